//! The effects of the days that the user has marked.

use std::collections::BTreeSet;

use super::blend::Blend;
use crate::forecast::data::Periods;

const CLOSED: &str = "closed";
/// In days: what the assumed effect of a label counts for, so that one real day mostly replaces it.
const ASSUMED_DAYS: f64 = 0.25;
/// Of EM, for days that sold out.
const STEPS: usize = 20;

pub fn labels(periods: &Periods) -> BTreeSet<&String> {
    periods
        .special
        .iter()
        .map(|period| &period.label)
        .chain(periods.coming_labels.iter().flatten())
        .collect()
}

/// The factor by which such days differ from what was expected. A label that has no past changes nothing, but `closed` means 0.
pub fn factor(periods: &Periods, label: &str, series: usize, blend: &Blend) -> f64 {
    let (assumed, unit) = (f64::from(label != CLOSED), blend.series.unit);
    let step = |factor: f64| {
        let (mut actual, mut usual, mut days) = (0.0, 0.0, 0.0);
        for period in periods.special.iter().filter(|period| period.label == label) {
            let expected = blend.past[period.position];
            let mean = expected.mean * factor.max(0.01);
            let variance = unit * mean
                + (expected.doubt + expected.excess) * blend.series.link.slope(mean).powi(2);
            if let Some(taken) = blend
                .series
                .link
                .take(&period.cells[series], unit > 0.0, mean, variance)
                .filter(|_| expected.mean > 0.0)
            {
                (actual, usual, days) = (actual + taken.value, usual + expected.mean, days + 1.0);
            }
        }
        let seen = if days > 0.0 { days * f64::max(actual / usual, 0.0) } else { 0.0 };
        (ASSUMED_DAYS * assumed + seen) / (ASSUMED_DAYS + days)
    };
    let has_bounds =
        periods.special.iter().any(|period| period.label == label && period.cells[series].censored);
    (0..if has_bounds { STEPS } else { 1 }).fold(1.0, |factor, _| step(factor))
}
