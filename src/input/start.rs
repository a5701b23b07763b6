//! Cold starts. The posterior has local modes, so several short chains compete.

use super::chain::{Chain, Workspace};
use super::emission::Emission;
use super::transitions::Transitions;
use crate::math::random::{Rng, categorical};
use crate::math::stats::argmin;

const STARTS: usize = 6;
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
            [1, 3, 8][start % 3],
            work,
            rng,
        ));
    }
    let best = argmin(chains.iter_mut().map(|chain| -trial(chain, emission, work, rng).0));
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

/// Runs a chain briefly. Returns its mean log-likelihood and number of regimes in use over the second half.
pub fn trial(
    chain: &mut Chain,
    emission: &dyn Emission,
    work: &mut Workspace,
    rng: &mut Rng,
) -> (f64, f64) {
    let sweeps = (0..TRIAL_SWEEPS)
        .map(|_| (chain.sweep(emission, work, rng).1, chain.occupied().count() as f64))
        .collect::<Vec<_>>();
    let late = &sweeps[TRIAL_SWEEPS / 2..];
    late.iter().fold((0.0, 0.0), |mean, sweep| {
        (mean.0 + sweep.0 / late.len() as f64, mean.1 + sweep.1 / late.len() as f64)
    })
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
