//! Optimizers: state machines that ask for simulator calls and are told the results. They hold no
//! thread while they wait, and know the input model only as a [`Belief`].

pub mod descent;
mod gp;
mod interval;

use std::sync::Arc;

pub use interval::Estimate;
use serde::{Deserialize, Serialize};

use crate::input::{Belief, Inputs};
use crate::math::random::Rng;
use crate::problem::{Space, Spec};
use crate::simulate::Simulation;

/// A simulator call that an optimizer wants.
pub struct Proposal {
    pub decision: Vec<f64>,
    pub input: Inputs,
    pub replications: usize,
}

pub struct Recommendation {
    pub decision: Vec<f64>,
    pub objective: Estimate,
    pub warnings: Vec<String>,
}

/// The search of one stage.
pub trait Optimizer: Send {
    /// The next call, or `None` if the budget is spent or more results must come first.
    fn ask(&mut self) -> Option<Proposal>;

    /// Takes the result, good or failed, of a call that was asked for.
    fn tell(&mut self, simulation: &Simulation);

    /// Whether it will ask for nothing more.
    fn is_exhausted(&self) -> bool;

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
    pub space: Space,
    /// A feasible decision.
    pub anchor: Vec<f64>,
    pub belief: Belief,
    pub memory: Memory,
    pub rng: Rng,
}

pub fn start(task: Task) -> Box<dyn Optimizer> {
    Box::new(gp::Search::new(task))
}
