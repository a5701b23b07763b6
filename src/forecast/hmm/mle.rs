//! Maximum likelihood of θ and A, by EM with restarts.
//!
//! The chain starts from its stationary distribution π, and nⱼₖ is the expected number of transitions from j to k.

use crate::math::interrupt;
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::chain::Draw;
use super::emission::{Emission, Theta};
use super::filter::Filter;
use super::regime_count::{MAX_STARTING, penalty};
use super::start::{BLOCKS, seeded_path};
use crate::math::random::Rng;
use crate::math::stats::{argmin, normalize};

/// Each length of block is tried four times, as EM cannot leave a local maximum.
const COLD_STARTS: usize = 12;
/// Fresh starts that challenge a warm one: few, as every stage brings more.
const WARM_STARTS: usize = 2;
/// Enough to rank the starts.
const TRIAL_STEPS: usize = 15;
/// EM creeps along a flat ridge, where further steps change no decision.
const MAX_STEPS: usize = 500;
/// No transition is ruled out, so that the stationary distribution is unique.
const SMALLEST_COUNT: f64 = 1e-12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Maximum {
    pub draw: Draw,
    pub ln_likelihood: f64,
}

/// The fit of highest likelihood that was found. Leaves `filter` run on it.
/// With no `count`, regimes are added while they pay their penalty.
pub fn fit(
    emission: &dyn Emission,
    count: Option<usize>,
    earlier: Option<Draw>,
    filter: &mut Filter,
    rng: &mut Rng,
) -> Maximum {
    let starts = if earlier.is_some() { WARM_STARTS } else { COLD_STARTS };
    let mut fit_with = |regimes: usize| {
        fit_count(
            emission,
            regimes,
            starts,
            earlier.clone().filter(|fit| fit.thetas.len() == regimes),
            filter,
            rng,
        )
    };
    let score = |fit: &Maximum| fit.ln_likelihood - penalty(emission, fit.draw.thetas.len() as f64);
    let mut best = fit_with(count.unwrap_or(1));
    for regimes in (2..=MAX_STARTING.min(emission.most_regimes())).take_while(|_| count.is_none()) {
        let rival = fit_with(regimes);
        if score(&rival) <= score(&best) {
            break;
        }
        best = rival;
    }
    climb(&mut best.draw, emission, filter, 0);
    best
}

/// A rough fit of so many regimes from one start, for a first look.
pub fn sketch(
    emission: &dyn Emission,
    regimes: usize,
    steps: usize,
    filter: &mut Filter,
    rng: &mut Rng,
) -> Maximum {
    let mut draw = from_path(emission, regimes, &seeded_path(emission, regimes, BLOCKS[1], rng));
    Maximum { ln_likelihood: climb(&mut draw, emission, filter, steps), draw }
}

fn fit_count(
    emission: &dyn Emission,
    regimes: usize,
    starts: usize,
    earlier: Option<Draw>,
    filter: &mut Filter,
    rng: &mut Rng,
) -> Maximum {
    let fresh = (0..starts).map(|start| {
        from_path(
            emission,
            regimes,
            &seeded_path(emission, regimes, BLOCKS[start % BLOCKS.len()], rng),
        )
    });
    let mut fits: Vec<Draw> = earlier.into_iter().chain(fresh).collect();
    let best = argmin(fits.iter_mut().map(|fit| -climb(fit, emission, filter, TRIAL_STEPS)));
    let mut fit = fits.swap_remove(best);
    let ln_likelihood = climb(&mut fit, emission, filter, MAX_STEPS);
    Maximum { draw: fit, ln_likelihood }
}

fn from_path(emission: &dyn Emission, regimes: usize, path: &[usize]) -> Draw {
    let mut transition = vec![1.0; regimes * regimes];
    path.windows(2).for_each(|step| transition[step[0] * regimes + step[1]] += 1.0);
    for row in transition.chunks_exact_mut(regimes) {
        normalize(row);
    }
    let estimate = |regime| {
        emission
            .estimate(&(0..path.len()).filter(|&row| path[row] == regime).collect::<Vec<_>>(), None)
    };
    let thetas: Vec<Theta> = (0..regimes).map(estimate).collect();
    Draw {
        thetas,
        transition,
        forecast: Vec::new(),
        occupancy: vec![0; regimes],
        established: regimes,
        weight: 1.0,
    }
}

/// Takes EM steps until the likelihood stalls, and returns its log.
fn climb(fit: &mut Draw, emission: &dyn Emission, filter: &mut Filter, steps: usize) -> f64 {
    let rows: Vec<usize> = (0..emission.rows()).collect();
    let mut previous = f64::NEG_INFINITY;
    for step in 0.. {
        fit.forecast = stationary(&fit.transition);
        let ln_likelihood =
            filter.run(emission, 0..rows.len(), &fit.thetas, &fit.transition, &mut fit.forecast);
        let stalled = ln_likelihood - previous < 1e-8 * rows.len() as f64;
        previous = ln_likelihood;
        if step == steps || (stalled && step > 0) {
            break;
        }
        let smoothed = filter.smooth(&fit.transition);
        for (regime, weights) in smoothed.memberships.iter().enumerate() {
            interrupt::check();
            fit.thetas[regime] = emission.estimate(&rows, Some(weights));
            fit.occupancy[regime] = weights.iter().sum::<f64>().round() as u32;
        }
        let first: Vec<f64> = smoothed.memberships.iter().map(|weights| weights[0]).collect();
        improve_transition(&mut fit.transition, &smoothed.transition_counts, &first);
    }
    previous
}

/// π, and Z = (I − A + 1·1ᵀ/K)⁻¹. They satisfy πᵀ = 1ᵀ·Z/K, and dπᵀ = πᵀ·dA·Z.
struct Equilibrium {
    shares: DVector<f64>,
    fundamental: DMatrix<f64>,
}

/// π
pub fn stationary(transition: &[f64]) -> Vec<f64> {
    equilibrium(transition).shares.as_slice().to_vec()
}

fn equilibrium(transition: &[f64]) -> Equilibrium {
    let regimes = transition.len().isqrt();
    let even = (regimes as f64).recip();
    let shifted = DMatrix::from_fn(regimes, regimes, |from, to| {
        f64::from(u8::from(from == to)) - transition[from * regimes + to] + even
    });
    let fundamental = shifted.try_inverse().unwrap_or_else(|| DMatrix::identity(regimes, regimes));
    let shares = fundamental.row_sum_tr().map(|share| share.max(1e-100));
    Equilibrium { shares: &shares / shares.sum(), fundamental }
}

/// Raises Σ nⱼₖ·ln Aⱼₖ + Σ firstₗ·ln πₗ(A). The second term has no closed-form optimum, so its gradient
/// enters as extra counts, Aⱼₖ·πⱼ·(hₖ − min h) with h = Z·(first/π). A fixed point is a stationary point.
fn improve_transition(transition: &mut [f64], counts: &[f64], first: &[f64]) {
    let regimes = first.len();
    let Equilibrium { shares, fundamental } = equilibrium(transition);
    let slopes = fundamental
        * DVector::from_iterator(
            regimes,
            first.iter().zip(&shares).map(|(first, share)| first / share),
        );
    let lowest = slopes.min();
    for (from, row) in transition.chunks_exact_mut(regimes).enumerate() {
        for (to, probability) in row.iter_mut().enumerate() {
            *probability = counts[from * regimes + to]
                + *probability * shares[from] * (slopes[to] - lowest)
                + SMALLEST_COUNT;
        }
        normalize(row);
    }
}
