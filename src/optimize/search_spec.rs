//! All that a search knows of its problem's spec.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::budget::Budget;
use super::objective::ObjectiveSpec;
use crate::forecast::Parametrization;
use crate::simulate::replenishment::Replenishment;

pub struct SearchSpec {
    pub budget: Budget,
    pub objective: ObjectiveSpec,
    pub acquisition: Option<AcquisitionName>,
    pub variant: Variant,
    /// The periods in each scenario path, if the search runs on paths and not on input parameters.
    pub path_length: Option<usize>,
    /// One for each series.
    pub parametrizations: Vec<Parametrization>,
    pub is_external: bool,
    /// Whether the optimizer keeps local models.
    pub is_local: bool,
    /// The user's own decision, if the spec has one.
    pub start: Option<Vec<f64>>,
    pub replenishment: Option<Replenishment>,
}

/// Whose Gaussian process models the simulations, during the search or for questions after it.
#[derive(Clone, Copy, PartialEq)]
pub enum Variant {
    Regimen,
    Rsobso,
    AggregatedEi,
    Ego,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AcquisitionName {
    ExpectedImprovement,
    KnowledgeGradient,
}
