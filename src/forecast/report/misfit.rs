//! Warnings that the model does not suit the rows. The thresholds are heuristics, set to stay quiet on
//! data that the model could have produced.

use crate::domain::Cell;
use crate::forecast::data::{History, hidden_shares};
use crate::forecast::family::{FamilyName, Support};
use crate::forecast::models::Findings;
use crate::forecast::settings::InputSpec;
use crate::math::stats::{Moments, autocorrelation, extent, quantile};

pub fn of_all_series(spec: &InputSpec, history: &History, found: &Findings) -> Vec<String> {
    let mut warnings: Vec<String> = spec
        .series
        .iter()
        .enumerate()
        .flat_map(|(series, name)| of_series(spec, (name, series), history, found))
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
    spec: &InputSpec,
    (name, series): (&str, usize),
    history: &History,
    found: &Findings,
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
        && spec.family_of(series) != FamilyName::Auto
        && found.families[series].profile().support == Support::Positive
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
    let Some(residuals) = found.residuals.get(series).filter(|residuals| !residuals.is_empty())
    else {
        return warnings;
    };
    let noise = 4.0 / (residuals.len() as f64).sqrt();
    if autocorrelation(residuals, 1) > noise.max(0.3) {
        warnings.push(format!("the model misfits `{name}`: it trends or drifts within its regimes, so the intervals are too narrow"));
    }
    let ratio = Moments::of(residuals.iter().copied()).sd();
    if ratio.ln().abs() > 0.25 + 1.5 * noise {
        warnings.push(format!("the model misfits `{name}`: its sd within regimes is {ratio:.2} times the family's; consider another family"));
    }
    warnings
}

/// Warns when a regime is nearly empty, or two have parameters within their uncertainty of each other.
pub fn of_regime_count(found: &Findings, are_clear: bool, is_counted: bool) -> Option<String> {
    // Under an unknown count, regimes come and go between draws.
    let has_empty = is_counted && 4 * found.draws_with_empty_regime > found.draws;
    (found.regimes.len() > 1 && (!are_clear || has_empty)).then(|| {
        format!("the rows do not tell {} regimes apart; fewer may do", found.regimes.len())
    })
}

pub fn of_censoring(spec: &InputSpec, history: &History) -> Vec<String> {
    let warn = |((name, cells), share): ((&String, &Vec<Cell>), f64)| {
        if cells.iter().all(|cell| cell.censored || cell.value.is_none() || cell.exposure == 0.0) {
            return Some(format!(
                "every value of `{name}` is censored, so how far above them it lies is a guess of the prior; decide generously until some are not"
            ));
        }
        (share > 0.5).then(|| format!("{:.0}% of the recent rows of `{name}` are censored, so its true level is poorly known; consider `\"exploration\": \"thompson\"`", 100.0 * share))
    };
    spec.series
        .iter()
        .zip(history.columns())
        .zip(hidden_shares(history, spec.rows_per_step()))
        .filter_map(warn)
        .collect()
}
