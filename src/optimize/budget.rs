//! The `budget` part of a spec.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::Checks;

/// How much simulation a problem may spend. Every field has a default that suits the simulator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Budget {
    /// Decisions in the first design, each simulated under every regime.
    pub initial_points: usize,
    /// Simulator calls in each stage.
    pub evaluations: usize,
    /// Replications in each simulator call.
    pub replications: usize,
    /// With an external simulator, a stage decides on what has come back after this long.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadline_seconds: Option<f64>,
    /// For `saa`: lets the replications grow from stage to stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schedule: Option<Schedule>,
}

/// Stage t gets replications in proportion to t to the power `exponent`, with `budget.replications` as their
/// average over the first `stages`. After those, the number stays.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    pub exponent: f64,
    pub stages: usize,
}

/// The papers' budget.
impl Default for Budget {
    fn default() -> Self {
        Self {
            initial_points: 10,
            evaluations: 30,
            replications: 10,
            deadline_seconds: None,
            schedule: None,
        }
    }
}

impl Budget {
    /// The replications of each call in this stage, which counts from 1.
    pub fn scheduled_replications(&self, stage: u64) -> usize {
        let share = |Schedule { exponent, stages }| {
            (exponent + 1.0) * (stage as f64 / stages as f64).min(1.0).powf(exponent)
        };
        ((self.replications as f64 * self.schedule.map_or(1.0, share)).round() as usize).max(1)
    }

    pub fn check(&self, checks: &mut Checks) {
        checks.count("/budget/initial_points", self.initial_points, 1..=500);
        checks.count("/budget/evaluations", self.evaluations, 1..=100_000);
        checks.count("/budget/replications", self.replications, 1..=100_000);
        if let Some(Schedule { exponent, stages }) = self.schedule {
            checks.require(
                (0.0..=2.0).contains(&exponent),
                "/budget/schedule/exponent",
                "must be from 0 to 2",
            );
            checks.count("/budget/schedule/stages", stages, 1..=1_000_000);
        }
        let is_sane = self.deadline_seconds.is_none_or(|seconds| seconds > 0.0 && seconds <= 1e8);
        checks.require(is_sane, "/budget/deadline_seconds", "must be above 0 and at most 1e8");
    }
}
