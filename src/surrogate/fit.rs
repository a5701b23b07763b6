//! The hyperparameters, and their fit by maximum posterior density.

use serde::{Deserialize, Serialize};

use super::process::{JITTER, factorize, packed_correlations};
use super::{Kernel, Sample, Sites};
use crate::math::minimize::minimize_in_box;
use crate::math::simd::{add_scaled, dot, multiply};
use crate::math::stats::Moments;

/// In the units of the data, so that they stay valid while the samples change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hyperparameters {
    pub kernel: Kernel,
    pub x_lengths: Vec<f64>,
    pub lambda_lengths: Vec<f64>,
    pub mean: f64,
    /// σ
    pub amplitude: f64,
    /// The sd of the noise in one call that its replications do not show, and of what the kernel cannot follow.
    pub nugget: f64,
}

impl Hyperparameters {
    pub fn standardize(&self, value: f64) -> f64 {
        (value - self.mean) / self.amplitude
    }

    pub fn restore(&self, standardized: f64) -> f64 {
        self.mean + self.amplitude * standardized
    }

    pub(super) fn relative_noise(&self, noise: f64, nugget_share: f64) -> f64 {
        (noise + nugget_share * self.nugget * self.nugget) / (self.amplitude * self.amplitude)
    }

    pub(super) fn sites(&self, samples: &[Sample]) -> (Sites, Sites) {
        let xs = Sites::new(self.kernel, &self.x_lengths, samples.iter().map(|sample| sample.x));
        (
            xs,
            Sites::new(
                self.kernel,
                &self.lambda_lengths,
                samples.iter().map(|sample| sample.lambda),
            ),
        )
    }

    /// The logs of the length scales, the amplitude and the nugget: the coordinates of the fit.
    pub(super) fn logs(&self) -> Vec<f64> {
        self.x_lengths
            .iter()
            .chain(&self.lambda_lengths)
            .chain([&self.amplitude, &self.nugget])
            .map(|value| value.ln())
            .collect()
    }

    pub(super) fn with_logs(&self, logs: &[f64]) -> Self {
        let mut fitted = self.clone();
        let fields = fitted
            .x_lengths
            .iter_mut()
            .chain(&mut fitted.lambda_lengths)
            .chain([&mut fitted.amplitude, &mut fitted.nugget]);
        fields.zip(logs).for_each(|(field, log)| *field = log.exp());
        fitted
    }

    /// A guess from the extent of each axis and the spread of the values. It is also the centre of the prior.
    pub fn guess(
        kernel: Kernel,
        x_extents: &[f64],
        lambda_extents: &[f64],
        samples: &[Sample],
    ) -> Self {
        let values = Moments::of(samples.iter().map(|sample| sample.value));
        let sd = values.sd().max(1e-12 * values.mean.abs());
        let sd = if sd > 1e-140 { sd } else { 1e-12 };
        // Distances grow with the root of the dimension, and so should length scales.
        let stretch = 0.6 * ((x_extents.len() + lambda_extents.len()) as f64).sqrt();
        let lengths = |extents: &[f64]| extents.iter().map(|extent| stretch * extent).collect();
        Self {
            kernel,
            x_lengths: lengths(x_extents),
            lambda_lengths: lengths(lambda_extents),
            mean: values.mean,
            amplitude: 2.0 * sd,
            nugget: 0.005 * sd,
        }
    }
}

/// −ln p(y | hyperparameters) up to a constant, and its gradient in their [`Hyperparameters::logs`].
///
/// With α = R⁻¹·y and W = R⁻¹ − α·αᵀ, a parameter that changes the covariance by σ²·dR has the slope ½·tr(W·dR).
pub(super) fn negative_log_likelihood(
    hyper: &Hyperparameters,
    samples: &[Sample],
) -> Option<(f64, Vec<f64>)> {
    let (xs, lambdas) = hyper.sites(samples);
    let correlations = packed_correlations(&xs, &lambdas, samples);
    let factor = factorize(hyper, &correlations, samples, JITTER)?;
    let mut alpha: Vec<f64> =
        samples.iter().map(|sample| hyper.standardize(sample.value)).collect();
    factor.solve(&mut alpha);
    let value = 0.5 * (dot(&alpha, &alpha) + factor.ln_determinant())
        + samples.len() as f64 * hyper.amplitude.ln();
    factor.solve_transposed(&mut alpha);

    let mut gradient = vec![0.0; hyper.x_lengths.len() + hyper.lambda_lengths.len()];
    let (in_x, in_lambda) = gradient.split_at_mut(hyper.x_lengths.len());
    let (mut in_amplitude, mut in_nugget) = (0.0, 0.0);
    let mut inverse = factor.packed_inverse();
    for (index, sample) in samples.iter().enumerate() {
        let start = index * (index + 1) / 2;
        let row = &mut inverse[start..][..=index];
        add_scaled(row, -alpha[index], &alpha);
        let diagonal = row[index];
        let terms = &mut row[..index];
        multiply(terms, &correlations[start..]);
        xs.add_gradient_in_lengths(sample.x, terms, in_x);
        lambdas.add_gradient_in_lengths(sample.lambda, terms, in_lambda);
        in_amplitude += 2.0 * terms.iter().sum::<f64>() + diagonal * (1.0 + JITTER);
        in_nugget += diagonal * hyper.relative_noise(0.0, sample.nugget_share);
    }
    gradient.extend([in_amplitude, in_nugget]);
    Some((value, gradient))
}

/// Improves on `start` with at most so many evaluations of the likelihood, under lognormal priors around
/// the `guess`. `None` if not even the start can be evaluated.
pub fn fit(
    guess: &Hyperparameters,
    start: &Hyperparameters,
    samples: &[Sample],
    max_evaluations: usize,
) -> Option<Hyperparameters> {
    let center = guess.logs();
    // Each coordinate's prior sd, and how far below and above the guess it may go.
    let mut ranges = vec![(1.2, 4.5, 5.0); center.len() - 2];
    ranges.extend([(2.0, 5.0, 6.0), (3.0, 9.0, 6.0)]);
    let lower = center.iter().zip(&ranges).map(|(center, (_, below, _))| center - below).collect();
    let upper = center.iter().zip(&ranges).map(|(center, (_, _, above))| center + above).collect();
    // The scaling keeps the solver's first step, which is the gradient, short.
    let scale = 4.0 / (samples.len() as f64 + 40.0);
    let objective = |logs: &[f64]| {
        let (mut value, mut gradient) = negative_log_likelihood(&guess.with_logs(logs), samples)?;
        for (index, (sd, ..)) in ranges.iter().enumerate() {
            let z = (logs[index] - center[index]) / sd;
            value += 0.5 * z * z;
            gradient[index] = scale * (gradient[index] + z / sd);
        }
        Some((scale * value, gradient))
    };
    minimize_in_box(objective, &start.logs(), (lower, upper), max_evaluations, 0.5 * scale)
        .map(|minimum| guess.with_logs(&minimum.at))
}
