//! Today's order, as a buyer places it.
//!
//! `planning` draws the belief's paths as a `future`. `value` finds a policy for later orders on it, and `tuning` fits that to the
//! simulated long run. `plan` then prices each of today's amounts by a `rollout` of the `shelf`, and `outlook` says what to expect.

mod future;
mod grid;
mod outlook;
mod plan;
mod planning;
mod rollout;
mod settings;
mod shelf;
mod simulator;
mod state;
mod terms;
mod tuning;
mod value;

pub use outlook::{Spread, StockOutlook};
pub use plan::Plan;
pub use planning::Planning;
pub use settings::Replenishment;
pub use shelf::Stock;
pub use terms::{Goal, Terms};

#[cfg(test)]
mod tests;
