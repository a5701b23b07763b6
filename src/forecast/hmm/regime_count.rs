//! Starts and jumps for a chain whose number of regimes is unknown.
//!
//! The Gibbs sampler of the weak-limit HDP-HMM can open and close regimes, but slowly. So rival chains with
//! other counts race it now and then, and the one of the best penalised likelihood carries on.

use super::chain::{Chain, Workspace};
use super::emission::Emission;
use super::start::{BLOCKS, seeded_chain, trial};
use super::transitions::Transitions;
use crate::math::random::Rng;

/// The most regimes that a fresh chain starts with. Races grow with its square, and the sampler can open more.
pub const MAX_STARTING: usize = 8;
/// The lengths of the latest stretches that are tried as a new regime. A longer one is left to the next race.
pub const NOVEL_STRETCHES: [usize; 5] = [1, 2, 4, 7, 10];

/// The cost of so many regimes, in log-likelihood, after Schwarz. Most pairs of regimes see few switches, so a
/// transition counts as half a parameter.
pub fn penalty(emission: &dyn Emission, regimes: f64) -> f64 {
    0.5 * (emission.rows() as f64).ln()
        * regimes
        * (emission.parameter_count() as f64 + 0.5 * (regimes - 1.0))
}

/// A chain after a trial, with its penalised log-likelihood.
struct Scored {
    score: f64,
    chain: Chain,
}

fn scored(
    mut chain: Chain,
    emission: &dyn Emission,
    work: &mut Workspace,
    rng: &mut Rng,
) -> Scored {
    let trial = trial(&mut chain, emission, work, rng);
    Scored { score: trial.ln_likelihood - penalty(emission, trial.regimes_in_use), chain }
}

/// The best of the incumbent and of fresh chains with 1, 2, … regimes, until two more bring no gain.
pub fn best_chain(
    emission: &dyn Emission,
    prior: &Transitions,
    incumbent: Option<Chain>,
    work: &mut Workspace,
    rng: &mut Rng,
) -> Chain {
    let mut fresh = |regimes: usize, block: usize| {
        scored(
            seeded_chain(
                emission,
                prior.resized((regimes + 1).min(emission.most_regimes())),
                regimes,
                block,
                work,
                rng,
            ),
            emission,
            work,
            rng,
        )
    };
    let (mut best, mut best_count) = (fresh(1, 1), 1);
    for regimes in 2..=MAX_STARTING.min(emission.most_regimes()).min(emission.rows() / 3) {
        for block in BLOCKS {
            let rival = fresh(regimes, block);
            if rival.score > best.score + 1.0 {
                (best, best_count) = (rival, regimes);
            }
        }
        if regimes >= best_count + 2 {
            break;
        }
    }
    incumbent
        .map(|chain| scored(chain, emission, work, rng))
        .filter(|incumbent| incumbent.score > best.score)
        .unwrap_or(best)
        .chain
}

/// A chain in which the latest rows open a new regime, if they fit no known one and it wins the race.
pub fn with_novel_regime(
    chain: &Chain,
    emission: &dyn Emission,
    work: &mut Workspace,
    rng: &mut Rng,
) -> Option<Chain> {
    let (rows, slots) = (emission.rows(), chain.thetas.len());
    let gain = |length: usize| {
        let fit_of = |theta: &[f64]| {
            let mut sums = vec![0.0; length];
            emission.add_log_likelihoods(theta, rows - length..rows, &mut sums);
            sums
        };
        let known: Vec<Vec<f64>> =
            chain.occupied().map(|regime| fit_of(&chain.thetas[regime])).collect();
        let novel = fit_of(&emission.estimate(&(rows - length..rows).collect::<Vec<_>>(), None));
        novel
            .iter()
            .enumerate()
            .map(|(row, fit)| fit - known.iter().map(|fits| fits[row]).fold(f64::MIN, f64::max))
            .sum::<f64>()
    };
    let gains = NOVEL_STRETCHES
        .into_iter()
        .filter(|length| 2 * length <= rows)
        .map(|length| (gain(length), length));
    let (_, length) = gains
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|(gain, _)| *gain > penalty(emission, 1.0) + 2.0)?;
    let free =
        (0..emission.most_regimes()).find(|slot| chain.occupied().all(|used| used != *slot))?;
    let incumbent = scored(chain.clone(), emission, work, rng).score;
    work.path
        .iter_mut()
        .filter(|regime| **regime == free)
        .for_each(|regime| *regime = chain.occupied().next().unwrap_or(0));
    work.path[rows - length..].fill(free);
    let born =
        Chain::from_path(emission, chain.transitions.resized(slots.max(free + 1)), work, rng);
    let born = scored(born, emission, work, rng);
    (born.score > incumbent).then_some(born.chain)
}
