//! How finely a series' values are told apart. Every forecaster's probability of a value is taken at that grain, so that
//! a density is never compared with a mass.

use crate::domain::Cell;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grain {
    /// A value stands for all within a half of it.
    Whole,
    /// Amounts, of which a 0 stands for all under this bound.
    Zeros(f64),
    Continuous,
}

impl Grain {
    /// A censored value may be any order quantity, and says nothing of whether demand is whole.
    pub fn of(cells: &[Cell]) -> Self {
        let values = || cells.iter().filter(|cell| !cell.censored).filter_map(|cell| cell.value);
        if values().next().is_none() || values().any(|value| value < 0.0) {
            Self::Continuous
        } else if values().all(|value| value < 1e15 && value.fract() == 0.0) {
            Self::Whole
        } else if values().any(|value| value == 0.0) {
            Self::Zeros(0.5 * values().filter(|value| *value > 0.0).fold(f64::MAX, f64::min))
        } else {
            Self::Continuous
        }
    }
}
