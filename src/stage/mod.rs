//! One stage, start to finish: rows → input model → belief → optimizer ⇄ simulator → decision.
//! The service, the backtest and the studies run this same code.

mod calls;
mod comparison;
mod engine;
mod forecast;
mod insight;
mod item;
mod result;
mod running;
mod whole;

pub use calls::{JobView, SimulationView};
pub use comparison::Comparison;
pub use engine::Engine;
pub use forecast::{FittedRows, Forecast};
pub use insight::Insight;
pub use result::{Decision, StageError, StageResult};
pub use running::Stage;
pub use whole::run_stage;

#[cfg(test)]
mod tests;
