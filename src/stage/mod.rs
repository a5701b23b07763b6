//! One stage, start to finish: rows → input model → belief → optimizer ⇄ simulator → decision.
//! The service and the studies run this same code.

mod engine;
mod result;
mod running;

pub use engine::Engine;
pub use result::{Decision, StageError, StageResult};
pub use running::{Stage, run};

pub use crate::input::Model;
pub use crate::simulate::{Simulation, SimulationView};

#[cfg(test)]
mod tests;
