//! One order for one period's demand.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::simulator::require_one_series;
use super::stock::{FILL_RATE, StockTally, tail_reach};
use super::{Approach, Drive, Form, FormField, Outputs, Realised, Replay, Simulator, State};
use crate::domain::{Checks, InputScale, OBJECTIVE, Paths, Source, Variable};
use crate::forecast::InputSpec;
use crate::math::random::Rng;
use crate::math::stats::Interval;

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

impl Simulator for Newsvendor {
    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        require_one_series(input, checks);
        checks.non_negative("/simulator/underage_cost", self.underage_cost);
        checks.non_negative("/simulator/overage_cost", self.overage_cost);
    }

    fn periods(&self) -> usize {
        PERIODS
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![Variable::real("quantity", None, None)]
    }

    fn bounds(&self, scales: &[InputScale]) -> Vec<Interval> {
        let InputScale { mean: Interval { min: low, max: high }, sd } = scales[0];
        let lowest = low - sd * tail_reach(self.overage_cost, self.underage_cost);
        vec![Interval::new(
            lowest.max(0.0),
            high.max(0.0) + sd * tail_reach(self.underage_cost, self.overage_cost),
        )]
    }

    fn form() -> Option<Form> {
        Some(Form {
            rank: 1,
            title: "Order for one period",
            purpose: "How much to bake, staff or stock when leftovers are lost.",
            series: "the column that holds demand",
            takes_many: false,
            fields: vec![
                FormField::number("underage_cost", "Cost of a unit too few", 3.0),
                FormField::number("overage_cost", "Cost of a unit too many", 1.0),
            ],
        })
    }

    /// One period costs nothing, but a budget of the user's is in the calls of a Gaussian process.
    fn approach(&self, _: usize, has_budget: bool) -> Approach {
        if has_budget { Approach::Surrogate } else { Approach::Averaging }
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
    fn realise(&self, decision: &[f64], _: &mut [f64], values: &[f64], _: &mut Rng) -> Realised {
        self.tally(decision[0], values.iter().copied()).cost.into()
    }
}
