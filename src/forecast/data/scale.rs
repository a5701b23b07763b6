//! The size of a series, which default priors follow.

use crate::math::stats::{Moments, extent, quantile};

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
