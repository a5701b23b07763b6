//! One stage, start to finish: rows → input model → belief → optimizer ⇄ simulator → decision.
//! The service and the studies run this same code.

mod comparison;
mod engine;
mod forecast;
mod picture;
mod result;
mod running;
mod whole;

pub use comparison::Comparison;
pub use engine::Engine;
pub use forecast::Forecast;
pub use picture::Picture;
pub use result::{Decision, StageError, StageResult};
pub use running::Stage;
pub use whole::run_stage;

pub use crate::input::Model;
pub use crate::optimize::{Plane, Slice, Survey};
pub use crate::simulate::{
    Job, JobView, MAX_HORIZON, Outcome, Outputs, Simulation, SimulationView,
};

#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_choices;
#[cfg(test)]
mod tests_of_pictures;
#[cfg(test)]
mod tests_on_paths;
