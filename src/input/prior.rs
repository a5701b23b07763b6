//! Priors of single parameters, and the scale of the data that the default ones follow.

use crate::math::random::{Rng, slice_step};
use crate::math::stats::{Moments, extent, invert_rising, quantile};
use crate::problem::PriorLaw;

/// The size of one series' values. Default priors use nothing else, so they hold in any unit.
#[derive(Clone, Copy, Debug)]
pub struct DataScale {
    pub mean: f64,
    /// Above 0, even for a constant series.
    pub sd: f64,
    pub min: f64,
    pub max: f64,
    /// The sd within a regime, judged by the steps between rows, few of which cross a switch.
    pub noise: f64,
    /// The same relative to the values, for positive ones.
    pub relative_noise: f64,
    /// What stands for 0 in a family of positive values: half the smallest positive one.
    pub near_zero: f64,
}

impl DataScale {
    pub fn of(values: &[f64]) -> Self {
        let moments = Moments::of(values.iter().copied());
        let (min, max) = extent(values.iter().copied());
        let sd = if moments.sd() > 0.0 || moments.mean != 0.0 {
            moments.sd().max(1e-9 * moments.mean.abs()).max(1e-140)
        } else {
            1e-9
        };
        let typical_step = |step: fn(f64, f64) -> f64| {
            let mut steps: Vec<f64> = values
                .windows(2)
                .map(|pair| step(pair[0], pair[1]).abs())
                .filter(|step| !step.is_nan())
                .collect();
            // The median step between independent normal values is 0.954 sd.
            Some(if steps.is_empty() { 0.0 } else { quantile(&mut steps, 0.5) / 0.954 })
                .filter(|step| *step > 0.0)
        };
        Self {
            mean: moments.mean,
            sd,
            min,
            max,
            noise: typical_step(|a, b| b - a).map_or(sd, |step| step.clamp(1e-6 * sd, sd)),
            relative_noise: typical_step(|a, b| 2.0 * (b - a) / (b + a))
                .unwrap_or(sd / moments.mean.abs().max(sd)),
            near_zero: 0.5
                * values
                    .iter()
                    .copied()
                    .filter(|value| *value > 0.0)
                    .reduce(f64::min)
                    .unwrap_or(sd),
        }
    }

    /// E[y²]/E[y]: the mean weighted by size, which a rare regime of large values still shows in.
    pub fn size_biased_mean(&self) -> f64 {
        if self.mean > 0.0 { self.mean + self.sd * self.sd / self.mean } else { self.sd }
    }
}

/// A distribution cut to an interval. The cut keeps a regime from collapsing onto tied values, and an
/// empty one from drawing absurd parameters.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    law: PriorLaw,
    pub min: f64,
    pub max: f64,
}

impl Prior {
    pub fn new(law: PriorLaw, min: f64, max: f64) -> Self {
        Self { law, min, max }
    }

    /// The user's prior in place of this default one, if there is any.
    pub fn replaced_by(self, law: Option<PriorLaw>) -> Self {
        let Some(law) = law else { return self };
        let (min, max) = match law {
            PriorLaw::Uniform { min, max } => (min, max),
            PriorLaw::Normal { mean: center, sd: scale } | PriorLaw::Student { center, scale } => {
                (self.min.min(center - 10.0 * scale), self.max.max(center + 10.0 * scale))
            }
            PriorLaw::Lognormal { median, log_sd } => {
                self.widened_around(median, (6.0 * log_sd).min(40.0).exp())
            }
            PriorLaw::Gamma { shape, rate } => self.widened_around(shape / rate, 1e3),
            PriorLaw::InverseGamma { shape, rate } => self.widened_around(rate / shape, 1e3),
        };
        let floor = if self.min > 0.0 && min <= 0.0 { self.min.min(1e-6 * max) } else { min };
        Self { law, min: floor, max }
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
        match self.law {
            PriorLaw::Uniform { .. } => 0.0,
            PriorLaw::Normal { mean, sd } => -0.5 * ((x - mean) / sd).powi(2),
            PriorLaw::Student { center, scale } => {
                -2.5 * (((x - center) / scale).powi(2) / 4.0).ln_1p()
            }
            PriorLaw::Lognormal { median, log_sd } => {
                -0.5 * ((x / median).ln() / log_sd).powi(2) - x.ln()
            }
            PriorLaw::Gamma { shape, rate } => (shape - 1.0) * x.ln() - rate * x,
            PriorLaw::InverseGamma { shape, rate } => -(shape + 1.0) * x.ln() - rate / x,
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
