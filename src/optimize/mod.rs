//! Optimizers: state machines that ask for simulator calls and are told the results. They hold no
//! thread while they wait, and know the input model only as a [`Belief`].

mod appraisal;
pub mod compass;
pub mod descent;
mod gp;
mod interval;
mod on_paths;
mod saa;
mod selection;
mod spsa;

use std::sync::Arc;

pub use appraisal::{Appraisal, ConstraintEstimate, Contrast, tail_weights};
pub use gp::{Plane, RegimeChoice, Slice, Survey, compare, survey};
pub use interval::{Estimate, NoisyDraw};
use serde::{Deserialize, Serialize};

use crate::input::Belief;
use crate::math::random::Rng;
use crate::problem::{OptimizerKind, Space, Spec};
use crate::simulate::{Job, JobInput, Outputs, Simulation};

/// Simulations that a search without a Gaussian process remembers, for later questions about other decisions.
const REMEMBERED: usize = 400;

/// A simulator call that an optimizer wants.
pub struct Proposal {
    pub decision: Vec<f64>,
    pub input: JobInput,
    pub replications: usize,
    /// Calls with the same index get the same seed: common random numbers.
    pub seed_index: usize,
}

pub struct Recommendation {
    pub decision: Vec<f64>,
    pub appraisal: Appraisal,
    pub warnings: Vec<String>,
}

/// The search of one stage.
///
/// After a restart it is told the results of calls that it was never asked for, so its progress must follow
/// from the results and from the arguments of `ask`.
pub trait Optimizer: Send {
    /// How many calls it wants in all.
    fn planned(&self) -> usize;

    /// The call with this number, while those `pending` are still out. `None` if results must come first.
    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal>;

    /// Takes a result. Unless the call failed, it comes with each replication's outputs.
    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>);

    /// The best decision given the results so far, and what later stages should know.
    fn conclude(self: Box<Self>) -> Result<(Recommendation, Memory), String>;
}

/// What the search carries from stage to stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    /// The latest recommendation.
    best: Option<Vec<f64>>,
    gp: gp::Memory,
}

impl Memory {
    /// Rebuilds the memory from stored simulations.
    pub fn recall(&mut self, spec: &Spec, simulations: &[Simulation]) {
        self.gp.recall(spec, simulations);
    }
}

/// What a stage gives its optimizer.
pub struct Task {
    pub spec: Arc<Spec>,
    pub stage: u64,
    pub space: Space,
    /// A feasible decision.
    pub anchor: Vec<f64>,
    pub belief: Belief,
    pub memory: Memory,
    pub rng: Rng,
}

pub fn start(task: Task) -> Box<dyn Optimizer> {
    let on_parameters: fn(Task) -> Box<dyn Optimizer> = match task.spec.optimizer.kind {
        OptimizerKind::Selection => |task| Box::new(selection::Selection::new(task)),
        _ => |task| Box::new(gp::Search::new(task)),
    };
    match (task.spec.optimizer.kind, task.spec.path_length()) {
        (OptimizerKind::Spsa, Some(horizon)) => Box::new(spsa::Spsa::new(task, horizon)),
        (OptimizerKind::Saa, Some(horizon)) => Box::new(saa::Saa::new(task, horizon)),
        (_, Some(horizon)) => Box::new(on_paths::OnPaths::new(task, horizon, on_parameters)),
        (_, None) => on_parameters(task),
    }
}
