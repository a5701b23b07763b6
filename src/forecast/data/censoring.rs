//! Values that were seen only in part: lower bounds, and counts over a share of the period.

use super::History;
use crate::domain::Cell;
use crate::math::stats::Moments;

/// The latest steps in which censoring is looked for: few, as a change of the decision soon ends it.
const RECENT_STEPS: usize = 20;

/// Guesses at the true values, only to scale priors by. Sales that are all capped at one level would otherwise
/// give a prior that rules out any higher demand.
pub fn plausible_values(cells: &[Cell]) -> Vec<f64> {
    let seen = || {
        cells
            .iter()
            .filter(|cell| cell.exposure > 0.05)
            .filter_map(|cell| Some((cell.value? / cell.exposure, cell.censored)))
    };
    let sd = if cells.iter().any(|cell| cell.censored) {
        Moments::of(seen().map(|(value, _)| value)).sd()
    } else {
        0.0
    };
    // The quartiles and the median of an exponential excess, in turn.
    let excess = |value: f64, index: usize| {
        [0.29, 1.39, 0.69][index % 3]
            * if value == 0.0 && sd == 0.0 { 1.0 } else { (0.7 * sd).max(0.15 * value.abs()) }
    };
    let values: Vec<f64> = seen()
        .enumerate()
        .map(
            |(index, (value, censored))| {
                if censored { value + excess(value, index) } else { value }
            },
        )
        .collect();
    if values.is_empty() { vec![1.0] } else { values }
}

/// For each series, the share of the latest periods that was hidden by censoring or lack of exposure.
pub fn hidden_shares(history: &History, rows_per_step: usize) -> Vec<f64> {
    let share = |cells: &Vec<Cell>| {
        let recent = cells
            .iter()
            .rev()
            .filter(|cell| cell.value.is_some())
            .take(RECENT_STEPS * rows_per_step);
        // A plain sum, so that two of twenty are exactly a tenth.
        let hidden =
            recent.clone().map(|cell| if cell.censored { 1.0 } else { 1.0 - cell.exposure });
        hidden.sum::<f64>() / recent.count().max(1) as f64
    };
    history.columns().iter().map(share).collect()
}
