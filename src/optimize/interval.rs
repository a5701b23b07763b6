//! The uncertainty of a decision's expected cost.
//!
//! Posterior draw i has the weight wᵢ and the expected objective gᵢ, and the simulation leaves an error of the sd s. The
//! interval is the central one of the mixture Σ wᵢ·N(gᵢ, s²).

use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::Paths;
use crate::math::normal;
use crate::math::stats::{Moments, Weighted, extent, invert_rising};

/// Of every interval that is served.
pub const LEVEL: f64 = 0.9;

/// The expected objective of a decision in the next period.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub struct Estimate {
    pub mean: f64,
    /// Covers the uncertainty of the input model and of the simulation, but not one period's own luck.
    #[schema(min_items = 2, max_items = 2)]
    pub interval: [f64; 2],
    pub level: f64,
}

/// One posterior draw's expected objective, as simulation estimates it.
#[derive(Clone, Copy, Default)]
pub struct NoisyDraw {
    pub weight: f64,
    pub mean: f64,
    /// The variance of `mean`.
    pub noise: f64,
}

/// From an output on each path: the mean of each group of paths that share a posterior draw.
fn draws_of_paths(values: &[f64]) -> Vec<NoisyDraw> {
    let groups: Vec<Moments> = values
        .chunks(Paths::group_size(values.len()))
        .map(|group| Moments::of(group.iter().copied()))
        .collect();
    let within = groups.iter().map(|group| (group.count - 1) as f64 * group.variance).sum::<f64>()
        / (values.len() - groups.len()).max(1) as f64;
    groups
        .iter()
        .map(|group| NoisyDraw {
            weight: group.count as f64,
            mean: group.mean,
            noise: within / group.count as f64,
        })
        .collect()
}

/// An unbiased, and so possibly negative, estimate of the variance of the expected output between posterior draws.
pub(super) fn variance_between_draws(values: &[f64]) -> f64 {
    let draws = draws_of_paths(values);
    if draws.len() > 1 {
        Moments::of(draws.iter().map(|draw| draw.mean)).variance - draws[0].noise
    } else {
        0.0
    }
}

impl Estimate {
    pub fn normal(mean: f64, sd: f64) -> Self {
        Self::of_draws(&[Weighted { weight: 1.0, value: mean }], sd)
    }

    /// `sign` is 1 or −1.
    pub fn times(self, sign: f64) -> Self {
        let (low, high) = extent(self.interval.map(|end| sign * end));
        Self { mean: sign * self.mean, interval: [low, high], ..self }
    }

    /// From an output on each path.
    pub fn of_paths(values: &[f64]) -> Self {
        Self::of_noisy_draws(&draws_of_paths(values))
    }

    /// Noise spreads the draws out, so they are first shrunk to the variance that it leaves unexplained.
    pub fn of_noisy_draws(draws: &[NoisyDraw]) -> Self {
        let total: f64 = draws.iter().map(|draw| draw.weight).sum();
        let average = |of: &dyn Fn(&NoisyDraw) -> f64| {
            draws.iter().map(|draw| draw.weight * of(draw)).sum::<f64>() / total
        };
        let mean = average(&|draw| draw.mean);
        let spread = average(&|draw| (draw.mean - mean).powi(2));
        let shrinkage = if spread > 0.0 {
            (1.0 - average(&|draw| draw.noise) / spread).max(0.0).sqrt()
        } else {
            0.0
        };
        let shrunk: Vec<Weighted> = draws
            .iter()
            .map(|draw| Weighted {
                weight: draw.weight,
                value: mean + shrinkage * (draw.mean - mean),
            })
            .collect();
        Self::of_draws(&shrunk, (average(&|draw| draw.weight * draw.noise) / total).sqrt())
    }

    /// From the expected objective of each posterior draw, all blurred by a normal error of this sd.
    pub fn of_draws(draws: &[Weighted], sd: f64) -> Self {
        let total: f64 = draws.iter().map(|draw| draw.weight).sum();
        let mean = draws.iter().map(|draw| draw.weight * draw.value).sum::<f64>() / total;
        let (low, high) = extent(draws.iter().map(|draw| draw.value));
        let sd = sd.max(f64::MIN_POSITIVE);
        let cdf = |at: f64| {
            draws.iter().map(|draw| draw.weight * normal::cdf((at - draw.value) / sd)).sum::<f64>()
                / total
        };
        let [below, above] = [1.0 - LEVEL, 1.0 + LEVEL]
            .map(|twice| invert_rising(cdf, 0.5 * twice, low - 2.0 * sd, high + 2.0 * sd));
        Self { mean, interval: [below.min(mean), above.max(mean)], level: LEVEL }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_follows_each_source_of_uncertainty() {
        let [low, high] =
            Estimate::of_draws(&[Weighted { weight: 1.0, value: 10.0 }], 2.0).interval;
        assert!((low - (10.0 - 3.2897)).abs() < 1e-3 && (high - (10.0 + 3.2897)).abs() < 1e-3);
        let draws: Vec<_> =
            (0..1000).map(|value| Weighted { weight: 1.0, value: f64::from(value) }).collect();
        let [low, high] = Estimate::of_draws(&draws, 0.0).interval;
        assert!((low - 49.5).abs() < 1.0 && (high - 949.5).abs() < 1.0);
    }
}
