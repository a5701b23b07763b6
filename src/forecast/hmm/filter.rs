//! Forward filtering and backward sampling. They see the emission model only as a table of likelihoods.
//!
//! With pₜ(k) = P(regime k at row t | the rows before it), the filtered fₜ(k) ∝ pₜ(k)·p(row t | θₖ), and pₜ₊₁ = fₜ·A. The
//! constants that normalise the fₜ multiply to the likelihood.

use crate::math::interrupt;
use std::ops::Range;

use super::emission::{Emission, Theta};
use crate::math::random::{Rng, categorical};
use crate::math::simd::{exp_nonpositive, vectorized};
use crate::math::stats::normalize;

/// Calls a function with a literal for a small regime count, so that its inner loops unroll.
macro_rules! unrolled {
    ($regimes:expr, |$count:ident| $call:expr) => {
        unrolled!($regimes, $count, $call, 1 2 3 4 5 6)
    };
    ($regimes:expr, $count:ident, $call:expr, $($literal:literal)*) => {
        match $regimes {
            $($literal => { let $count = $literal; $call })*
            $count => $call,
        }
    };
}

/// What all the rows say of the hidden regimes.
pub struct Smoothed {
    /// For each regime and row: P(that regime at that row | all rows).
    pub memberships: Vec<Vec<f64>>,
    /// K × K: the expected number of transitions between each pair of regimes.
    pub transition_counts: Vec<f64>,
}

/// The filter of one stretch of rows under one set of parameters. Its buffers are reused between runs.
#[derive(Default)]
pub struct Filter {
    regimes: usize,
    /// K × T: p(row t | regime k), divided by the row's largest.
    likelihoods: Vec<f64>,
    /// The log of each row's largest likelihood.
    ln_scales: Vec<f64>,
    /// T × K: P(regime k at row t | rows up to t).
    filtered: Vec<f64>,
}

impl Filter {
    /// Filters the rows, and returns their log-likelihood. `forecast` comes in as the regime probabilities
    /// of the first row, and goes out as those of the period after the last, given all the rows.
    pub fn run(
        &mut self,
        emission: &dyn Emission,
        rows: Range<usize>,
        thetas: &[Theta],
        transition: &[f64],
        forecast: &mut [f64],
    ) -> f64 {
        if rows.is_empty() {
            return 0.0;
        }
        self.tabulate(emission, rows, thetas);
        self.filtered.resize(self.likelihoods.len(), 0.0);
        let ln_scaled =
            unrolled!(self.regimes, |regimes| self.forward(regimes, transition, forecast));
        ln_scaled + self.ln_scales.iter().sum::<f64>()
    }

    fn tabulate(&mut self, emission: &dyn Emission, rows: Range<usize>, thetas: &[Theta]) {
        let length = rows.len();
        self.regimes = thetas.len();
        self.likelihoods.clear();
        self.likelihoods.resize(length * thetas.len(), 0.0);
        self.ln_scales.clear();
        self.ln_scales.resize(length, -1e300);
        for (theta, column) in thetas.iter().zip(self.likelihoods.chunks_exact_mut(length)) {
            interrupt::check();
            emission.add_log_likelihoods(theta, rows.clone(), column);
        }
        let (likelihoods, ln_scales) = (&mut self.likelihoods[..], &mut self.ln_scales[..]);
        vectorized(
            #[inline(always)]
            || {
                for column in likelihoods.chunks_exact(length) {
                    for (largest, &value) in ln_scales.iter_mut().zip(column) {
                        *largest = if value > *largest { value } else { *largest };
                    }
                }
                for column in likelihoods.chunks_exact_mut(length) {
                    for (value, largest) in column.iter_mut().zip(&*ln_scales) {
                        *value = exp_nonpositive(*value - largest);
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn forward(&mut self, regimes: usize, transition: &[f64], forecast: &mut [f64]) -> f64 {
        let length = self.ln_scales.len();
        let (transition, forecast) = (&transition[..regimes * regimes], &mut forecast[..regimes]);
        // Multiplying, with a log only when the product gets small, saves a log for each row.
        let (mut ln_likelihood, mut product) = (0.0, 1.0);
        for (row, filtered) in self.filtered.chunks_exact_mut(regimes).enumerate() {
            for regime in 0..regimes {
                filtered[regime] = forecast[regime] * self.likelihoods[regime * length + row];
            }
            product *= normalize(filtered);
            if product < 1e-100 {
                ln_likelihood += f64::ln(product);
                product = 1.0;
            }
            for to in 0..regimes {
                forecast[to] =
                    (0..regimes).map(|from| filtered[from] * transition[from * regimes + to]).sum();
            }
        }
        ln_likelihood + f64::ln(product)
    }

    /// How much better one regime explains these rows than another.
    pub fn ln_likelihood_ratio(&self, rows: &[usize], regime: usize, rival: usize) -> f64 {
        let likelihood =
            |regime: usize, row: usize| self.likelihoods[regime * self.ln_scales.len() + row];
        // Two ratios cannot overflow, and take half the logs.
        rows.chunks(2)
            .map(|pair| {
                pair.iter()
                    .map(|&row| likelihood(regime, row) / likelihood(rival, row))
                    .product::<f64>()
                    .ln()
            })
            .sum()
    }

    /// The backward pass: P(j at t, k at t + 1 | all) = filteredₜ(j)·Aⱼₖ·smoothedₜ₊₁(k)/predictedₜ₊₁(k).
    pub fn smooth(&self, transition: &[f64]) -> Smoothed {
        let (regimes, length) = (self.regimes, self.ln_scales.len());
        let mut smoothed = Smoothed {
            memberships: vec![vec![0.0; length]; regimes],
            transition_counts: vec![0.0; regimes * regimes],
        };
        for (row, filtered) in self.filtered.chunks_exact(regimes).enumerate().rev() {
            for to in 0..regimes {
                if row + 1 == length {
                    smoothed.memberships[to][row] = filtered[to];
                    continue;
                }
                let predicted: f64 =
                    (0..regimes).map(|from| filtered[from] * transition[from * regimes + to]).sum();
                let ratio = smoothed.memberships[to][row + 1] / predicted;
                for from in 0..regimes {
                    let joint = filtered[from] * transition[from * regimes + to] * ratio;
                    smoothed.transition_counts[from * regimes + to] += joint;
                    smoothed.memberships[from][row] += joint;
                }
            }
        }
        smoothed
    }

    /// Draws each row's regime, jointly, given all the rows.
    pub fn sample_path(&self, transition: &[f64], path: &mut Vec<usize>, rng: &mut Rng) {
        path.resize(self.ln_scales.len(), 0);
        unrolled!(self.regimes, |regimes| self.backward(regimes, transition, path, rng));
    }

    #[inline(always)]
    fn backward(&self, regimes: usize, transition: &[f64], path: &mut [usize], rng: &mut Rng) {
        let mut weights = vec![0.0; regimes];
        let mut later: Option<usize> = None;
        for (state, filtered) in path.iter_mut().zip(self.filtered.chunks_exact(regimes)).rev() {
            for from in 0..regimes {
                weights[from] =
                    filtered[from] * later.map_or(1.0, |to| transition[from * regimes + to]);
            }
            *state = categorical(&weights, rng);
            later = Some(*state);
        }
    }
}
