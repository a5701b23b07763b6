//! The `input.prior` part of a spec.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::Checks;

/// Replaces parts of the default prior, which is scaled to the data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PriorSpec {
    /// The prior of each regime's mean.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<PriorDistribution>,
    /// The prior of each regime's standard deviation, for the normal family.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<PriorDistribution>,
    /// Gives each row of the transition matrix the prior Dirichlet(1, …, 1), with this much more weight
    /// on staying. By default the weight is learnt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stickiness: Option<f64>,
}

/// A prior distribution for one number.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "distribution", rename_all = "snake_case", deny_unknown_fields)]
#[schema(as = PriorLaw)]
pub enum PriorDistribution {
    Uniform {
        min: f64,
        max: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    /// Student's t with four degrees of freedom.
    Student {
        center: f64,
        scale: f64,
    },
    Lognormal {
        median: f64,
        log_sd: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
    /// The number's reciprocal is Gamma(shape, rate): the conjugate prior of an exponential mean.
    InverseGamma {
        shape: f64,
        rate: f64,
    },
}

impl PriorDistribution {
    pub fn check(self, pointer: &str, must_reach_positive: bool, checks: &mut Checks) {
        let at = |field: &str| format!("{pointer}/{field}");
        match self {
            Self::Uniform { min, max } => {
                checks.number(&at("min"), min);
                checks.number(&at("max"), max);
                checks.require(min < max, &at("max"), "must be above `min`");
                checks.require(
                    max > 0.0 || !must_reach_positive,
                    &at("max"),
                    "must be above 0, as this parameter is",
                );
            }
            Self::Normal { mean, sd } => {
                checks.number(&at("mean"), mean);
                checks.positive(&at("sd"), sd);
            }
            Self::Student { center, scale } => {
                checks.number(&at("center"), center);
                checks.positive(&at("scale"), scale);
            }
            Self::Lognormal { median, log_sd } => {
                checks.positive(&at("median"), median);
                checks.positive(&at("log_sd"), log_sd);
            }
            Self::Gamma { shape, rate } | Self::InverseGamma { shape, rate } => {
                checks.positive(&at("shape"), shape);
                checks.positive(&at("rate"), rate);
            }
        }
    }
}
