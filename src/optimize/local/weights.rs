//! The weights climb the evidence by MacKay's updates. With α = K⁻¹·y, a term explains θₘ²·αᵀKₘα and uses θₘ·tr(K⁻¹Kₘ) degrees of freedom,
//! and its new weight is the one over the other.

use super::kernel::{self, COUNT, Site, Terms, between_inputs};
use super::sample::{Sample, median};
use crate::math::interrupt;
use crate::surrogate::Factor;

/// The degrees of freedom that a weight's guess counts for.
const GUESS_WEIGHT: f64 = 0.4;
/// Shares of K's diagonal, which are added in turn until it has a factor.
const JITTERS: [f64; 3] = [1e-12, 1e-9, 1e-6];

pub fn weighted(theta: &Terms, terms: &Terms) -> f64 {
    // Several sums, as one would wait for each addition.
    let mut sums = [0.0; 4];
    for term in 0..COUNT {
        sums[term % 4] += theta[term] * terms[term];
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

fn add_own_errors(terms: &mut Terms, site: &Site, excess: f64) {
    terms[kernel::NOISE] = 1.0;
    terms[kernel::NOISE_OF_EXCESS] = excess * excess;
    terms[kernel::NOISE_OF_DISTANCE] = site.square * site.square;
}

/// The variance of a call's own error, if its loss is so far above its block's best.
pub fn own_error(theta: &Terms, site: &Site, excess: f64) -> f64 {
    let mut terms = [0.0; COUNT];
    add_own_errors(&mut terms, site, excess);
    weighted(theta, &terms)
}

/// Each term is guessed to give a share of the differences within a block, or of the noise. Inputs are taken to be a unit apart.
/// Beside those guesses, it gives the most that each weight can be: a block's luck is no larger than its replications show.
pub fn guess(sample: &Sample, features: usize, is_quadratic: bool) -> [Terms; 2] {
    use kernel::*;
    let usual = median(sample.sites.iter().map(|site| site.square).filter(|square| *square > 0.0));
    let mut site = Site::new(vec![(usual.unwrap_or(1.0) / features as f64).sqrt(); features]);
    (site.block, site.age) = (Some(0), 1.0);
    let mut sizes = site.terms(&site, 1.0);
    add_own_errors(&mut sizes, &site, sample.contrast.sqrt());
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

/// The terms of each pair of sites, row by row up to the diagonal.
pub fn pairs(sample: &Sample) -> Vec<Terms> {
    let count = sample.sites.len();
    let mut pairs = Vec::with_capacity(count * (count + 1) / 2);
    for (row, site) in sample.sites.iter().enumerate() {
        let mut inputs = 0.0;
        for column in 0..=row {
            // The calls of a block follow one another, and have the same inputs.
            if column == 0 || sample.offsets[column] != sample.offsets[column - 1] {
                inputs = between_inputs(sample.offsets[row], sample.offsets[column]);
            }
            pairs.push(site.terms(sample.sites[column], inputs));
        }
        pairs
            .last_mut()
            .into_iter()
            .for_each(|own| add_own_errors(own, site, sample.excesses[row]));
    }
    pairs
}

/// K's factor, α, and whether K needed more than the least jitter.
pub fn solve(
    pairs: &[Terms],
    theta: &Terms,
    level_variance: f64,
    values: &[f64],
) -> Option<(Factor, Vec<f64>, bool)> {
    interrupt::check();
    let mut packed: Vec<f64> =
        pairs.iter().map(|terms| level_variance + weighted(theta, terms)).collect();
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
    pairs: &[Terms],
    factor: &Factor,
    alpha: &[f64],
) -> Terms {
    let (mut explained, mut used) = ([0.0; COUNT], [0.0; COUNT]);
    let places = (0..alpha.len()).flat_map(|row| (0..=row).map(move |column| (row, column)));
    for ((terms, inverse), (row, column)) in pairs.iter().zip(factor.packed_inverse()).zip(places) {
        let copies = if row == column { 1.0 } else { 2.0 };
        let (of_fit, of_trace) = (copies * alpha[row] * alpha[column], copies * inverse);
        for term in 0..COUNT {
            explained[term] += of_fit * terms[term];
            used[term] += of_trace * terms[term];
        }
    }
    std::array::from_fn(|term| {
        let (explained, used) = (theta[term] * explained[term], theta[term] * used[term]);
        (theta[term] * explained.max(0.0) + GUESS_WEIGHT * guess[term])
            / (used.max(0.0) + GUESS_WEIGHT)
    })
}
