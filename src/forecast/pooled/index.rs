//! What many items do together: one series, whose seasons, holidays and changes of level show far more clearly than any item's.
//!
//! In each period, Rₜ is a weighted total of the items' values over the same of their recent means. The index is Rₜ times its own
//! recent mean, so items may come and go. A problem's dynamic model then forecasts it.

use super::effects;
use super::grid::Grid;
use super::series::Series;
use crate::domain::Cell;
use crate::forecast::dynamic::{Role, fit_alone};
use crate::math::stats::{Moments, robust_spread};

/// Of the recent means.
const RATE: f64 = 0.05;
/// An item's weight is its precision if its relative variance beyond counting is this.
const DISPERSION: f64 = 0.3;
/// In recent means: the most that one value counts for.
const LARGEST_RATIO: f64 = 10.0;
/// In weights, of which a fast mover has about 3: how far a group's ratio is drawn to the catalog's.
const PRIOR_WEIGHT: f64 = 6.0;
/// A change is news for so many periods.
const LONGEST_CHANGE: usize = 14;

/// For each period, the weighted totals of the values and of the recent means.
#[derive(Clone)]
pub struct Totals(Vec<[f64; 2]>);

impl Totals {
    pub fn new(grid: &Grid) -> Self {
        Self(vec![[0.0; 2]; grid.context.past])
    }

    pub fn of(series: &Series, grid: &Grid, effects: &[f64]) -> Self {
        let (mut totals, mut row) = (Self::new(grid), Vec::new());
        let weight = 1.0 / (series.unit + DISPERSION * series.mean).max(1e-300);
        let (mut sum, mut count) = (0.0, 0.0);
        for period in series.first..series.end {
            (sum, count) = (sum * (1.0 - RATE), count * (1.0 - RATE));
            let cell = series.cell(period);
            let Some(value) = cell.value.filter(|_| cell.exposure > 0.0) else { continue };
            series.columns(grid, period, &mut row);
            let recent = if count > 0.0 { sum / count } else { 0.0 };
            let value = (value / cell.exposure * (-effects::total(effects, &row)).exp())
                .min(LARGEST_RATIO * (recent.max(series.mean) + series.unit));
            // The zeros before a launch are no part of it, and a low bound says little.
            if (sum == 0.0 && value == 0.0) || (cell.censored && value < recent) {
                continue;
            }
            let trust = weight * (count / 4.0).min(1.0);
            totals.0[period] = [trust * value, trust * recent];
            (sum, count) = (sum + value, count + 1.0);
        }
        totals
    }

    pub fn add(&mut self, other: &Self) {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(sum, own)| *sum += own);
    }

    /// Shrunk towards the `prior` ones, or else a little towards 1. There is none where few items have a row.
    pub fn ratios(&self, prior: Option<&[Option<f64>]>) -> Vec<Option<f64>> {
        let mut usual: f64 = 0.0;
        let ratio = |(period, [values, means]): (usize, &[f64; 2])| {
            let is_enough = *means > 0.2 * usual;
            usual += 0.2 * (means - usual);
            match prior.map(|ratios| ratios[period]) {
                Some(Some(other)) => Some((values + PRIOR_WEIGHT * other) / (means + PRIOR_WEIGHT)),
                _ => is_enough.then(|| (values + 0.3) / (means + 0.3)),
            }
        };
        self.0.iter().enumerate().map(ratio).collect()
    }
}

/// A lasting change of the index, beyond its seasons.
#[derive(Clone, Copy)]
pub struct Change {
    pub periods: usize,
    pub factor: f64,
}

pub struct Index {
    /// For each past period. Where it was not seen, it is what was expected.
    pub seen: Vec<f64>,
    /// For each past and coming period, from all the periods before it that there are.
    expected: Vec<f64>,
    /// For each past period, the log of the level that was expected.
    levels: Vec<f64>,
    /// For each past period, the factor of its holiday.
    pub holiday_factors: Vec<f64>,
    /// The mean, and its sd, of what a holiday adds to the log.
    pub holiday_effect: Option<[f64; 2]>,
    pub change: Option<Change>,
}

impl Index {
    pub fn new(ratios: &[Option<f64>], grid: &Grid) -> Self {
        let (mut cells, mut sum, mut count) = (Vec::new(), 0.0, 0.0);
        for ratio in ratios {
            let value =
                if count > 0.0 { ratio.map(|ratio| ratio * sum / count) } else { Some(1.0) };
            let value = value.map(|value: f64| value.clamp(1e-12, 1e12));
            sum = sum * (1.0 - RATE) + value.unwrap_or(0.0);
            count = count * (1.0 - RATE) + f64::from(value.is_some());
            cells.push(Cell { value, ..Cell::MISSING });
        }
        let (outlook, past) = (fit_alone(&cells, &grid.context), cells.len());
        let blend = &outlook.blend;
        let coming = (0..grid.context.length - past).map(|ahead| outlook.expected(ahead));
        let expected = blend.past.iter().copied().chain(coming);
        let expected: Vec<f64> = expected.map(|own| own.mean.clamp(1e-12, 1e12)).collect();
        let holidays = grid.context.holidays.iter().flat_map(|labels| &labels.codes[..past]);
        let holidays: Vec<usize> =
            holidays.enumerate().filter_map(|(period, code)| code.map(|_| period)).collect();
        let contrast = blend.contrast(Role::Holiday, &holidays, &[]);
        let holiday_effects = blend.effects(&|role| role == Role::Holiday, 0..past);
        let mut index = Self {
            seen: cells
                .iter()
                .zip(&expected)
                .map(|(cell, own)| cell.value.unwrap_or(*own))
                .collect(),
            expected,
            levels: blend.levels.clone(),
            holiday_factors: holiday_effects.into_iter().map(f64::exp).collect(),
            holiday_effect: (!holidays.is_empty())
                .then(|| [contrast.mean, contrast.variance.sqrt()]),
            change: None,
        };
        index.change = index.find_change(grid.now);
        index
    }

    /// Of the period `target`, before the period `origin`. From the catalog's `now` on, that is all that is known.
    pub fn forecast(&self, origin: usize, target: usize, now: usize) -> f64 {
        match self.levels.get(target).filter(|_| origin < now) {
            Some(level) => self.expected[target] * (self.levels[origin] - level).exp(),
            None => self.expected[target],
        }
    }

    /// The level that was expected of a past period.
    pub fn level(&self, period: usize) -> f64 {
        self.levels[period].exp()
    }

    /// The log of a past period over what was expected of it.
    pub fn surprise(&self, period: usize) -> f64 {
        (self.seen[period] / self.expected[period]).ln().clamp(-1.5, 1.5)
    }

    /// The longest run of latest periods that all lie far to one side of what was expected before it.
    fn find_change(&self, now: usize) -> Option<Change> {
        let since = |periods: usize| {
            let start = now.checked_sub(periods).filter(|start| *start >= 12)?;
            let noise =
                robust_spread((start.saturating_sub(100)..start).map(|own| self.surprise(own)));
            let gap = |own: usize| (self.seen[own] / self.forecast(start, own, now)).ln();
            let mean = Moments::of((start..now).map(gap)).mean;
            let is_far = |own: usize| gap(own) * mean.signum() > (3.0 * noise).max(0.15);
            (start..now).all(is_far).then(|| Change { periods, factor: mean.exp() })
        };
        (2..=LONGEST_CHANGE).rev().find_map(since)
    }
}
