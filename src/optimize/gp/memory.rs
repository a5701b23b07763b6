//! What the Gaussian-process search keeps between stages.

use serde::{Deserialize, Serialize};

use super::encoding::Encoding;
use super::working_set::Point;
use crate::problem::Spec;
use crate::simulate::{OBJECTIVE, Simulation};
use crate::surrogate::Hyperparameters;

/// Older failures are forgotten, so that a region is tried again once a simulator is mended.
const FAILURES_KEPT: usize = 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    /// Their outputs are losses: negated if the objective is maximised.
    pub(super) points: Vec<Point>,
    /// The decisions of the latest failed calls.
    pub(super) failures: Vec<Vec<f64>>,
    pub(super) hyper: Option<Hyperparameters>,
    /// Calls since the hyperparameters were fitted.
    pub(super) unfitted_calls: usize,
}

impl Memory {
    pub fn recall(&mut self, spec: &Spec, simulations: &[Simulation]) {
        for simulation in simulations {
            self.record(spec, simulation);
        }
    }

    /// Returns the new point, unless the call failed.
    pub(super) fn record(&mut self, spec: &Spec, simulation: &Simulation) -> Option<&Point> {
        let Some(mut output) = simulation.outputs.get(OBJECTIVE).copied() else {
            self.failures.push(simulation.decision.clone());
            self.failures.drain(..self.failures.len().saturating_sub(FAILURES_KEPT));
            return None;
        };
        output.mean *= spec.objective.sense.sign();
        let lambda = Encoding::of(spec).encode(&simulation.input);
        self.points.push(Point {
            x: simulation.decision.clone(),
            lambda,
            calls: 1.0,
            replications: simulation.replications as f64,
            output,
        });
        self.unfitted_calls += 1;
        self.points.last()
    }
}
