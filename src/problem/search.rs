//! The parts of a spec that steer the search: `budget`, `objective` and `optimizer`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Checks;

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
}

impl Default for Budget {
    fn default() -> Self {
        Self { initial_points: 10, evaluations: 30, replications: 10 }
    }
}

impl Budget {
    pub(super) fn check(&self, checks: &mut Checks) {
        checks.count("/budget/initial_points", self.initial_points, 1..=500);
        checks.count("/budget/evaluations", self.evaluations, 1..=100_000);
        checks.count("/budget/replications", self.replications, 1..=100_000);
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ObjectiveSpec {
    /// `minimize` by default, but `maximize` for `portfolio`.
    pub sense: Sense,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sense {
    #[default]
    Minimize,
    Maximize,
}

impl Sense {
    /// The factor that turns the objective into a loss, and back.
    pub fn sign(self) -> f64 {
        match self {
            Self::Minimize => 1.0,
            Self::Maximize => -1.0,
        }
    }
}

/// How the simulation budget is spent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OptimizerSpec {
    pub kind: OptimizerKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum OptimizerKind {
    /// One Gaussian process over decisions and input parameters, which reuses earlier simulations.
    #[default]
    Gp,
    /// The same search exactly as Xia, Wang, Wang and Ng published it.
    Rsobso,
    /// The search of Wang, Wang, Xia and Xu: each decision is simulated under every regime.
    AggregatedEi,
    /// Classic expected improvement over the decisions alone, as if the inputs never changed.
    Ego,
}
