//! Reproducible random streams, and the samplers that libraries lack.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};

/// A named algorithm, unlike `StdRng`, so that a library update cannot change seeded runs.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// Hashes a path such as (problem seed, stage, evaluation) to a seed, by SplitMix64's finaliser.
pub fn derive_seed(path: &[u64]) -> u64 {
    path.iter().fold(0, |state: u64, &part| {
        let mut z = (state.rotate_left(23) ^ part).wrapping_add(0x9E37_79B9_7F4A_7C15);
        z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        z ^ (z >> 31)
    })
}

pub fn stream(path: &[u64]) -> Rng {
    Rng::seed_from_u64(derive_seed(path))
}

pub fn uniform(rng: &mut Rng) -> f64 {
    rng.random()
}

pub fn standard_normal(rng: &mut Rng) -> f64 {
    StandardNormal.sample(rng)
}

pub fn standard_exponential(rng: &mut Rng) -> f64 {
    Exp1.sample(rng)
}

/// The log of a Gamma(shape, 1) variate. At tiny shapes the variate itself underflows, so this uses
/// Gamma(a) = Gamma(a + 1) · U^(1/a).
pub fn ln_gamma_variate(shape: f64, rng: &mut Rng) -> f64 {
    let shape = shape.max(1e-300);
    let boosted = if shape < 1.0 { shape + 1.0 } else { shape };
    let variate = Gamma::new(boosted, 1.0).map_or(boosted, |gamma| gamma.sample(rng));
    variate.ln() - if shape < 1.0 { standard_exponential(rng) / shape } else { 0.0 }
}

/// Replaces concentrations by a draw from their Dirichlet distribution. No share is exactly zero.
pub fn dirichlet_in_place(values: &mut [f64], rng: &mut Rng) {
    values.iter_mut().for_each(|value| *value = ln_gamma_variate(*value, rng));
    let largest = values.iter().copied().fold(f64::MIN, f64::max);
    values.iter_mut().for_each(|value| *value = (*value - largest).exp().max(1e-100));
    super::stats::normalize(values);
}

/// An index drawn in proportion to the weights.
#[inline]
pub fn categorical(weights: &[f64], rng: &mut Rng) -> usize {
    let target = uniform(rng) * weights.iter().sum::<f64>();
    let (mut cumulative, mut index) = (0.0, 0);
    for weight in &weights[..weights.len() - 1] {
        cumulative += weight;
        index += usize::from(cumulative <= target);
    }
    index
}

/// `count` indices in proportion to the weights, evenly spread (systematic resampling), ascending.
pub fn systematic(weights: &[f64], count: usize, rng: &mut Rng) -> Vec<usize> {
    let step = weights.iter().sum::<f64>() / count as f64;
    let offset = uniform(rng);
    let (mut index, mut cumulative) = (0, weights[0]);
    (0..count)
        .map(|pick| {
            while cumulative <= (pick as f64 + offset) * step && index + 1 < weights.len() {
                index += 1;
                cumulative += weights[index];
            }
            index
        })
        .collect()
}

/// One step of Neal's slice sampler, with shrinkage only. `width` should cover the distribution:
/// each doubling of it costs about one more evaluation.
pub fn slice_step(start: f64, width: f64, ln_density: impl Fn(f64) -> f64, rng: &mut Rng) -> f64 {
    let level = ln_density(start) - standard_exponential(rng);
    let mut low = start - width * uniform(rng);
    let mut high = low + width;
    for _ in 0..100 {
        let trial = low + (high - low) * uniform(rng);
        if ln_density(trial) > level {
            return trial;
        }
        *(if trial < start { &mut low } else { &mut high }) = trial;
    }
    start
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::stats::Moments;

    #[test]
    fn dirichlet_has_the_right_mean_at_tiny_concentrations() {
        let mut rng = stream(&[1]);
        let first = Moments::of((0..20_000).map(|_| {
            let mut shares = [1e-6, 3e-6];
            dirichlet_in_place(&mut shares, &mut rng);
            assert!(shares.iter().all(|share| *share > 0.0));
            shares[0]
        }));
        assert!((first.mean - 0.25).abs() < 0.01, "{first:?}");
    }

    #[test]
    fn slice_sampler_reproduces_a_normal() {
        let (mut rng, mut x) = (stream(&[2]), 0.0);
        let draws = Moments::of((0..20_000).map(|_| {
            x = slice_step(x, 30.0, |x| -(x - 3.0) * (x - 3.0) / 8.0, &mut rng);
            x
        }));
        assert!((draws.mean - 3.0).abs() < 0.06 && (draws.variance - 4.0).abs() < 0.2, "{draws:?}");
    }

    #[test]
    fn systematic_picks_match_the_weights() {
        assert_eq!(systematic(&[0.5, 0.0, 1.5], 4, &mut stream(&[3])), [0, 2, 2, 2]);
    }
}
