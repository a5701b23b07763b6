//! A fixed pool of candidate calls, whose posterior is kept up to date in O(n) for each candidate and result.
//!
//! It has P decisions xᵢ, and C candidates (x, λ) that pair each decision with a few input parameters. In
//! units of σ, B = L⁻¹·[U V] holds the correlations of the samples with each G(xᵢ) and with each candidate.

use super::output_model::OutputModel;
use crate::math::simd::{add_scaled, multiply, vectorized};
use crate::surrogate::{Factor, Sample, Sites};

/// Positions among the pool's decisions and among its input parameters.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub x: usize,
    pub lambda: usize,
}

#[derive(Clone)]
pub struct Pool {
    decisions: usize,
    pub candidates: Vec<Candidate>,
    xs: Sites,
    lambdas: Sites,
    /// n × (P + C)
    solved: Vec<f64>,
    /// E[G(xᵢ)] for each decision, and then E[Z] for each candidate.
    means: Vec<f64>,
    /// Var Z for each candidate.
    pub variances: Vec<f64>,
    /// P × C: Cov(G(xᵢ), Z(candidate)).
    pub cross: Vec<f64>,
}

impl Pool {
    /// `sampled` yields the site of each sample of the model.
    pub fn new<'a>(
        model: &OutputModel,
        sampled: impl Iterator<Item = (&'a [f64], &'a [f64])>,
        decisions: &[Vec<f64>],
        lambdas: &[&[f64]],
        candidates: Vec<Candidate>,
    ) -> Self {
        let process = &model.process;
        let width = decisions.len() + candidates.len();
        let mut pool = Self {
            xs: process.xs.others(decisions.iter().map(Vec::as_slice)),
            lambdas: process.lambdas.others(lambdas.iter().copied()),
            solved: Vec::with_capacity((process.whitened.len() + 32) * width),
            means: vec![0.0; width],
            variances: vec![1.0; candidates.len()],
            cross: Vec::new(),
            decisions: decisions.len(),
            candidates,
        };
        for ((x, lambda), affinity) in sampled.zip(&model.average.at_samples) {
            let row = pool.correlations(x, lambda, *affinity);
            pool.solved.extend(row);
        }
        process.factor.solve_many(&mut pool.solved, width);
        let affinities: Vec<f64> =
            lambdas.iter().map(|lambda| model.average.affinity(lambda)).collect();
        for decision in decisions {
            let of_x = pool.xs.correlations(decision);
            pool.cross.extend(
                pool.candidates.iter().map(|&Candidate { x, lambda }| of_x[x] * affinities[lambda]),
            );
        }
        Factor::subtract_cross_product(&mut pool.cross, &pool.solved, width, pool.decisions);
        for (row, whitened) in pool.solved.chunks_exact(width).zip(&process.whitened) {
            add_scaled(&mut pool.means, *whitened, row);
            subtract_squares(&mut pool.variances, &row[pool.decisions..]);
        }
        pool
    }

    /// A site's row of [U V].
    fn correlations(&self, x: &[f64], lambda: &[f64], affinity: f64) -> Vec<f64> {
        let (of_x, of_lambda) = (self.xs.correlations(x), self.lambdas.correlations(lambda));
        let with_objectives = of_x.iter().map(|correlation| correlation * affinity);
        with_objectives
            .chain(
                self.candidates.iter().map(|&Candidate { x, lambda }| of_x[x] * of_lambda[lambda]),
            )
            .collect()
    }

    /// Follows an [`OutputModel::push`] of this sample.
    pub fn push(&mut self, model: &OutputModel, sample: &Sample) {
        let last = model.process.whitened.len() - 1;
        let factor_row = model.process.factor.row(last);
        let mut row = self.correlations(sample.x, sample.lambda, model.average.at_samples[last]);
        let width = row.len();
        for (earlier, weight) in self.solved.chunks_exact(width).zip(factor_row) {
            add_scaled(&mut row, -weight, earlier);
        }
        multiply(&mut row, &vec![factor_row[last].recip(); width]);
        add_scaled(&mut self.means, model.process.whitened[last], &row);
        let (of_objectives, of_candidates) = row.split_at(self.decisions);
        subtract_squares(&mut self.variances, of_candidates);
        for (cross, of_objective) in
            self.cross.chunks_exact_mut(of_candidates.len()).zip(of_objectives)
        {
            add_scaled(cross, -of_objective, of_candidates);
        }
        self.solved.extend(row);
    }

    /// How far the samples have lowered the variance of each G(xᵢ) from its prior one.
    pub fn explained_variances(&self) -> Vec<f64> {
        let mut negated = vec![0.0; self.decisions];
        self.solved
            .chunks_exact(self.means.len())
            .for_each(|row| subtract_squares(&mut negated, row));
        negated.iter().map(|variance| -variance).collect()
    }

    /// E[G(xᵢ)] for each decision, in units of σ.
    pub fn objectives(&self) -> &[f64] {
        &self.means[..self.decisions]
    }
}

fn subtract_squares(target: &mut [f64], values: &[f64]) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().zip(values).for_each(|(target, value)| *target -= value * value),
    );
}
