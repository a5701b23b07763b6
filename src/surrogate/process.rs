//! The process conditioned on its samples.

use super::{Factor, Hyperparameters, Sample, Sites};
use crate::math::simd::{dot, multiply};

/// Added to the diagonal of R, so that repeated sites without noise still factorise.
pub(super) const JITTER: f64 = 1e-10;

#[derive(Clone, Debug)]
pub struct Process {
    pub hyper: Hyperparameters,
    pub xs: Sites,
    pub lambdas: Sites,
    pub factor: Factor,
    /// L⁻¹·(y − mean)/σ
    pub whitened: Vec<f64>,
    jitter: f64,
}

impl Process {
    /// Raises the jitter until R factorises; [`Self::needed_more_jitter`] tells. `None` if no jitter helps.
    pub fn new(hyper: Hyperparameters, samples: &[Sample]) -> Option<Self> {
        let (xs, lambdas) = hyper.sites(samples);
        let correlations = packed_correlations(&xs, &lambdas, samples);
        let (factor, jitter) = [1.0, 1e2, 1e4, 1e6].iter().find_map(|scale| {
            Some((factorize(&hyper, &correlations, samples, scale * JITTER)?, scale * JITTER))
        })?;
        let mut whitened: Vec<f64> =
            samples.iter().map(|sample| hyper.standardize(sample.value)).collect();
        factor.solve(&mut whitened);
        Some(Self { hyper, xs, lambdas, factor, whitened, jitter })
    }

    pub fn needed_more_jitter(&self) -> bool {
        self.jitter > JITTER
    }

    /// A sample's entry on the diagonal of R, less 1.
    pub fn relative_noise(&self, noise: f64, nugget_share: f64) -> f64 {
        self.hyper.relative_noise(noise, nugget_share) + self.jitter
    }

    /// The correlations of a site with the samples.
    pub fn correlations(&self, x: &[f64], lambda: &[f64]) -> Vec<f64> {
        let mut correlations = self.xs.correlations(x);
        multiply(&mut correlations, &self.lambdas.correlations(lambda));
        correlations
    }

    /// Conditions on one more sample, in O(n²).
    pub fn push(&mut self, sample: &Sample) {
        let noise = self.relative_noise(sample.noise, sample.nugget_share);
        self.factor.push(self.correlations(sample.x, sample.lambda), 1.0 + noise, noise);
        self.xs.push(sample.x);
        self.lambdas.push(sample.lambda);
        let count = self.whitened.len();
        let row = self.factor.row(count);
        self.whitened
            .push((self.hyper.standardize(sample.value) - dot(row, &self.whitened)) / row[count]);
    }

    /// α = R⁻¹·(y − mean)/σ, the coefficients of the posterior mean.
    pub fn coefficients(&self) -> Vec<f64> {
        let mut coefficients = self.whitened.clone();
        self.factor.solve_transposed(&mut coefficients);
        coefficients
    }

    /// The posterior mean at a site, given the [`Self::coefficients`].
    pub fn mean_at(&self, coefficients: &[f64], x: &[f64], lambda: &[f64]) -> f64 {
        self.hyper.restore(dot(&self.correlations(x, lambda), coefficients))
    }
}

/// The rows of K up to the diagonal, one after another.
pub(super) fn packed_correlations(xs: &Sites, lambdas: &Sites, samples: &[Sample]) -> Vec<f64> {
    let mut packed = vec![0.0; samples.len() * (samples.len() + 1) / 2];
    let mut of_lambda = vec![0.0; samples.len()];
    for (index, sample) in samples.iter().enumerate() {
        let row = &mut packed[index * (index + 1) / 2..][..=index];
        xs.correlate_into(sample.x, row);
        lambdas.correlate_into(sample.lambda, &mut of_lambda[..=index]);
        multiply(row, &of_lambda);
    }
    packed
}

pub(super) fn factorize(
    hyper: &Hyperparameters,
    correlations: &[f64],
    samples: &[Sample],
    jitter: f64,
) -> Option<Factor> {
    let mut packed = correlations.to_vec();
    for (index, sample) in samples.iter().enumerate() {
        packed[index * (index + 3) / 2] +=
            hyper.relative_noise(sample.noise, sample.nugget_share) + jitter;
    }
    Factor::of(&packed, samples.len())
}
