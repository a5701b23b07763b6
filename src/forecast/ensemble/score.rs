//! The score by which forecasters are weighted.
//!
//! With ℓₜᵢ the log probability of period t under forecaster i, summed over the series and taken at their grain, its score is Σₜ δᵃᵍᵉ·max(ℓₜᵢ − maxⱼ ℓₜⱼ, −L), and its
//! weight is in proportion to the exponential of s times that. After each period, a score is raised to within K of the best.

use crate::domain::Cell;
use crate::forecast::belief::Component;
use crate::forecast::data::History;
use crate::forecast::family::Grain;
use crate::forecast::models::Past;
use crate::math::interrupt;
use crate::math::stats::{extent, ln_mean_exp, normalize};

/// δ: a memory of about 100 periods.
const DISCOUNT: f64 = 0.99;
/// L, so that one outlier cannot decide the matter.
const WORST_LOSS: f64 = 5.0;
/// K. However long one forecaster has led, it loses its weight within a few periods once the world leaves it behind.
const LONGEST_LEAD: f64 = 7.0;
/// s. No candidate is the truth, and a blend of them forecasts better than the likeliest.
const SHARPNESS: f64 = 0.7;
/// A forecaster whose odds against the best are lower adds too little to be worth its fit in every stage.
const NEGLIGIBLE: f64 = 0.03;

/// ℓ of the latest periods of a history, which `past` forecasts.
///
/// Where its draws were fitted to them, their harmonic mean takes each period back out of the fit (importance-sampling leave-one-out), and a single
/// estimate pays Akaike's penalty instead.
pub fn of(past: &Past, history: &History) -> Vec<f64> {
    let grains: Vec<Grain> = history.columns().iter().map(|cells| Grain::of(cells)).collect();
    let of_period = |(period, components): (usize, &Vec<Component>)| {
        interrupt::check();
        let of_series = |(series, (cells, grain)): (usize, (&Vec<Cell>, &Grain))| {
            let ln_mixture = |parts: &[Component]| {
                let total: f64 = parts.iter().map(|part| part.weight).sum();
                let ln_part = |part: &Component| {
                    let ln_probability =
                        part.inputs.marginals[series].ln_probability(&cells[period], *grain);
                    ((part.weight / total).ln() + ln_probability).max(-1e9)
                };
                let logs: Vec<f64> = parts.iter().map(ln_part).collect();
                ln_mean_exp(logs.iter().copied()) + (logs.len() as f64).ln()
            };
            if !past.is_fitted {
                return ln_mixture(components);
            }
            let inverses: Vec<f64> = components
                .chunk_by(|a, b| a.draw == b.draw)
                .map(|draw| -ln_mixture(draw))
                .collect();
            -ln_mean_exp(inverses.iter().copied())
        };
        history.columns().iter().zip(&grains).enumerate().map(of_series).sum::<f64>()
            - past.parameters_per_period
    };
    (history.len() - past.periods.len()..).zip(&past.periods).map(of_period).collect()
}

/// Adds the latest periods to the scores, given each forecaster's ℓ of them, oldest first.
pub fn add(scores: &mut [f64], densities: &[Vec<f64>]) {
    for period in 0..densities[0].len() {
        let best = densities.iter().map(|own| own[period]).fold(f64::MIN, f64::max);
        for (score, own) in scores.iter_mut().zip(densities) {
            *score = DISCOUNT * *score + (own[period] - best).max(-WORST_LOSS);
        }
        let least = extent(scores.iter().copied()).1 - LONGEST_LEAD;
        scores.iter_mut().for_each(|score| *score = score.max(least));
    }
}

/// They sum to 1, and are 0 where negligible.
pub fn weights(scores: &[f64]) -> Vec<f64> {
    let best = scores.iter().copied().fold(f64::MIN, f64::max);
    let odds = scores.iter().map(|score| (SHARPNESS * (score - best)).exp());
    let mut weights: Vec<f64> =
        odds.map(|odds| if odds >= NEGLIGIBLE { odds } else { 0.0 }).collect();
    normalize(&mut weights);
    weights
}
