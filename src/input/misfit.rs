//! Warnings that the model does not suit the rows. The thresholds are heuristics, set to stay quiet on
//! data that the model could have produced.

use super::chain::Draw;
use super::{History, Inputs, Law};
use crate::math::stats::{Moments, autocorrelation, extent, quantile};
use crate::problem::InputSpec;

/// Checks every series, given each row's regime in `path` and each regime's inputs. With an empty path, only the
/// values themselves are checked.
pub fn of_all_series(
    spec: &InputSpec,
    history: &History,
    path: &[usize],
    regimes: &[Inputs],
) -> Vec<String> {
    let mut warnings: Vec<String> = spec
        .series
        .iter()
        .enumerate()
        .flat_map(|(series, name)| of_series(name, series, history, path, regimes))
        .collect();
    if spec.order.is_some() && is_collinear(history) {
        warnings.push("some series are constant or a linear function of the others; the prior keeps the fit finite, but dropping one is better".to_owned());
    }
    warnings
}

fn is_collinear(history: &History) -> bool {
    let columns = history.columns();
    let rows: Vec<Vec<f64>> = (0..history.len())
        .filter_map(|row| columns.iter().map(|cells| cells[row].value).collect())
        .collect();
    let moments: Vec<Moments> =
        (0..columns.len()).map(|series| Moments::of(rows.iter().map(|row| row[series]))).collect();
    let standardized = nalgebra::DMatrix::from_fn(rows.len(), columns.len(), |row, series| {
        (rows[row][series] - moments[series].mean) / moments[series].sd()
    });
    let factor = (standardized.tr_mul(&standardized) / rows.len() as f64).cholesky();
    columns.len() > 1
        && factor.is_none_or(|factor| !factor.l().diagonal().iter().all(|pivot| *pivot > 1e-4))
}

fn of_series(
    name: &str,
    series: usize,
    history: &History,
    path: &[usize],
    regimes: &[Inputs],
) -> Vec<String> {
    let cells = &history.columns()[series];
    // What is left after censoring is no sample of the family.
    if cells.iter().any(|cell| cell.whole_value() != cell.value) {
        return Vec::new();
    }
    let mut values: Vec<f64> = history.values(series).collect();
    let (min, max) = extent(values.iter().copied());
    if min >= max {
        return values
            .first()
            .map(|value| {
                format!("`{name}` is constant at {value}, so its rows say nothing of its variation")
            })
            .into_iter()
            .collect();
    }
    let mut warnings = Vec::new();
    let zeros = values.iter().filter(|value| **value == 0.0).count();
    if zeros > 0
        && matches!(
            regimes[0].laws[series],
            Law::Exponential { .. } | Law::Gamma { .. } | Law::Lognormal { .. }
        )
    {
        warnings.push(format!(
            "`{name}` has {zeros} zeros, which its family cannot produce; consider another family"
        ));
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
    let residuals: Vec<f64> = cells.iter().zip(path).filter_map(standardize).collect();
    if residuals.is_empty() {
        return warnings;
    }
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

/// Warns when a regime is nearly empty, or two have parameters within their uncertainty of each other.
/// `traces` has the draws of each regime's law for each series.
pub fn of_regime_count(traces: &[Vec<Vec<Law>>], draws: &[Draw]) -> Option<String> {
    let spread =
        |laws: &Vec<Law>| [Law::mean, Law::sd].map(|of| Moments::of(laws.iter().copied().map(of)));
    let spreads: Vec<Vec<Moments>> =
        traces.iter().map(|regime| regime.iter().flat_map(spread).collect()).collect();
    let differ = |a: &[Moments], b: &[Moments]| {
        a.iter()
            .zip(b)
            .any(|(a, b)| (a.mean - b.mean).abs() > 2.0 * (a.variance + b.variance).sqrt())
    };
    let overlap = (0..traces.len()).any(|a| (0..a).any(|b| !differ(&spreads[a], &spreads[b])));
    let with_empty =
        draws.iter().filter(|draw| draw.occupancy.iter().any(|rows| *rows < 2)).count();
    (traces.len() > 1 && (overlap || 4 * with_empty > draws.len()))
        .then(|| format!("the rows do not tell {} regimes apart; fewer may do", traces.len()))
}
