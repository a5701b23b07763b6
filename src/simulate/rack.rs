//! A bike rack through one season of rows, such as the 24 hours of a day (Gibbons, Grant and Szechtman).

use rand::RngExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Approach, Drive, Outputs, Realised, Replay, Simulator, State};
use crate::domain::{Checks, OBJECTIVE, Paths, Variable, VariableKind};
use crate::forecast::InputSpec;
use crate::math::random::Rng;

pub const RETURNS: &str = "returns";
const PICKUPS: &str = "pickups";
/// A busier row is played in groups of customers, to bound its work.
const MOST_EVENTS: f64 = 2000.0;

/// Starts each period with `bikes` in the rack. The objective is the number of customers who find it empty
/// or full.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rack {
    /// The number of docks.
    pub capacity: usize,
    /// The position of `returns` among the two series.
    #[serde(skip)]
    returns_position: usize,
}

impl Rack {
    /// Plays one row's attempts in random order, as Poisson arrivals have given their numbers. Returns how
    /// many fail. Each row has its own seed, so every starting level meets the same order.
    fn play(&self, level: &mut i64, returns: f64, pickups: f64, seed: u64) -> i64 {
        let capacity = self.capacity as i64;
        if pickups <= *level as f64 && returns <= (capacity - *level) as f64 {
            // Neither end is within reach, so the order does not matter.
            *level += (returns - pickups) as i64;
            return 0;
        }
        let group = if returns + pickups > MOST_EVENTS {
            ((returns + pickups) / MOST_EVENTS).min(1e12).ceil()
        } else {
            1.0
        };
        let [mut returns, pickups] =
            [returns, pickups].map(|count| (count / group).min(MOST_EVENTS) as u64);
        let (group, mut lost, mut bits) = (group as i64, 0, seed);
        for left in (1..=returns + pickups).rev() {
            // Knuth's linear congruential generator, whose high bits are ample for one shuffle.
            bits = bits
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            let is_return = ((bits >> 32) * left) >> 32 < returns;
            returns -= u64::from(is_return);
            let wanted = *level + (2 * i64::from(is_return) - 1) * group;
            *level = wanted.max(0).min(capacity);
            lost += (wanted - *level).abs();
        }
        lost
    }
}

impl Simulator for Rack {
    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        let has_both = input.series.len() == 2
            && [RETURNS, PICKUPS]
                .iter()
                .all(|name| input.series.iter().any(|series| series == name));
        checks.require(
            has_both,
            "/input/series",
            "a bike rack takes the two series `returns` and `pickups`",
        );
        checks.count("/simulator/capacity", self.capacity, 1..=100_000);
    }

    fn attach(&mut self, input: &mut InputSpec, checks: &mut Checks) {
        self.returns_position =
            usize::from(input.series.first().is_some_and(|name| name == PICKUPS));
        input.decide_whole_seasons(checks);
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![Variable {
            kind: VariableKind::Integer,
            ..Variable::real("bikes", Some(0.0), Some(self.capacity as f64))
        }]
    }

    /// There is one variable, and common paths tell its neighbouring values apart.
    fn approach(&self, _: usize, _: bool) -> Approach {
        Approach::Averaging
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }

    fn drive(&self, input: &InputSpec) -> Drive {
        Drive::Paths(input.rows_per_step())
    }

    fn run_paths(&self, decision: &[f64], paths: &Paths, _: &State, rng: &mut Rng) -> Outputs {
        let replicate = |path: &[f64]| {
            let mut level = (decision[0] as i64).clamp(0, self.capacity as i64);
            let play = |counts: &[f64]| {
                self.play(
                    &mut level,
                    counts[self.returns_position].max(0.0),
                    counts[1 - self.returns_position].max(0.0),
                    rng.random(),
                )
            };
            path.chunks_exact(2).map(play).sum::<i64>() as f64
        };
        Outputs::from([(OBJECTIVE.to_owned(), paths.iter().map(replicate).collect())])
    }
}

impl Replay for Rack {
    /// Counts do not say in which order the customers of a row came, so this averages over random orders.
    fn realise(&self, decision: &[f64], _: &mut [f64], counts: &[f64], rng: &mut Rng) -> Realised {
        // The order matters only in the few rows that reach an end of the rack.
        const ORDERS: usize = 16;
        let paths = Paths {
            series: 2,
            horizon: counts.len() / 2,
            values: counts.repeat(ORDERS),
            runaways: 0,
        };
        let outputs = self.run_paths(decision, &paths, &State::default(), rng);
        (outputs[OBJECTIVE].iter().sum::<f64>() / ORDERS as f64).into()
    }
}
