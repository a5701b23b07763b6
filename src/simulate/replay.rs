//! Scoring decisions on what really happened.

use serde_json::Value;

use super::Tally;
use crate::forecast::InputSpec;
use crate::math::random::Rng;

/// One period that was played.
pub struct Realised {
    pub cost: f64,
    /// Under `replenishment`.
    pub stock: Option<Tally>,
}

impl From<f64> for Realised {
    fn from(cost: f64) -> Self {
        Self { cost, stock: None }
    }
}

/// A simulator that can play recorded periods. Its `stock` is what carries from one to the next, as the numbers of
/// a [`super::State`].
pub trait Replay: Sync {
    /// The stock before the first period, given each series' past mean.
    fn opening_stock(&self, _means: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    /// The stock as a caller would report it, if the simulator takes a state.
    fn state(&self, _input: &InputSpec, _stock: &[f64]) -> Option<Value> {
        None
    }

    /// How long a path must be to stand for the objective, if the spec gives no horizon.
    fn long_run_periods(&self) -> usize {
        1
    }

    /// Plays one period, whose values come row by row and series by series.
    fn realise(
        &self,
        decision: &[f64],
        stock: &mut [f64],
        values: &[f64],
        rng: &mut Rng,
    ) -> Realised;

    /// Adds to each period's cost what is known only once all are played.
    fn settle(&self, _costs: &mut [f64]) {}
}
