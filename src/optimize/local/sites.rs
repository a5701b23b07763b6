//! The kernel between one site and many.

use super::kernel::{Pack, Site, TermLanes, Terms, between_inputs, weighted};
use crate::math::simd::{LANES, lanes, padded, vectorized};

/// In each method, `inputs` has the covariance of the one site's inputs with each of theirs, and its length says how many of them count.
pub struct Sites(Vec<Pack>);

impl Sites {
    pub fn new(sites: &[&Site]) -> Self {
        Self(sites.chunks(LANES).map(Pack::of).collect())
    }

    pub fn is_at(&self, index: usize, site: &Site) -> bool {
        self.0[index / LANES].is_at(index % LANES, site)
    }

    /// Appends all terms but a call's own errors.
    pub fn push_terms(&self, site: &Site, inputs: &[f64], terms: &mut Vec<TermLanes>) {
        vectorized(
            #[inline(always)]
            || {
                for (pack, inputs) in self.0.iter().zip(inputs.chunks(LANES)) {
                    terms.push(pack.terms(site, &padded(inputs)));
                }
            },
        );
    }

    /// `level` + Σ θ·terms
    pub fn covariances(&self, site: &Site, inputs: &[f64], theta: &Terms, level: f64) -> Vec<f64> {
        let mut all = vec![[0.0; LANES]; inputs.len().div_ceil(LANES)];
        vectorized(
            #[inline(always)]
            || {
                for ((own, pack), inputs) in all.iter_mut().zip(&self.0).zip(inputs.chunks(LANES)) {
                    let sum = weighted(theta, &pack.terms(site, &padded(inputs)));
                    *own = lanes(|at| level + sum[at]);
                }
            },
        );
        let mut all = all.into_flattened();
        all.truncate(inputs.len());
        all
    }

    /// The gradient in u of the covariances, each times its factor, for an expected output of today.
    pub fn gradient(
        &self,
        site: &Site,
        inputs: &[f64],
        theta: &Terms,
        factors: &[f64],
    ) -> Vec<f64> {
        let mut slopes = vec![[0.0; LANES]; site.u.len()];
        vectorized(
            #[inline(always)]
            || {
                let given = inputs.chunks(LANES).zip(factors.chunks(LANES));
                for (pack, (inputs, factors)) in self.0.iter().zip(given) {
                    pack.add_slopes(site, theta, [&padded(inputs), &padded(factors)], &mut slopes);
                }
            },
        );
        slopes.iter().map(|own| own.iter().sum()).collect()
    }
}

/// [`between_inputs`] of one offset with each of others, among which neighbours are often equal.
pub fn links(offset: &[f64], others: &[&[f64]]) -> Vec<f64> {
    let of_run = |run: &[&[f64]]| std::iter::repeat_n(between_inputs(offset, run[0]), run.len());
    others.chunk_by(|a, b| a == b).flat_map(of_run).collect()
}
