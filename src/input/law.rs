//! The distribution of the inputs in one period, as simulators see it.

use rand::RngExt;
use rand_distr::Distribution;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::math::random::{Rng, standard_exponential, standard_normal};

/// The distribution of one series.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "family", rename_all = "snake_case")]
pub enum Law {
    Exponential { mean: f64 },
    Normal { mean: f64, sd: f64 },
    Poisson { mean: f64 },
}

/// The joint distribution of all series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// In the spec's order.
    pub laws: Vec<Law>,
}

impl Inputs {
    pub fn independent(laws: Vec<Law>) -> Self {
        Self { laws }
    }

    pub fn source(&self) -> Source {
        Source { samplers: self.laws.iter().map(|law| law.sampler()).collect() }
    }
}

impl Law {
    pub fn mean(self) -> f64 {
        match self {
            Self::Exponential { mean } | Self::Normal { mean, .. } | Self::Poisson { mean } => mean,
        }
    }

    pub fn sd(self) -> f64 {
        match self {
            Self::Exponential { mean } => mean,
            Self::Normal { sd, .. } => sd,
            Self::Poisson { mean } => mean.sqrt(),
        }
    }

    /// Whether the sd is a parameter of its own, and not a function of the mean.
    pub fn has_own_sd(self) -> bool {
        !matches!(self, Self::Exponential { .. } | Self::Poisson { .. })
    }

    pub fn sampler(self) -> Sampler {
        let normal = Sampler::Normal { mean: self.mean(), sd: self.sd() };
        match self {
            Self::Exponential { mean } => Sampler::Exponential { mean },
            Self::Normal { .. } => normal,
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
            Self::Resample { values, bandwidth } => {
                values[rng.random_range(0..values.len())] + bandwidth * standard_normal(rng)
            }
        }
    }

    /// Two draws: mirror images under a symmetric law, and independent under any other.
    pub fn draw_antithetic(&self, rng: &mut Rng) -> (f64, f64) {
        let first = self.draw(rng);
        (
            first,
            if let Self::Normal { mean, .. } = self { 2.0 * mean - first } else { self.draw(rng) },
        )
    }
}
