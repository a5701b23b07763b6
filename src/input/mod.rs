//! The input model: rows in, a [`Belief`] about the next period out.
//!
//! Symbols: T rows, K regimes, θₖ the emission parameters of regime k, and A the K × K transition
//! matrix, stored row by row.

mod belief;
mod calibration;
mod candidate;
mod chain;
mod count;
mod cycles;
mod diagnostics;
mod drifting;
mod emission;
mod explain;
mod family;
mod filter;
mod history;
mod independent;
mod labels;
mod law;
mod misfit;
mod mixture;
mod mle;
mod model;
mod partial;
mod paths;
mod periods;
mod posterior;
mod prior;
mod report;
mod season;
mod smoothing;
mod start;
mod switching;
mod timeline;
mod transitions;
mod var;

pub use belief::{Belief, Component};
pub use history::History;
pub use law::{Inputs, Law, Sampler, Source};
pub use mle::stationary;
pub use model::{Fit, InputModel, rows_needed};
pub use partial::hidden_shares;
pub use paths::Paths;
pub use report::{Model, RegimeForecast};
pub use timeline::Timeline;

#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_auto;
#[cfg(test)]
mod tests_of_censoring;
#[cfg(test)]
mod tests_of_structure;
