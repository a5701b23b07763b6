//! A running check of past forecasts against what then came.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::Cell;
use crate::forecast::belief::Belief;
use crate::math::random::Rng;
use crate::math::stats::quantile;

/// Forty of them lie beyond each quantile.
const PATHS: usize = 400;
/// A share of 0.1 is then known to about 0.02.
const REMEMBERED: usize = 200;
/// The quantiles that are checked, here and in backtests.
pub const CHECKED_LEVELS: [f64; 2] = [0.1, 0.9];

/// How often the value of the period after a stage fell outside that stage's 10% and 90% quantiles.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct Calibration {
    /// The latest forecasts that could be checked; at most 200.
    pub forecasts: usize,
    /// Each should be near 0.1. A value that equals a quantile counts in part.
    pub below_10: f64,
    pub above_90: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Quantile {
    bound: f64,
    /// The share of a tie with it that counts as below.
    tie: f64,
}

/// One series' record.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    /// The open forecast at each level.
    open: Option<[Quantile; 2]>,
    /// For each checked forecast, how far the value was below each quantile: 0, 1 or that share.
    outcomes: VecDeque<[f64; 2]>,
}

/// Notes each series' forecast of the next period.
pub fn open(records: &mut Vec<Record>, belief: &Belief, rng: &mut Rng) {
    let paths = belief.paths(PATHS, 1, rng);
    records.resize_with(paths.series, Record::default);
    for (series, record) in records.iter_mut().enumerate() {
        let mut values: Vec<f64> = paths.across(0, series).collect();
        record.open = Some(CHECKED_LEVELS.map(|level| {
            let bound = quantile(&mut values, level);
            let share = |test: fn(&f64, &f64) -> bool| {
                values.iter().filter(|value| test(value, &bound)).count() as f64 / PATHS as f64
            };
            Quantile { bound, tie: ((level - share(f64::lt)) / share(f64::eq)).clamp(0.0, 1.0) }
        }));
    }
}

impl Record {
    /// Checks the open forecast against its period.
    pub fn close(&mut self, cell: &Cell) {
        let (Some(quantiles), Some(value)) = (self.open.take(), cell.value) else { return };
        if cell.whole_value().is_none() {
            // Leaving out the censored values only would leave out the high ones, so the record starts again.
            return self.outcomes.clear();
        }
        self.outcomes.push_back(quantiles.map(|Quantile { bound, tie }| {
            if value == bound { tie } else { f64::from(u8::from(value < bound)) }
        }));
        self.outcomes.drain(..self.outcomes.len().saturating_sub(REMEMBERED));
    }

    pub fn summary(&self) -> Option<Calibration> {
        let forecasts = self.outcomes.len();
        let below = |level: usize| {
            self.outcomes.iter().map(|outcome| outcome[level]).sum::<f64>() / forecasts as f64
        };
        (forecasts > 0).then(|| Calibration {
            forecasts,
            below_10: below(0),
            above_90: 1.0 - below(1),
        })
    }
}

impl Calibration {
    /// Warns when a share is 3.5 standard errors from 0.1.
    pub fn warning(&self, name: &str) -> Option<String> {
        let limit = 3.5 * 0.3 / (self.forecasts as f64).sqrt();
        let is_off = self.forecasts >= 30
            && [self.below_10, self.above_90].iter().any(|share| (share - 0.1).abs() > limit);
        is_off.then(|| {
            let (below, above) = (100.0 * self.below_10, 100.0 * self.above_90);
            format!("the model misfits `{name}`: of its last {} values, {below:.0}% were below the 10% forecast and {above:.0}% above the 90% one", self.forecasts)
        })
    }
}
