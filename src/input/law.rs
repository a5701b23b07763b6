//! The distribution of the inputs in one period, as simulators see it.

use rand::RngExt;
use rand_distr::Distribution;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::math::random::{Rng, standard_exponential, standard_normal};
use crate::problem::FamilyName;

/// The distribution of one series.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "family", rename_all = "snake_case")]
pub enum Law {
    Exponential {
        mean: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    Poisson {
        mean: f64,
    },
    /// Counts whose sd² exceeds their mean.
    NegativeBinomial {
        mean: f64,
        sd: f64,
    },
    Gamma {
        mean: f64,
        sd: f64,
    },
    /// The mean and sd are those of the values, not of their logs.
    Lognormal {
        mean: f64,
        sd: f64,
    },
}

/// The joint distribution of all series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// In the spec's order.
    pub laws: Vec<Law>,
    /// The correlation matrix of normal series; empty if the series are independent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub correlation: Vec<Vec<f64>>,
}

impl Inputs {
    pub fn independent(laws: Vec<Law>) -> Self {
        Self { laws, correlation: Vec::new() }
    }

    pub fn source(&self) -> Source {
        let size = self.correlation.len();
        let factor = nalgebra::DMatrix::from_fn(size, size, |row, column| {
            self.correlation[row][column] + if row == column { 1e-9 } else { 0.0 }
        })
        .cholesky();
        Source {
            samplers: self.laws.iter().map(|law| law.sampler()).collect(),
            mixing: factor.filter(|_| size > 0).map(|factor| factor.unpack()),
        }
    }
}

impl Law {
    /// The member of a family with this mean and, as far as it can have it, this sd.
    pub fn with_moments(family: FamilyName, mean: f64, sd: f64) -> Self {
        // A positive family keeps the spread of a forecast that has reached 0 within reason.
        let positive = mean.max(0.1 * sd).max(1e-140);
        match family {
            FamilyName::Exponential => Self::Exponential { mean: positive },
            FamilyName::NegativeBinomial if sd * sd > 1.001 * positive => {
                Self::NegativeBinomial { mean: positive, sd }
            }
            FamilyName::Poisson | FamilyName::NegativeBinomial => Self::Poisson { mean: positive },
            FamilyName::Gamma => Self::Gamma { mean: positive, sd },
            FamilyName::Lognormal => Self::Lognormal { mean: positive, sd },
            FamilyName::Normal | FamilyName::Var | FamilyName::Auto => Self::Normal { mean, sd },
        }
    }

    /// The law on a day with `factor` times the usual demand.
    pub fn scaled(self, factor: f64) -> Self {
        let factor = factor.max(1e-9);
        let (mean, sd) = (factor * self.mean(), factor * self.sd());
        match self {
            Self::Exponential { .. } => Self::Exponential { mean },
            Self::Normal { .. } => Self::Normal { mean, sd },
            Self::Gamma { .. } => Self::Gamma { mean, sd },
            Self::Lognormal { .. } => Self::Lognormal { mean, sd },
            Self::Poisson { .. } | Self::NegativeBinomial { .. } => self.exposed(factor),
        }
    }

    pub fn mean(self) -> f64 {
        match self {
            Self::Exponential { mean } | Self::Poisson { mean } => mean,
            Self::Normal { mean, .. }
            | Self::NegativeBinomial { mean, .. }
            | Self::Gamma { mean, .. }
            | Self::Lognormal { mean, .. } => mean,
        }
    }

    pub fn sd(self) -> f64 {
        match self {
            Self::Exponential { mean } => mean,
            Self::Normal { sd, .. }
            | Self::NegativeBinomial { sd, .. }
            | Self::Gamma { sd, .. }
            | Self::Lognormal { sd, .. } => sd,
            Self::Poisson { mean } => mean.sqrt(),
        }
    }

    /// Whether the sd is a parameter of its own, and not a function of the mean.
    pub fn has_own_sd(self) -> bool {
        !matches!(self, Self::Exponential { .. } | Self::Poisson { .. })
    }

    pub fn sampler(self) -> Sampler {
        let normal = Sampler::Normal { mean: self.mean(), sd: self.sd() };
        let gamma = |mean: f64, variance: f64| {
            rand_distr::Gamma::new(mean * mean / variance, variance / mean)
        };
        match self {
            Self::Exponential { mean } => Sampler::Exponential { mean },
            Self::Normal { .. } => normal,
            Self::Gamma { mean, sd } => gamma(mean, sd * sd).map_or(normal, Sampler::Gamma),
            Self::NegativeBinomial { mean, sd } => gamma(mean, (sd * sd - mean).max(1e-12 * mean))
                .map_or(normal, Sampler::GammaPoisson),
            Self::Lognormal { mean, sd } => {
                let log_variance = (sd / mean).powi(2).ln_1p();
                Sampler::Lognormal {
                    log_mean: mean.ln() - 0.5 * log_variance,
                    log_sd: log_variance.sqrt(),
                }
            }
            // The library refuses means of 0 and above 1e19, where the normal limit is exact to rounding.
            Self::Poisson { mean } => {
                rand_distr::Poisson::new(mean).map_or(normal, Sampler::Poisson)
            }
        }
    }
}

/// What a built-in simulator draws its inputs from.
pub struct Source {
    pub samplers: Vec<Sampler>,
    /// The Cholesky factor of the correlation matrix, if the series are correlated normal ones.
    pub mixing: Option<nalgebra::DMatrix<f64>>,
}

impl Source {
    /// Two draws of Σ weightᵢ·seriesᵢ: mirror images where the series are normal, and otherwise independent.
    pub fn draw_sums_antithetic(&self, weights: &[f64], rng: &mut Rng) -> (f64, f64) {
        let (mut first, mut second) = (0.0, 0.0);
        let normals: Vec<f64> =
            self.mixing.iter().flat_map(|_| &self.samplers).map(|_| standard_normal(rng)).collect();
        for (series, (sampler, weight)) in self.samplers.iter().zip(weights).enumerate() {
            let (a, b) = match (sampler, &self.mixing) {
                (Sampler::Normal { mean, sd }, mixing) => {
                    let z = mixing.as_ref().map_or_else(
                        || standard_normal(rng),
                        |mixing| {
                            mixing
                                .row(series)
                                .iter()
                                .zip(&normals)
                                .map(|(share, z)| share * z)
                                .sum()
                        },
                    );
                    (mean + sd * z, mean - sd * z)
                }
                _ => (sampler.draw(rng), sampler.draw(rng)),
            };
            (first, second) = (first + weight * a, second + weight * b);
        }
        (first, second)
    }
}

/// A distribution, prepared for many draws.
pub enum Sampler {
    Exponential {
        mean: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    Poisson(rand_distr::Poisson<f64>),
    Gamma(rand_distr::Gamma<f64>),
    GammaPoisson(rand_distr::Gamma<f64>),
    Lognormal {
        log_mean: f64,
        log_sd: f64,
    },
    /// One of the values, plus normal noise: a kernel density estimate, or with no noise the histogram.
    Resample {
        values: Vec<f64>,
        bandwidth: f64,
    },
}

impl Sampler {
    #[inline]
    pub fn draw(&self, rng: &mut Rng) -> f64 {
        match self {
            Self::Exponential { mean } => mean * standard_exponential(rng),
            Self::Normal { mean, sd } => mean + sd * standard_normal(rng),
            Self::Poisson(poisson) => poisson.sample(rng),
            Self::Gamma(gamma) => gamma.sample(rng),
            Self::GammaPoisson(gamma) => {
                let rate = gamma.sample(rng);
                rand_distr::Poisson::new(rate).map_or(rate, |poisson| poisson.sample(rng))
            }
            Self::Lognormal { log_mean, log_sd } => {
                (log_mean + log_sd * standard_normal(rng)).exp()
            }
            Self::Resample { values, bandwidth } => {
                values[rng.random_range(0..values.len())] + bandwidth * standard_normal(rng)
            }
        }
    }
}
