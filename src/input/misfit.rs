//! Warnings that the model does not suit the rows. The thresholds are heuristics, set to stay quiet on
//! data that the model could have produced.

use super::report::laws_of;
use super::{Belief, History, Inputs, Law};
use crate::math::stats::{Moments, autocorrelation, extent, quantile};

/// Checks one series, given each row's regime in `path` and each regime's inputs.
pub fn of_series(
    name: &str,
    series: usize,
    history: &History,
    path: &[usize],
    regimes: &[Inputs],
) -> Vec<String> {
    let mut values: Vec<f64> = history.values(series).collect();
    let (min, max) = extent(values.iter().copied());
    if min == max {
        return vec![format!(
            "`{name}` is constant at {min}, so its rows say nothing of its variation"
        )];
    }
    let mut warnings = Vec::new();
    let zeros = values.iter().filter(|value| **value == 0.0).count();
    if zeros > 0 && matches!(regimes[0].laws[series], Law::Exponential { .. }) {
        warnings.push(format!("`{name}` has {zeros} zeros, which the exponential family cannot produce; consider another family"));
    }
    let (low, high) = (quantile(&mut values, 0.05), quantile(&mut values, 0.95));
    let (wildest, excess) =
        if max - high > low - min { (max, max - high) } else { (min, low - min) };
    if high > low && excess > 10.0 * (high - low) {
        warnings.push(format!("the model misfits `{name}`: the outlier {wildest} lies far from all other values; correct it if it is an error"));
    }
    let standardize = |(cell, &regime): (&crate::problem::Cell, &usize)| {
        let law = regimes[regime].laws[series];
        cell.value.map(|value| (value - law.mean()) / law.sd())
    };
    let residuals: Vec<f64> =
        history.columns()[series].iter().zip(path).filter_map(standardize).collect();
    let noise = 4.0 / (residuals.len() as f64).sqrt();
    if autocorrelation(&residuals, 1) > noise.max(0.3) {
        warnings.push(format!("the model misfits `{name}`: it trends or drifts within its regimes, so the intervals are too narrow"));
    }
    let ratio = Moments::of(residuals).sd();
    if ratio.ln().abs() > 0.25 + 1.5 * noise {
        warnings.push(format!("the model misfits `{name}`: its sd within regimes is {ratio:.2} times the family's; consider another family"));
    }
    warnings
}

/// Warns when two regimes have parameters that lie within their uncertainty of each other.
pub fn of_regime_count(belief: &Belief, fewest_rows: f64) -> Option<String> {
    let series = belief.components[0].inputs.laws.len();
    let spreads = |regime: usize| -> Vec<Moments> {
        (0..series)
            .flat_map(|series| {
                [Law::mean, Law::sd].map(|of| Moments::of(laws_of(belief, regime, series).map(of)))
            })
            .collect()
    };
    let spreads: Vec<Vec<Moments>> = (0..belief.regimes).map(spreads).collect();
    let differ = |a: &[Moments], b: &[Moments]| {
        a.iter()
            .zip(b)
            .any(|(a, b)| (a.mean - b.mean).abs() > 2.0 * (a.variance + b.variance).sqrt())
    };
    let overlap = (0..belief.regimes).any(|a| (0..a).any(|b| !differ(&spreads[a], &spreads[b])));
    (belief.regimes > 1 && (overlap || fewest_rows < 2.0))
        .then(|| format!("the rows do not tell {} regimes apart; fewer may do", belief.regimes))
}
