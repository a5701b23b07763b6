//! The input model: a history in, a [`Belief`] about the coming periods out.
//!
//! The history is laid out in periods (`data`). Each forecaster (`models`) fits them with a `family` of distributions,
//! the regression with the machinery of `dynamic`, and the Markov-switching one with that of `hmm`.
//! The `ensemble` scores and mixes the forecasters, and
//! `report` tells users what came of it. The items of a catalog are `pooled`.

mod belief;
mod data;
mod dynamic;
mod ensemble;
mod family;
mod hmm;
mod input_model;
mod models;
pub mod pooled;
mod report;
mod settings;

pub use belief::{Belief, Component};
pub use data::{Calendar, History, hidden_shares};
pub use ensemble::calibration::CHECKED_LEVELS;
pub use family::{Distribution, Inputs, Parametrization};
pub use hmm::mle::stationary;
pub use input_model::{Fit, InputModel, LastFit, Unseen};
pub use report::{Model, Parts, RegimeForecast};
pub use settings::{InputSpec, Reach};

#[cfg(test)]
mod tests;
