//! What a stage produces.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::forecast::Model;
use crate::forecast::RegimeForecast;
use crate::optimize::Appraisal;
use crate::simulate::Simulation;

pub struct StageResult {
    pub decision: Decision,
    pub model: Model,
    pub simulations: Vec<Simulation>,
}

/// The recommendation for the next period.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Decision {
    pub stage: u64,
    /// How many rows it rests on.
    pub observations: u64,
    /// Each variable's value, by name.
    #[schema(value_type = Object)]
    pub decision: Map<String, Value>,
    /// What the decision means for this very period, such as `order_now`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    #[schema(required = false)]
    pub action: BTreeMap<String, f64>,
    /// Under `exploration`: the decision, and its `objective`, take one random posterior draw for the truth.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub exploring: bool,
    #[serde(flatten)]
    pub appraisal: Appraisal,
    /// In ascending order of mean, each with its probability for the next period.
    pub regimes: Vec<RegimeForecast>,
    /// The simulator calls of this stage, with those of a first design.
    pub evaluations: usize,
    /// Left out for an item of a catalog.
    #[schema(required = false)]
    pub timing: Timing,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, ToSchema)]
pub struct Timing {
    pub inference_seconds: f64,
    pub search_seconds: f64,
    pub simulation_seconds: f64,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum StageError {
    #[error("too few rows: `{series}` has {found} values, and {needed} are needed")]
    TooFewValues { series: String, found: usize, needed: usize },
    #[error(transparent)]
    Unseen(#[from] crate::forecast::Unseen),
    #[error("no decision satisfies the bounds and constraints")]
    NoFeasibleDecision,
    #[error("every simulator call failed; the last said: {0}")]
    SimulatorFailed(String),
    #[error("{0}")]
    Numerical(String),
}
