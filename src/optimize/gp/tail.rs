//! The posterior mean under each component of the belief, and its CVaR over them.

use super::output_model::OutputModel;
use crate::math::simd::{add_scaled, dot, multiply};
use crate::optimize::tail_weights;
use crate::surrogate::Mixture;

/// k_λ between each component and each sample, which makes the means at any decision one matrix product.
pub struct Components {
    correlations: Vec<Vec<f64>>,
}

impl Components {
    pub fn new(model: &OutputModel, mixture: &Mixture) -> Self {
        Self {
            correlations: mixture
                .lambdas
                .iter()
                .map(|lambda| model.process.lambdas.correlations(lambda))
                .collect(),
        }
    }

    /// E[Z(x, λᵢ)] for each component.
    pub fn means(&self, model: &OutputModel, coefficients: &[f64], x: &[f64]) -> Vec<f64> {
        let mut terms = model.process.xs.correlations(x);
        multiply(&mut terms, coefficients);
        self.correlations
            .iter()
            .map(|correlations| model.process.hyper.restore(dot(correlations, &terms)))
            .collect()
    }

    /// The CVaR of those means, and its gradient: that of their average under the tail's weights.
    pub fn cvar(
        &self,
        model: &OutputModel,
        coefficients: &[f64],
        mixture: &Mixture,
        level: f64,
        x: &[f64],
    ) -> (f64, Vec<f64>) {
        let means = self.means(model, coefficients, x);
        let tail = tail_weights(&means, &mixture.weights, level);
        let mut terms = vec![0.0; coefficients.len()];
        for (correlations, weight) in
            self.correlations.iter().zip(&tail).filter(|(_, weight)| **weight > 0.0)
        {
            add_scaled(&mut terms, weight * model.process.hyper.amplitude, correlations);
        }
        multiply(&mut terms, coefficients);
        multiply(&mut terms, &model.process.xs.correlations(x));
        (dot(&means, &tail), model.process.xs.gradient_in_point(x, &terms))
    }
}
