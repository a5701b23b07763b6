//! The latest rows, held by column.

use crate::domain::time::Moment;
use crate::domain::{Cell, Coming, Known, Observation, SpecialDay};
use crate::math::random::derive_seed;
use crate::math::stats::{Interval, extent};

/// In ranges of the data. Only an explosive draw takes a path further than this.
const PATH_REACH: f64 = 100.0;

#[derive(Clone, Debug)]
pub struct History {
    /// How many rows came before the ones held.
    first: u64,
    window: usize,
    columns: Vec<Vec<Cell>>,
    dates: Vec<Option<Moment>>,
    /// For each row.
    pub predictors: Vec<Vec<Option<Known>>>,
    pub coming: Vec<Coming>,
    /// In order of their dates.
    pub special_days: Vec<SpecialDay>,
}

impl History {
    pub fn new(series: usize, window: usize) -> Self {
        Self {
            first: 0,
            window,
            columns: vec![Vec::new(); series],
            dates: Vec::new(),
            predictors: Vec::new(),
            coming: Vec::new(),
            special_days: Vec::new(),
        }
    }

    /// Undated rows, after `first` others.
    pub fn of_columns(columns: Vec<Vec<Cell>>, first: u64) -> Self {
        Self {
            first,
            window: columns[0].len(),
            dates: vec![None; columns[0].len()],
            predictors: vec![Vec::new(); columns[0].len()],
            coming: Vec::new(),
            columns,
            special_days: Vec::new(),
        }
    }

    pub fn dates(&self) -> &[Option<Moment>] {
        &self.dates
    }

    /// A hash of the special days up to the last of the first `rows` rows; 0 for none.
    pub fn special_days_before(&self, rows: u64) -> u64 {
        let last =
            rows.checked_sub(self.first + 1).and_then(|index| *self.dates.get(index as usize)?);
        let past = self
            .special_days
            .iter()
            .filter(|day| Some(day.start) <= last.map(|last| last.local.max(last.instant())));
        past.fold(0, |hash, day| derive_seed(&[hash, day.start as u64]))
    }

    pub fn len(&self) -> usize {
        self.columns[0].len()
    }

    /// How many rows there have been in all.
    pub fn end(&self) -> u64 {
        self.first + self.len() as u64
    }

    pub fn columns(&self) -> &[Vec<Cell>] {
        &self.columns
    }

    /// The values of a series that are not missing.
    pub fn values(&self, series: usize) -> impl Iterator<Item = f64> {
        self.columns[series].iter().filter_map(|cell| cell.value)
    }

    /// For each series, the values that a path may take. A series that has never been negative stays so.
    pub fn path_limits(&self) -> Vec<Interval> {
        let of_series = |series| {
            let (min, max) = extent(self.values(series).chain([0.0]));
            let reach = PATH_REACH * (max - min).max(max.abs()).max(min.abs()).max(1.0);
            Interval::new(if min >= 0.0 { 0.0 } else { min - reach }, max + reach)
        };
        (0..self.columns.len()).map(of_series).collect()
    }

    /// Appends rows, of which the first has this index. Rows that do not follow on replace all held ones.
    pub fn extend(&mut self, first_index: u64, rows: &[Observation]) {
        if first_index != self.end() {
            self.columns.iter_mut().for_each(Vec::clear);
            self.dates.clear();
            self.predictors.clear();
        }
        let kept = &rows[rows.len().saturating_sub(self.window)..];
        let leaving = (self.dates.len() + kept.len()).saturating_sub(self.window);
        self.dates.drain(..leaving);
        self.predictors.drain(..leaving);
        self.predictors.extend(kept.iter().map(|row| row.predictors.clone()));
        self.dates.extend(kept.iter().map(Observation::moment));
        for (series, column) in self.columns.iter_mut().enumerate() {
            column.drain(..leaving);
            column.extend(
                kept.iter().map(|row| row.cells.get(series).copied().unwrap_or(Cell::MISSING)),
            );
        }
        self.first = first_index + rows.len() as u64 - self.len() as u64;
    }
}
