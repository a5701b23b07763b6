//! One period's record.

use super::predictors::Known;
use super::time::Moment;
use std::collections::BTreeMap;

/// What is added to a series' name to name its flags in a row.
pub const CENSORED: &str = "_censored";
pub const EXPOSURE: &str = "_exposure";

/// What was seen of one series in one period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    /// `None` when the period passed and nothing was learnt.
    pub value: Option<f64>,
    /// The true value was at least `value`.
    pub censored: bool,
    /// The share of the period in which counts could be seen.
    pub exposure: f64,
}

impl Cell {
    pub const MISSING: Self = Self { value: None, censored: false, exposure: 1.0 };

    /// The value, if it was seen in full.
    pub fn whole_value(&self) -> Option<f64> {
        self.value.filter(|_| !self.censored && self.exposure == 1.0)
    }

    pub fn of(value: f64) -> Self {
        Self { value: Some(value), ..Self::MISSING }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Observation {
    /// Milliseconds since the Unix epoch.
    pub at: Option<i64>,
    /// How far the local clocks were ahead of UTC, if that is known.
    pub offset: Option<i64>,
    /// One for each series, in the spec's order.
    pub cells: Vec<Cell>,
    /// In the spec's order. It may end early, where the rest have no value.
    pub predictors: Vec<Option<Known>>,
}

impl Observation {
    pub fn new(moment: Option<Moment>, cells: Vec<Cell>) -> Self {
        Self {
            at: moment.map(Moment::instant),
            offset: moment.and_then(|moment| moment.offset),
            cells,
            predictors: Vec::new(),
        }
    }

    pub fn moment(&self) -> Option<Moment> {
        self.at.map(|at| Moment::of_instant(at, self.offset))
    }
}

/// A day that is known to differ, such as a closure.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SpecialDay {
    /// At midnight UTC, it stands for that date on the local clocks. Any other is an instant.
    pub start: i64,
    pub label: String,
}

impl SpecialDay {
    pub fn check_rows(days: &[Self], rows: &[Observation]) -> Result<(), String> {
        match days.is_empty() || rows.iter().all(|row| row.at.is_some()) {
            true => Ok(()),
            false => Err("special days need rows with dates".to_owned()),
        }
    }
}

/// Each series' value under its name.
pub fn by_name<T>(series: &[String], values: impl IntoIterator<Item = T>) -> BTreeMap<String, T> {
    series.iter().cloned().zip(values).collect()
}
