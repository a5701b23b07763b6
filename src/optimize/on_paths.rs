//! Runs an optimizer that was made for input parameters on scenario paths.
//!
//! It is shown a belief of one component, so it searches over the decisions alone, and each of its calls
//! gets fresh paths. As these differ from stage to stage, earlier simulations are not reused.

use std::sync::Arc;

use rand::RngExt;

use super::interval::variance_between_draws;
use super::{Estimate, Memory, Optimizer, Proposal, Recommendation, Task};
use crate::input::Belief;
use crate::math::random::stream;
use crate::simulate::{Job, JobInput, OBJECTIVE, Outputs, Simulation};

pub struct OnPaths {
    inner: Box<dyn Optimizer>,
    belief: Belief,
    horizon: usize,
    seed: u64,
    /// For each call, its mean objective and how much of its variance the posterior draws explain.
    calls: Vec<(f64, f64)>,
}

impl OnPaths {
    pub fn new(mut task: Task, horizon: usize, start: fn(Task) -> Box<dyn Optimizer>) -> Self {
        let (belief, seed) = (task.belief.clone(), task.rng.random());
        task.belief = belief.collapsed();
        task.memory.gp.truncate(0);
        Self { inner: start(task), belief, horizon, seed, calls: Vec::new() }
    }
}

impl Optimizer for OnPaths {
    fn planned(&self) -> usize {
        self.inner.planned()
    }

    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal> {
        let proposal = self.inner.ask(evaluation, pending)?;
        let paths = self.belief.paths(
            proposal.replications,
            self.horizon,
            &mut stream(&[self.seed, evaluation as u64]),
        );
        Some(Proposal { input: JobInput::Paths(Arc::new(paths)), ..proposal })
    }

    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>) {
        self.inner.tell(simulation, outputs);
        self.calls.extend(outputs.map(|outputs| {
            (simulation.outputs[OBJECTIVE].mean, variance_between_draws(&outputs[OBJECTIVE]))
        }));
    }

    /// The inner interval knows the simulation error only. The calls of the most similar objectives tell the rest.
    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let (mut recommendation, memory) = self.inner.conclude()?;
        let Estimate { mean, interval: [low, high], .. } = recommendation.appraisal.objective;
        self.calls.sort_by(|a, b| (a.0 - mean).abs().total_cmp(&(b.0 - mean).abs()));
        let similar = &self.calls[..self.calls.len().div_ceil(2)];
        let of_inputs =
            f64::max(similar.iter().map(|call| call.1).sum::<f64>() / similar.len() as f64, 0.0);
        // A normal's central 90% is 3.29 sd wide.
        recommendation.appraisal.objective =
            Estimate::of_draws(&[(1.0, mean)], ((high - low) / 3.29).hypot(of_inputs.sqrt()));
        Ok((recommendation, memory))
    }
}
