//! The score by which forecasters are weighted.
//!
//! With ℓₜᵢ the log predictive density of period t under forecaster i, its score is Σₜ δᵃᵍᵉ·max(ℓₜᵢ − maxⱼ ℓₜⱼ, −L), and its
//! weight is in proportion to the exponential of that.

use crate::forecast::models::Likelihoods;
use crate::math::stats::{ln_mean_exp, normalize};

/// δ: a memory of about 100 periods.
const DISCOUNT: f64 = 0.99;
/// L, so that one outlier cannot decide the matter.
const WORST_LOSS: f64 = 5.0;
/// A forecaster whose odds against the best are lower adds too little to be worth its fit in every stage.
const NEGLIGIBLE: f64 = 0.03;

/// ℓ of periods that the forecaster had not seen: the mean over its draws.
pub fn of_new(likelihoods: &Likelihoods) -> Vec<f64> {
    likelihoods.by_period.iter().map(|draws| ln_mean_exp(draws.iter().copied())).collect()
}

/// ℓ of periods that it has been fitted to. The harmonic mean over the draws takes each period back out of the fit
/// (importance-sampling leave-one-out), and a single estimate pays Akaike's penalty instead.
pub fn of_fitted(likelihoods: &Likelihoods) -> Vec<f64> {
    let left_out = |draws: &Vec<f64>| -ln_mean_exp(draws.iter().map(|log| -log));
    likelihoods
        .by_period
        .iter()
        .map(|draws| left_out(draws) - likelihoods.parameters_per_period)
        .collect()
}

/// Adds the latest periods to the scores, given each forecaster's ℓ of them, oldest first.
pub fn add(scores: &mut [f64], densities: &[Vec<f64>]) {
    for period in 0..densities[0].len() {
        let best = densities.iter().map(|own| own[period]).fold(f64::MIN, f64::max);
        for (score, own) in scores.iter_mut().zip(densities) {
            *score = DISCOUNT * *score + (own[period] - best).max(-WORST_LOSS);
        }
    }
}

/// They sum to 1, and are 0 where negligible.
pub fn weights(scores: &[f64]) -> Vec<f64> {
    let best = scores.iter().copied().fold(f64::MIN, f64::max);
    let odds = scores.iter().map(|score| (score - best).exp());
    let mut weights: Vec<f64> =
        odds.map(|odds| if odds >= NEGLIGIBLE { odds } else { 0.0 }).collect();
    normalize(&mut weights);
    weights
}
