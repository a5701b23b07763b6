//! Optimizers: state machines that ask for simulator calls and are told the results. They hold no
//! thread while they wait, and know the input model only as a [`Belief`].

mod appraisal;
mod budget;
pub mod compass;
pub mod descent;
mod gp;
mod interval;
mod local;
mod method;
mod objective;
mod on_paths;
mod profile;
mod registry;
mod rollout;
mod saa;
mod search_spec;
mod selection;
mod spsa;

use std::sync::Arc;

pub use appraisal::{Appraisal, ConstraintEstimate, Contrast, tail_weights};
pub use budget::Budget;
pub use gp::{ObjectiveSurface, Plane, RegimeChoice, Slice, SlicePoint, surface};
pub use interval::{Estimate, LEVEL, NoisyDraw};
pub use method::Case;
pub use objective::{ObjectiveSpec, Risk};
pub use registry::OptimizerSpec;
pub use rollout::{around_order, order_costs};
pub use search_spec::SearchSpec;
use serde::{Deserialize, Serialize};

use crate::domain::Space;
use crate::forecast::Belief;
use crate::math::random::Rng;
use crate::simulate::{Job, JobInput, Outputs, Simulation, State};

/// Simulations that a search without a Gaussian process remembers, for later questions about other decisions: as many as
/// the largest working set holds.
const REMEMBERED: usize = gp::MOST_POINTS;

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
    /// The variables that are on a bound, beyond which the loss would fall further.
    pub pressed: Vec<usize>,
    pub warnings: Vec<String>,
}

impl Recommendation {
    fn new(decision: Vec<f64>, appraisal: Appraisal) -> Self {
        let broken = appraisal.constraints.iter().filter(|constraint| !constraint.satisfied);
        let warn = |ConstraintEstimate { output, .. }: &_| {
            format!(
                "no decision was found that keeps `{output}` within its limits; this one comes nearest"
            )
        };
        Self { warnings: broken.map(warn).collect(), pressed: Vec::new(), decision, appraisal }
    }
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
    local: local::Memory,
}

impl Memory {
    /// Rebuilds the memory from stored simulations. The bounds of the space do not matter.
    pub fn recall(&mut self, spec: &SearchSpec, space: &Space, simulations: &[Simulation]) {
        for simulation in simulations {
            self.gp.record(spec, space, simulation);
            if spec.is_local {
                self.local.recall(spec, simulation);
            }
        }
    }
}

/// What a stage gives its optimizer.
pub struct Task {
    pub spec: Arc<SearchSpec>,
    pub stage: u64,
    pub space: Space,
    /// A feasible decision.
    pub anchor: Vec<f64>,
    pub belief: Belief,
    pub state: Arc<State>,
    pub memory: Memory,
    pub rng: Rng,
}

impl Task {
    /// The decision in use: the last that was served, or else the user's own.
    fn incumbent(&self) -> Option<Vec<f64>> {
        self.space.nearest(self.memory.best.as_ref().or(self.spec.start.as_ref())?)
    }
}

/// Contrasts two decisions with no new call: by what the remembered simulations say, or by rollouts.
pub fn compare(task: Task, decisions: [&[f64]; 2]) -> Result<Contrast, String> {
    if task.spec.replenishment.is_some() {
        rollout::compare(task, decisions)
    } else if task.spec.is_local {
        local::compare(task, decisions)
    } else {
        gp::compare(task, decisions)
    }
}
