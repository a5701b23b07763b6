//! What the Gaussian-process search keeps between stages.

use serde::{Deserialize, Serialize};

use super::encoding::Encoding;
use super::working_set::{Point, Region, take_wild};
use crate::domain::Space;
use crate::optimize::search_spec::SearchSpec;
use crate::simulate::Simulation;
use crate::surrogate::Hyperparameters;

/// Older failures are forgotten, so that a region is tried again once a simulator is mended.
const FAILURES_KEPT: usize = 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    /// Their first output is a loss: the objective, negated if it is maximised.
    pub(super) points: Vec<Point>,
    /// The features of the latest failed calls' decisions.
    pub(super) failures: Vec<Vec<f64>>,
    /// One for each modelled output, or none before the first fit.
    pub(super) hypers: Vec<Hyperparameters>,
    /// Calls since the hyperparameters were fitted.
    pub(super) unfitted_calls: usize,
    /// Whether a result since then was far from its prediction.
    pub(super) surprised: bool,
}

impl Memory {
    /// Forgets all but the latest points.
    pub fn truncate(&mut self, kept: usize) {
        self.points.drain(..self.points.len().saturating_sub(kept));
    }

    fn fail(&mut self, x: Vec<f64>) {
        self.failures.push(x);
        self.failures.drain(..self.failures.len().saturating_sub(FAILURES_KEPT));
    }

    /// Takes the points beyond a cliff for failures, which are avoided and not modelled. Says how many there were.
    pub(super) fn set_wild_aside(&mut self, region: &Region) -> usize {
        let wild = take_wild(&mut self.points, region);
        self.surprised |= !wild.is_empty();
        wild.into_iter().map(|point| self.fail(point.x)).count()
    }

    /// Says whether the call gave a new point, which a failed one does not.
    pub fn record(&mut self, spec: &SearchSpec, space: &Space, simulation: &Simulation) -> bool {
        let x = space.features(&simulation.decision);
        let Some(mut outputs) = spec
            .objective
            .modelled_outputs()
            .map(|name| simulation.outputs.get(name).copied())
            .collect::<Option<Vec<_>>>()
        else {
            self.fail(x);
            return false;
        };
        outputs[0].mean *= spec.objective.sense.sign();
        let lambda = Encoding::of(spec).encode(simulation.input.as_ref());
        self.points.push(Point {
            x,
            lambda,
            calls: 1.0,
            replications: simulation.replications as f64,
            outputs,
        });
        self.unfitted_calls += 1;
        true
    }
}
