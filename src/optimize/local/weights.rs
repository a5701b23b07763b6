//! The weights climb the evidence by MacKay's updates. With α = K⁻¹·y, a term explains θₘ²·αᵀKₘα and uses θₘ·tr(K⁻¹Kₘ) degrees of freedom,
//! and its new weight is the one over the other.

use super::kernel::{self, COUNT, Site, TermLanes, Terms, weighted};
use super::sample::{Sample, median};
use super::sites::{self, Sites};
use crate::math::interrupt;
use crate::math::simd::{LANES, lanes, padded, vectorized};
use crate::surrogate::Factor;

/// The degrees of freedom that a weight's guess counts for.
const GUESS_WEIGHT: f64 = 0.4;
/// Shares of K's diagonal, which are added in turn until it has a factor.
const JITTERS: [f64; 3] = [1e-12, 1e-9, 1e-6];

/// The terms of a call's own error, if its loss is so far above its block's best.
fn own_terms(site: &Site, excess: f64) -> [(usize, f64); 3] {
    [
        (kernel::NOISE, 1.0),
        (kernel::NOISE_OF_EXCESS, excess * excess),
        (kernel::NOISE_OF_DISTANCE, site.square * site.square),
    ]
}

/// The variance of that error.
pub fn own_error(theta: &Terms, site: &Site, excess: f64) -> f64 {
    own_terms(site, excess).iter().map(|(term, size)| theta[*term] * size).sum()
}

/// Each term is guessed to give a share of the differences within a block, or of the noise. Inputs are taken to be a unit apart.
/// Beside those guesses, it gives the most that each weight can be: a block's luck is no larger than its replications show.
pub fn guess(sample: &Sample, features: usize, is_quadratic: bool) -> [Terms; 2] {
    use kernel::*;
    let usual = median(sample.sites.iter().map(|site| site.square).filter(|square| *square > 0.0));
    let mut site = Site::new(vec![(usual.unwrap_or(1.0) / features as f64).sqrt(); features]);
    (site.block, site.age) = (Some(0), 1.0);
    let mut sizes = site.terms(&site, 1.0);
    for (term, size) in own_terms(&site, sample.contrast.sqrt()) {
        sizes[term] = size;
    }
    // A step has as much in the sum of the variables as in any one direction.
    for term in [TOTAL_SLOPE, INPUTS_TOTAL, BLOCK_TOTAL] {
        sizes[term] /= features as f64;
    }
    sizes[TOTAL_SPLINE] /= (features as f64).powf(1.5);

    let mut shares = [0.0; COUNT];
    let noise = sample.noise / sample.contrast;
    let splines = if is_quadratic { 0.0 } else { 1.0 };
    for (term, share) in [
        (SLOPES, 0.5),
        (BOWL, 0.6),
        (SQUARES, 0.02),
        (PRODUCTS, 0.01),
        (TOTAL_SLOPE, 0.1),
        (AXIS_SPLINES, 0.15 * splines),
        (SPLINE, 0.03 * splines),
        (TOTAL_SPLINE, 0.03 * splines),
        (INPUTS_LEVEL, 10.0 * noise + 1.0),
        (INPUTS_SLOPES, 0.2),
        (INPUTS_TOTAL, 0.1),
        (INPUTS_CURVES, 0.03 * splines),
        (AGE_LEVEL, 0.003 * noise),
        (AGE_SLOPES, 3e-4),
        (BLOCK_LEVEL, noise + 1e-3),
        (BLOCK_SLOPES, 0.01),
        (BLOCK_TOTAL, 0.01),
        (BLOCK_ROUGHNESS, 0.005),
        (NOISE, 0.003),
        (NOISE_OF_EXCESS, 0.003),
        (NOISE_OF_DISTANCE, 3e-4),
    ] {
        shares[term] = share;
    }
    let most = |term: usize| match term {
        BLOCK_SLOPES | BLOCK_TOTAL | BLOCK_ROUGHNESS => sample.most_noise / sizes[term],
        _ => f64::INFINITY,
    };
    [
        std::array::from_fn(|term| shares[term] * sample.contrast / sizes[term]),
        std::array::from_fn(most),
    ]
}

/// The terms of each pair of sites, row by row up to the diagonal. Each row begins with a first lane.
pub fn pairs(sample: &Sample, sites: &Sites) -> Vec<TermLanes> {
    let count = sample.sites.len();
    let mut pairs = Vec::with_capacity(count * (count / LANES + 2) / 2 + 1);
    let mut inputs = Vec::new();
    for (row, (site, offset)) in sample.sites.iter().zip(&sample.offsets).enumerate() {
        // The calls of a block follow one another, and have the same inputs.
        if row == 0 || *offset != sample.offsets[row - 1] {
            inputs = sites::links(offset, &sample.offsets);
        }
        sites.push_terms(site, &inputs[..=row], &mut pairs);
        let last = pairs.len() - 1;
        for (term, size) in own_terms(site, sample.excesses[row]) {
            pairs[last][term][row % LANES] = size;
        }
    }
    pairs
}

/// The [`pairs`] of each of so many rows.
fn rows(mut pairs: &[TermLanes], count: usize) -> impl Iterator<Item = &[TermLanes]> {
    (0..count).filter_map(move |row| pairs.split_off(..=row / LANES))
}

/// K's factor, α, and whether K needed more than the least jitter.
pub fn solve(
    pairs: &[TermLanes],
    theta: &Terms,
    level_variance: f64,
    values: &[f64],
) -> Option<(Factor, Vec<f64>, bool)> {
    interrupt::check();
    let mut packed = Vec::with_capacity(pairs.len() * LANES);
    vectorized(
        #[inline(always)]
        || {
            for (row, own) in rows(pairs, values.len()).enumerate() {
                let end = packed.len() + row + 1;
                for terms in own {
                    let sum = weighted(theta, terms);
                    packed.extend_from_slice(&lanes(|at| level_variance + sum[at]));
                }
                packed.truncate(end);
            }
        },
    );
    let (factor, jitter) = JITTERS.into_iter().find_map(|jitter| {
        (0..values.len()).for_each(|row| packed[row * (row + 3) / 2] *= 1.0 + jitter);
        Some((Factor::of(&packed, values.len())?, jitter))
    })?;
    let mut coefficients = values.to_vec();
    factor.solve(&mut coefficients);
    factor.solve_transposed(&mut coefficients);
    Some((factor, coefficients, jitter > JITTERS[0]))
}

pub fn update(
    theta: &Terms,
    guess: &Terms,
    pairs: &[TermLanes],
    factor: &Factor,
    alpha: &[f64],
) -> Terms {
    let (mut explained, mut used) = ([[0.0; LANES]; COUNT], [[0.0; LANES]; COUNT]);
    let (mut inverse, mut fits) = (factor.packed_inverse(), Vec::new());
    vectorized(
        #[inline(always)]
        || {
            for (row, own) in rows(pairs, alpha.len()).enumerate() {
                // The sums are over half of a symmetric matrix, so its diagonal counts half.
                let inverse = &mut inverse[row * (row + 1) / 2..][..=row];
                fits.clear();
                fits.extend(alpha[..=row].iter().map(|other| alpha[row] * other));
                (fits[row], inverse[row]) = (0.5 * fits[row], 0.5 * inverse[row]);
                for (terms, (fits, inverse)) in
                    own.iter().zip(fits.chunks(LANES).zip(inverse.chunks(LANES)))
                {
                    let (fits, inverse) = (padded(fits), padded(inverse));
                    for ((explained, used), term) in explained.iter_mut().zip(&mut used).zip(terms)
                    {
                        *explained = lanes(|at| explained[at] + fits[at] * term[at]);
                        *used = lanes(|at| used[at] + inverse[at] * term[at]);
                    }
                }
            }
        },
    );
    std::array::from_fn(|term| {
        let [explained, used] =
            [explained[term], used[term]].map(|half| 2.0 * theta[term] * half.iter().sum::<f64>());
        (theta[term] * explained.max(0.0) + GUESS_WEIGHT * guess[term])
            / (used.max(0.0) + GUESS_WEIGHT)
    })
}
