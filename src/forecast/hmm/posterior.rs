//! A sample from the posterior that follows a growing history at a bounded cost for each stage.
//!
//! One more row changes a long history's posterior little. So earlier draws are kept, filtered through the
//! new rows and weighted by how well they foresaw them (Chopin's iterated batch importance sampling), while a
//! warm Gibbs chain replaces the oldest. When the new rows are many or surprising, all draws are replaced.

use serde::{Deserialize, Serialize};

use super::chain::{Chain, Draw, Workspace};
use super::emission::Emission;
use super::regime_count;
use super::start::best_chain;
use super::transitions::Transitions;
use crate::math::random::Rng;

/// The error of a posterior mean is then about a tenth of its sd.
pub const DRAWS: usize = 128;
/// Sweeps for each draw that is kept. More do not lower the regret.
const THINNING: usize = 2;
/// The chain starts at a mode, from a race or the last stage, so a short one does.
const BURN_IN: usize = 40;
/// Rows swept in an ordinary stage, which keeps its cost the same however long the history.
const ROW_SWEEPS: usize = 40_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Posterior {
    pub chain: Chain,
    /// Oldest first.
    pub draws: Vec<Draw>,
    /// How many rows the draws rest on, counting those that have left the window.
    pub seen: u64,
    /// The row count at which fresh chains next challenge the warm one, which may sit in a local mode.
    next_challenge: u64,
}

impl Posterior {
    /// The posterior given a history of `total` rows, of which the emission model holds the latest.
    pub fn fit(
        earlier: Option<Self>,
        emission: &dyn Emission,
        prior: &Transitions,
        total: u64,
        work: &mut Workspace,
        rng: &mut Rng,
    ) -> Self {
        let rows = emission.rows();
        let is_open = prior.is_count_open();
        // A new regime is looked for in the latest rows only, so more rows than that call for a challenge.
        let longest_step = if is_open { regime_count::NOVEL_STRETCHES[4] as u64 } else { u64::MAX };
        let (mut posterior, is_close) = match earlier {
            Some(mut warm)
                if (warm.seen..warm.next_challenge).contains(&total)
                    && total - warm.seen <= longest_step =>
            {
                let new_rows = (total - warm.seen) as usize;
                let novel = is_open
                    .then(|| regime_count::with_novel_regime(&warm.chain, emission, work, rng))
                    .flatten();
                let is_close = novel.is_none()
                    && 20 * new_rows <= rows
                    && warm.reweight(emission, new_rows, work);
                (Self { chain: novel.unwrap_or(warm.chain), ..warm }, is_close)
            }
            earlier => {
                let race = if is_open { regime_count::best_chain } else { best_chain };
                let chain =
                    race(emission, prior, earlier.map(|posterior| posterior.chain), work, rng);
                (
                    Self {
                        chain,
                        draws: Vec::new(),
                        seen: total,
                        next_challenge: total + rows as u64 / 2 + 1,
                    },
                    false,
                )
            }
        };
        if is_open {
            posterior.chain.keep_a_spare_slot(&posterior.draws, emission);
        }
        let (burn_in, fresh) = if is_close {
            (0, (ROW_SWEEPS / THINNING / rows).clamp(2, DRAWS))
        } else {
            (BURN_IN, DRAWS)
        };
        posterior.draws.drain(..(posterior.draws.len() + fresh).saturating_sub(DRAWS));
        for sweep in 1..=burn_in + fresh * THINNING {
            let (draw, _) = posterior.chain.sweep(emission, work, rng);
            if sweep > burn_in && (sweep - burn_in) % THINNING == 0 {
                posterior.draws.push(if is_open {
                    draw.pruned(work, regime_count::penalty(emission, 1.0) + 3.0)
                } else {
                    draw
                });
            }
        }
        posterior.seen = total;
        posterior
    }

    /// Carries the draws through the last `new_rows` rows. Says whether half of them still count.
    fn reweight(&mut self, emission: &dyn Emission, new_rows: usize, work: &mut Workspace) -> bool {
        let rows = emission.rows() - new_rows..emission.rows();
        let advance = |draw: &mut Draw| {
            draw.weight.ln() + draw.advance(&mut work.filter, emission, rows.clone())
        };
        let ln_weights: Vec<f64> = self.draws.iter_mut().map(advance).collect();
        let largest = ln_weights.iter().copied().fold(f64::MIN, f64::max);
        let mean = ln_weights.iter().map(|ln_weight| (ln_weight - largest).exp()).sum::<f64>()
            / ln_weights.len() as f64;
        for (draw, ln_weight) in self.draws.iter_mut().zip(&ln_weights) {
            draw.weight = (ln_weight - largest).exp() / mean;
        }
        // With weights of mean 1, the effective sample size is n²/Σw².
        self.draws.iter().map(|draw| draw.weight * draw.weight).sum::<f64>()
            <= 2.0 * self.draws.len() as f64
    }
}
