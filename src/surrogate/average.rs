//! The objective G(x) = Σᵢ wᵢ·Z(x, λᵢ): the process averaged over a belief.
//!
//! The kernel is a product, so the belief enters only through a(λ) = Σᵢ wᵢ·k_λ(λᵢ, λ) and the number
//! ā = Σᵢ wᵢ·a(λᵢ). Once these are known, nothing costs more for a belief of more draws.

use super::{Process, Sites};
use crate::math::simd::{add_scaled, dot, multiply};

/// Weighted input parameters.
#[derive(Clone, Debug)]
pub struct Mixture {
    pub lambdas: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Average {
    components: Sites,
    weights: Vec<f64>,
    /// a(λⱼ) for each sample of the process.
    pub at_samples: Vec<f64>,
}

impl Average {
    /// `components` are the mixture's λ under the process's kernel, and `sampled` yields the λ of each sample.
    pub fn new<'a>(
        components: Sites,
        weights: &[f64],
        sampled: impl Iterator<Item = &'a [f64]>,
    ) -> Self {
        let mut average = Self { components, weights: weights.to_vec(), at_samples: Vec::new() };
        sampled.for_each(|lambda| average.push(lambda));
        average
    }

    /// a(λ)
    pub fn affinity(&self, lambda: &[f64]) -> f64 {
        dot(&self.components.correlations(lambda), &self.weights)
    }

    /// ā, the prior variance of G in units of σ².
    pub fn prior_variance(&self, mixture: &Mixture) -> f64 {
        // The double sum is symmetric, so each pair is computed once.
        let mut correlations = vec![0.0; self.weights.len()];
        let with_earlier = |(index, lambda): (usize, &Vec<f64>)| {
            self.components.correlate_into(lambda, &mut correlations[..index]);
            self.weights[index]
                * (self.weights[index] + 2.0 * dot(&correlations[..index], &self.weights))
        };
        mixture.lambdas.iter().enumerate().map(with_earlier).sum()
    }

    /// Follows a [`Process::push`].
    pub fn push(&mut self, lambda: &[f64]) {
        self.at_samples.push(self.affinity(lambda));
    }

    /// The posterior mean of G(x) and its gradient, given the [`Process::coefficients`].
    pub fn mean(
        &self,
        process: &Process,
        coefficients: &[f64],
        x: &[f64],
        with_gradient: bool,
    ) -> (f64, Vec<f64>) {
        let mut terms = process.xs.correlations(x);
        multiply(&mut terms, &self.at_samples);
        let mean = process.hyper.restore(dot(&terms, coefficients));
        if !with_gradient {
            return (mean, Vec::new());
        }
        multiply(&mut terms, coefficients);
        (
            mean,
            process
                .xs
                .gradient_in_point(x, &terms)
                .iter()
                .map(|slope| slope * process.hyper.amplitude)
                .collect(),
        )
    }

    /// L⁻¹ times the correlations of the samples with G(x).
    fn solved(&self, process: &Process, x: &[f64]) -> Vec<f64> {
        let mut solved = process.xs.correlations(x);
        multiply(&mut solved, &self.at_samples);
        process.factor.solve(&mut solved);
        solved
    }

    /// The posterior variance of G(x), or of G(x) − G(`less`), given the [`Self::prior_variance`].
    pub fn variance(
        &self,
        process: &Process,
        mut prior: f64,
        x: &[f64],
        less: Option<&[f64]>,
    ) -> f64 {
        let mut solved = self.solved(process, x);
        if let Some(other) = less {
            add_scaled(&mut solved, -1.0, &self.solved(process, other));
            prior *= 2.0 * (1.0 - process.xs.others([other]).correlations(x)[0]);
        }
        process.hyper.amplitude.powi(2) * (prior - dot(&solved, &solved)).max(0.0)
    }
}
