//! Priors of single parameters.

use super::prior_spec::PriorDistribution;
use crate::math::random::{Rng, slice_step};
use crate::math::stats::invert_rising;

/// A distribution cut to an interval. The cut keeps a regime from collapsing onto tied values, and an
/// empty one from drawing absurd parameters.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    distribution: PriorDistribution,
    pub min: f64,
    pub max: f64,
}

impl Prior {
    pub fn new(distribution: PriorDistribution, min: f64, max: f64) -> Self {
        Self { distribution, min, max }
    }

    /// The user's prior in place of this default one, if there is any.
    pub fn replaced_by(self, distribution: Option<PriorDistribution>) -> Self {
        let Some(distribution) = distribution else { return self };
        let (min, max) = match distribution {
            PriorDistribution::Uniform { min, max } => (min, max),
            PriorDistribution::Normal { mean: center, sd: scale }
            | PriorDistribution::Student { center, scale } => {
                (self.min.min(center - 10.0 * scale), self.max.max(center + 10.0 * scale))
            }
            PriorDistribution::Lognormal { median, log_sd } => {
                self.widened_around(median, (6.0 * log_sd).min(40.0).exp())
            }
            PriorDistribution::Gamma { shape, rate } => self.widened_around(shape / rate, 1e3),
            PriorDistribution::InverseGamma { shape, rate } => {
                self.widened_around(rate / shape, 1e3)
            }
        };
        let floor = if self.min > 0.0 && min <= 0.0 { self.min.min(1e-6 * max) } else { min };
        Self { distribution, min: floor, max }
    }

    fn widened_around(self, center: f64, factor: f64) -> (f64, f64) {
        let (low, high) = ((center / factor).max(1e-140), (center * factor).min(1e140));
        (if self.min > 0.0 { self.min.min(low) } else { low }, self.max.max(high))
    }

    /// The log density, up to a constant.
    pub fn ln_density(&self, x: f64) -> f64 {
        if !(self.min..=self.max).contains(&x) {
            return f64::NEG_INFINITY;
        }
        match self.distribution {
            PriorDistribution::Uniform { .. } => 0.0,
            PriorDistribution::Normal { mean, sd } => -0.5 * ((x - mean) / sd).powi(2),
            PriorDistribution::Student { center, scale } => {
                -2.5 * (((x - center) / scale).powi(2) / 4.0).ln_1p()
            }
            PriorDistribution::Lognormal { median, log_sd } => {
                -0.5 * ((x / median).ln() / log_sd).powi(2) - x.ln()
            }
            PriorDistribution::Gamma { shape, rate } => (shape - 1.0) * x.ln() - rate * x,
            PriorDistribution::InverseGamma { shape, rate } => -(shape + 1.0) * x.ln() - rate / x,
        }
    }

    pub fn clamp(&self, x: f64) -> f64 {
        if x.is_nan() { self.min } else { x.max(self.min).min(self.max) }
    }

    /// Where a function with one peak is highest, within the range.
    pub fn maximize(&self, function: impl Fn(f64) -> f64) -> f64 {
        let place = |share: f64| {
            if self.min > 0.0 {
                self.min * (self.max / self.min).powf(share)
            } else {
                self.min + share * (self.max - self.min)
            }
        };
        self.clamp(place(invert_rising(
            |share| function(place(share - 1e-6)) - function(place(share + 1e-6)),
            0.0,
            0.0,
            1.0,
        )))
    }

    /// A Markov step that keeps prior × likelihood. A positive parameter moves on the log scale.
    pub fn step(&self, x: f64, ln_likelihood: impl Fn(f64) -> f64, rng: &mut Rng) -> f64 {
        let ln_posterior = |x: f64| match self.ln_density(x) {
            f64::NEG_INFINITY => f64::NEG_INFINITY,
            ln_prior => ln_prior + ln_likelihood(x),
        };
        let x = self.clamp(x);
        if self.min > 0.0 {
            self.clamp(
                slice_step(x.ln(), (self.max / self.min).ln(), |u| ln_posterior(u.exp()) + u, rng)
                    .exp(),
            )
        } else {
            slice_step(x, self.max - self.min, ln_posterior, rng)
        }
    }
}
