//! Convergence diagnostics of one chain, after Gelman et al., *Bayesian Data Analysis*, section 11.4.

use serde::Serialize;
use utoipa::ToSchema;

use crate::math::stats::{Moments, autocorrelation};

/// How well the sampler has explored the posterior: the worst figures over the regimes' means.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct Diagnostics {
    pub draws: usize,
    /// Split R-hat. It is near 1 when the two halves of the chain agree.
    pub r_hat: f64,
    pub effective_sample_size: f64,
}

impl Diagnostics {
    pub fn of(draws: usize, traces: impl Iterator<Item = Vec<f64>>) -> Self {
        traces.filter(|trace| trace.len() >= 4).fold(
            Self { draws, r_hat: 1.0, effective_sample_size: draws as f64 },
            |worst, trace| Self {
                draws,
                r_hat: worst.r_hat.max(split_r_hat(&trace)),
                effective_sample_size: worst
                    .effective_sample_size
                    .min(effective_sample_size(&trace)),
            },
        )
    }
}

fn split_r_hat(trace: &[f64]) -> f64 {
    let length = trace.len() / 2;
    let [first, second] =
        [&trace[..length], &trace[length..]].map(|half| Moments::of(half.iter().copied()));
    let within = 0.5 * (first.variance + second.variance);
    let between = 0.5 * (first.mean - second.mean).powi(2);
    if within > 0.0 { (1.0 - (length as f64).recip() + between / within).sqrt() } else { 1.0 }
}

/// Sums the autocorrelations in pairs while these are positive (Geyer's rule).
fn effective_sample_size(trace: &[f64]) -> f64 {
    let pairs = (0..trace.len() / 4)
        .map(|pair| autocorrelation(trace, 2 * pair) + autocorrelation(trace, 2 * pair + 1));
    trace.len() as f64 / (2.0 * pairs.take_while(|sum| *sum > 0.0).sum::<f64>() - 1.0).max(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{standard_normal, stream};

    #[test]
    fn an_autoregression_has_its_known_effective_size_and_a_shift_is_seen() {
        let (mut rng, mut x) = (stream(&[4]), 0.0);
        let mut trace: Vec<f64> = (0..40_000)
            .map(|_| {
                x = 0.6 * x + standard_normal(&mut rng);
                x
            })
            .collect();
        // n·(1 − 0.6)/(1 + 0.6)
        assert!((effective_sample_size(&trace) / 10_000.0 - 1.0).abs() < 0.1);
        assert!(split_r_hat(&trace) < 1.01);
        trace[20_000..].iter_mut().for_each(|x| *x += 2.0);
        assert!(split_r_hat(&trace) > 1.4);
    }
}
