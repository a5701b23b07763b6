//! One order for one period's demand.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    Drive, FILL_RATE, InputScale, OBJECTIVE, Outputs, Replay, Simulator, State, StockTally,
    require_one_series,
};
use crate::input::{Paths, Source};
use crate::math::random::Rng;
use crate::problem::{Checks, InputSpec, Variable};

/// A replication averages this many periods, as one period's cost is mostly noise.
const PERIODS: usize = 500;

/// Stocks `quantity` for one period; nothing carries over. The objective is the cost per period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Newsvendor {
    /// Per unit of demand that is not met.
    pub underage_cost: f64,
    /// Per unit left over.
    pub overage_cost: f64,
}

impl Newsvendor {
    fn tally(&self, quantity: f64, demands: impl Iterator<Item = f64>) -> StockTally {
        let mut tally = StockTally::default();
        for demand in demands.map(|demand| demand.max(0.0)) {
            let shortage = demand - quantity;
            tally.add(
                (self.underage_cost * shortage).max(-self.overage_cost * shortage),
                demand,
                shortage.max(0.0),
            );
        }
        tally
    }
}

/// A heuristic bound on the standard deviations between the mean and the best stock. For exponential
/// demand the distance is ln(1 + shortage/surplus) − 1; thinner tails need less.
pub(super) fn tail_reach(shortage_cost: f64, surplus_cost: f64) -> f64 {
    0.5 + (shortage_cost / surplus_cost).ln_1p().min(12.0)
}

impl Simulator for Newsvendor {
    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        require_one_series(input, checks);
        checks.non_negative("/simulator/underage_cost", self.underage_cost);
        checks.non_negative("/simulator/overage_cost", self.overage_cost);
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![Variable::real("quantity", None, None)]
    }

    fn bounds(&self, scales: &[InputScale]) -> Vec<(f64, f64)> {
        let InputScale { mean: (low, high), sd } = scales[0];
        let lowest = low - sd * tail_reach(self.overage_cost, self.underage_cost);
        vec![(
            lowest.max(0.0),
            high.max(0.0) + sd * tail_reach(self.underage_cost, self.overage_cost),
        )]
    }

    fn outputs(&self) -> Option<&'static [&'static str]> {
        Some(&[OBJECTIVE, FILL_RATE])
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        Drive::Either
    }

    fn run_paths(&self, decision: &[f64], paths: &Paths, _: &State, _: &mut Rng) -> Outputs {
        StockTally::outputs(paths.iter().map(|path| self.tally(decision[0], path.iter().copied())))
    }

    fn run(
        &self,
        decision: &[f64],
        source: &Source,
        replications: usize,
        rng: &mut Rng,
    ) -> Outputs {
        let demand = &source.samplers[0];
        StockTally::outputs(
            (0..replications)
                .map(|_| self.tally(decision[0], (0..PERIODS).map(|_| demand.draw(rng)))),
        )
    }
}

impl Replay for Newsvendor {
    fn realise(&self, decision: &[f64], _: &mut [f64], values: &[f64], _: &mut Rng) -> f64 {
        self.tally(decision[0], values.iter().copied()).cost
    }
}
