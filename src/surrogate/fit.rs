//! The fit of the hyperparameters by maximum posterior density. It moves their logs.

use super::process::{JITTER, factorize, packed_correlations};
use super::{Hyperparameters, Sample};
use crate::math::minimize::minimize_in_box;
use crate::math::simd::{add_scaled, dot, multiply};
use crate::math::stats::Interval;

/// The prior sd of a hyperparameter's log, and how far below and above the guess it may go.
#[derive(Clone, Copy)]
struct LogPrior {
    sd: f64,
    below: f64,
    above: f64,
}

/// The box gives a fair guess of the lengths, the outputs a rough one of the amplitude, and nothing one of the nugget.
const OF_LENGTH: LogPrior = LogPrior { sd: 1.2, below: 4.5, above: 5.0 };
const OF_AMPLITUDE: LogPrior = LogPrior { sd: 2.0, below: 5.0, above: 6.0 };
const OF_NUGGET: LogPrior = LogPrior { sd: 3.0, below: 9.0, above: 6.0 };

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
    let mut priors = vec![OF_LENGTH; center.len() - 2];
    priors.extend([OF_AMPLITUDE, OF_NUGGET]);
    let bound = |(center, prior): (&f64, &LogPrior)| {
        Interval::new(center - prior.below, center + prior.above)
    };
    let bounds: Vec<Interval> = center.iter().zip(&priors).map(bound).collect();
    // The scaling keeps the solver's first step, which is the gradient, short.
    let scale = 4.0 / (samples.len() as f64 + 40.0);
    let objective = |logs: &[f64]| {
        let (mut value, mut gradient) = negative_log_likelihood(&guess.with_logs(logs), samples)?;
        for (index, LogPrior { sd, .. }) in priors.iter().enumerate() {
            let z = (logs[index] - center[index]) / sd;
            value += 0.5 * z * z;
            gradient[index] = scale * (gradient[index] + z / sd);
        }
        Some((scale * value, gradient))
    };
    minimize_in_box(objective, &start.logs(), &bounds, max_evaluations, 0.5 * scale)
        .map(|minimum| guess.with_logs(&minimum.at))
}
