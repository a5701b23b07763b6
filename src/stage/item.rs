//! An engine as one item of a catalog.

use std::sync::Arc;

use serde_json::Value;

use super::engine::{Membership, Purpose};
use super::{Engine, StageError};
use crate::domain::{OBJECTIVE, VariableKind};
use crate::forecast::pooled::Pooled;
use crate::math::random::stream;
use crate::math::stats::Moments;
use crate::optimize;

/// The amounts between none and the best that a limit may choose from.
const STEPS: usize = 24;
const PATHS: usize = 2000;

impl Engine {
    /// Its own input model keeps this share of the belief. With none it is not fitted, and with all the catalog's is not used.
    pub fn join_catalog(&mut self, pooled: Pooled, own_share: f64) {
        self.catalog =
            (own_share < 1.0).then(|| Membership { pooled: Arc::new(pooled), own_share });
    }

    /// For a decision that is one amount: allowed amounts up to the `best`, in ascending order, each with its whole expected cost.
    pub fn costs_up_to(mut self, stage: u64, best: f64) -> Result<Vec<[f64; 2]>, StageError> {
        let (belief, variable) = (self.belief(stage)?, &self.spec.decision[0]);
        let least = variable.min.unwrap_or(0.0).min(best);
        let is_whole =
            variable.kind == VariableKind::Integer || (best.fract() == 0.0 && least.fract() == 0.0);
        let at = |step: usize| least + (best - least) * step as f64 / STEPS as f64;
        let mut amounts: Vec<f64> =
            (0..STEPS).map(at).map(|own| if is_whole { own.ceil() } else { own }).collect();
        if variable.kind == VariableKind::Choice {
            amounts = variable
                .values
                .iter()
                .filter_map(Value::as_f64)
                .filter(|own| *own < best)
                .collect();
            amounts.sort_by(f64::total_cmp);
        }
        amounts.push(best);
        amounts.dedup();
        if self.spec.replenishment().is_some() {
            return optimize::order_costs(self.task(stage, belief)?, amounts)
                .map_err(StageError::Numerical);
        }
        let rng = &mut stream(&[self.spec.seed, stage, Purpose::Comparison as u64]);
        let paths = belief.paths(PATHS, 1, rng);
        let priced = |amount: f64| {
            let outputs = self.spec.simulator.get().run_paths(&[amount], &paths, &self.state, rng);
            [amount, Moments::of(outputs[OBJECTIVE].iter().copied()).mean]
        };
        Ok(amounts.into_iter().map(priced).collect())
    }
}
