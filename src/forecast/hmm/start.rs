//! Cold starts. The posterior has local modes, so several short chains compete.

use super::chain::{Chain, Workspace};
use super::emission::Emission;
use super::transitions::Transitions;
use crate::math::random::{Rng, categorical};
use crate::math::stats::argmin;

/// The lengths of the blocks of rows that a start assigns whole, to suit fast chains and slow ones.
pub const BLOCKS: [usize; 3] = [1, 3, 8];
/// Each length of block is tried twice.
const STARTS: usize = 6;
/// Enough to reach the nearest mode, which is all that a trial compares.
const TRIAL_SWEEPS: usize = 20;

/// The chain that fits best after a short trial, among fresh ones and the `incumbent`.
pub fn best_chain(
    emission: &dyn Emission,
    transitions: &Transitions,
    incumbent: Option<Chain>,
    work: &mut Workspace,
    rng: &mut Rng,
) -> Chain {
    let regimes = transitions.initial().len();
    let mut chains: Vec<Chain> = incumbent.into_iter().collect();
    for start in 0..if regimes > 1 { STARTS } else { 1 } {
        chains.push(seeded_chain(
            emission,
            transitions.clone(),
            regimes,
            BLOCKS[start % BLOCKS.len()],
            work,
            rng,
        ));
    }
    let best =
        argmin(chains.iter_mut().map(|chain| -trial(chain, emission, work, rng).ln_likelihood));
    chains.swap_remove(best)
}

/// A chain whose first `regimes` slots are in use.
pub fn seeded_chain(
    emission: &dyn Emission,
    transitions: Transitions,
    regimes: usize,
    block: usize,
    work: &mut Workspace,
    rng: &mut Rng,
) -> Chain {
    work.path = seeded_path(emission, regimes, block, rng);
    Chain::from_path(emission, transitions, work, rng)
}

/// Means over the second half of a brief run.
#[derive(Default)]
pub struct Trial {
    pub ln_likelihood: f64,
    pub regimes_in_use: f64,
}

pub fn trial(
    chain: &mut Chain,
    emission: &dyn Emission,
    work: &mut Workspace,
    rng: &mut Rng,
) -> Trial {
    let (mut means, counted) = (Trial::default(), TRIAL_SWEEPS / 2);
    for sweep in 0..TRIAL_SWEEPS {
        let (_, ln_likelihood) = chain.sweep(emission, work, rng);
        if sweep >= TRIAL_SWEEPS - counted {
            means.ln_likelihood += ln_likelihood / counted as f64;
            means.regimes_in_use += chain.occupied().count() as f64 / counted as f64;
        }
    }
    means
}

/// Assigns blocks of `block` rows to regimes, in the manner of k-means++: each regime is fitted to one
/// block, chosen for how badly the earlier regimes explain it.
pub fn seeded_path(
    emission: &dyn Emission,
    regimes: usize,
    block: usize,
    rng: &mut Rng,
) -> Vec<usize> {
    let rows: Vec<usize> = (0..emission.rows()).collect();
    let blocks: Vec<&[usize]> = rows.chunks(block).collect();
    let fit_of_blocks = |members: &[usize]| {
        let mut sums = vec![0.0; rows.len()];
        emission.add_log_likelihoods(&emission.estimate(members, None), 0..rows.len(), &mut sums);
        sums.chunks(block).map(|sums| sums.iter().sum()).collect::<Vec<f64>>()
    };
    let pooled = fit_of_blocks(&rows);
    let mut best = vec![(0, f64::NEG_INFINITY); blocks.len()];
    for regime in 0..regimes {
        let shortfalls: Vec<f64> = best
            .iter()
            .zip(&pooled)
            .map(|((_, fit), pooled)| (pooled - fit + 1.0).clamp(1e-3, 1e3))
            .collect();
        for (best, fit) in best.iter_mut().zip(fit_of_blocks(blocks[categorical(&shortfalls, rng)]))
        {
            if fit > best.1 {
                *best = (regime, fit);
            }
        }
    }
    rows.iter().map(|row| best[row / block].0).collect()
}
