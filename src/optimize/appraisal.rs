//! What is expected of a decision.

use serde::Serialize;
use utoipa::ToSchema;

use super::Estimate;
use super::objective::OutputConstraint;
use crate::math::stats::Interval;
use crate::simulate::replenishment::StockOutlook;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Appraisal {
    pub objective: Estimate,
    /// Under `objective.risk`: the mean of the expected objective over the worst regimes and parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cvar: Option<f64>,
    /// One for each of the spec's constraints on outputs.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub constraints: Vec<ConstraintEstimate>,
    /// Under `selection`: the probability that no other alternative has a better expected objective.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability_of_correct_selection: Option<f64>,
    /// Under `replenishment`: what to expect of the order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stock: Option<StockOutlook>,
}

impl From<Estimate> for Appraisal {
    fn from(objective: Estimate) -> Self {
        Self {
            objective,
            cvar: None,
            constraints: Vec::new(),
            probability_of_correct_selection: None,
            stock: None,
        }
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ConstraintEstimate {
    pub output: String,
    #[serde(flatten)]
    pub estimate: Estimate,
    /// Whether the output's mean is within its limits.
    pub satisfied: bool,
}

impl ConstraintEstimate {
    pub fn new(constraint: &OutputConstraint, estimate: Estimate) -> Self {
        let Interval { min, max } = constraint.limits();
        Self {
            output: constraint.output.clone(),
            estimate,
            satisfied: (min..=max).contains(&estimate.mean),
        }
    }
}

/// Two decisions appraised alike, and the first one's objective less the second's.
pub struct Contrast {
    pub appraisals: [Appraisal; 2],
    pub difference: Estimate,
}

/// The weights under which the mean of the losses is their CVaR: the given weights of the worst share
/// 1 − `level`, scaled to sum to 1.
pub fn tail_weights(losses: &[f64], weights: &[f64], level: f64) -> Vec<f64> {
    let mut worst_first: Vec<usize> = (0..losses.len()).collect();
    worst_first.sort_unstable_by(|&a, &b| losses[b].total_cmp(&losses[a]));
    let (mut tail, mut room) = (vec![0.0; losses.len()], 1.0);
    for index in worst_first {
        tail[index] = f64::min(weights[index] / (1.0 - level), room);
        room -= tail[index];
    }
    tail
}
