//! Runs an optimizer that was made for input parameters on scenario paths.
//!
//! It is shown a belief of one component, so it searches over the decisions alone, and each of its calls
//! gets fresh paths. As these differ from stage to stage, earlier simulations are not reused.

use crate::math::order::sort_by_number;
use std::sync::Arc;

use rand::RngExt;

use super::interval::variance_between_draws;
use super::{Estimate, Memory, Optimizer, Proposal, Recommendation, Task};
use crate::domain::OBJECTIVE;
use crate::forecast::Belief;
use crate::math::normal::CENTRAL_90;
use crate::math::random::stream;
use crate::simulate::{Job, JobInput, Outputs, Simulation};

struct Call {
    objective: f64,
    /// The part of the variance between its paths that the posterior draws explain.
    of_inputs: f64,
}

struct OnPaths {
    inner: Box<dyn Optimizer>,
    belief: Belief,
    horizon: usize,
    seed: u64,
    calls: Vec<Call>,
}

impl OnPaths {
    fn new(mut task: Task, horizon: usize, start: fn(Task) -> Box<dyn Optimizer>) -> Self {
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
            &mut stream(&[self.seed, proposal.seed_index as u64]),
        );
        Some(Proposal { input: JobInput::Paths(Arc::new(paths)), ..proposal })
    }

    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>) {
        self.inner.tell(simulation, outputs);
        self.calls.extend(outputs.map(|outputs| Call {
            objective: simulation.outputs[OBJECTIVE].mean,
            of_inputs: variance_between_draws(&outputs[OBJECTIVE]),
        }));
    }

    /// The inner interval knows the simulation error only. The calls of the most similar objectives tell the rest.
    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let (mut recommendation, memory) = self.inner.conclude()?;
        let Estimate { mean, interval: [low, high], .. } = recommendation.appraisal.objective;
        sort_by_number(&mut self.calls, |call| (call.objective - mean).abs());
        let similar = &self.calls[..self.calls.len().div_ceil(2)];
        let of_inputs = f64::max(
            similar.iter().map(|call| call.of_inputs).sum::<f64>() / similar.len() as f64,
            0.0,
        );
        recommendation.appraisal.objective =
            Estimate::normal(mean, ((high - low) / (2.0 * CENTRAL_90)).hypot(of_inputs.sqrt()));
        Ok((recommendation, memory))
    }
}

/// Starts an optimizer that was made for input parameters, on paths if the task has those.
pub fn adapted(task: Task, start: fn(Task) -> Box<dyn Optimizer>) -> Box<dyn Optimizer> {
    match task.spec.path_length {
        Some(horizon) => Box::new(OnPaths::new(task, horizon, start)),
        None => start(task),
    }
}
