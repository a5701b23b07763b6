//! The effects that a series may have, as columns of numbers and as tables.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// For each period, a slot, if it has one.
pub type Slots = Arc<[Option<usize>]>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A cycle of so many periods.
    Season(usize),
    /// A cycle of the calendar, by its name.
    Calendar(&'static str),
    Holiday,
    /// By its place in the spec.
    Predictor(usize),
}

/// Columns whose coefficients share one prior variance.
#[derive(Clone)]
pub struct Term {
    pub role: Role,
    pub basis: Basis,
    /// What the sd of its coefficients is guessed to be, as a share of the level.
    pub guess: f64,
}

#[derive(Clone)]
pub enum Basis {
    /// A column for each slot, less `offset`.
    Slots { slots: Slots, count: usize, offset: f64 },
    /// A sine and a cosine for each harmonic of a cycle, given each period's phase from 0 to 1.
    Waves { phases: Arc<[f64]>, harmonics: RangeInclusive<usize> },
    /// The values, so many periods late.
    Line { values: Arc<[f64]>, lag: usize },
    /// A column for each gap between knots, in which it rises by 1.
    Ramps { values: Arc<[f64]>, knots: Vec<f64> },
}

/// Effects of slots that are too many for columns. Each is learnt by itself.
#[derive(Clone)]
pub struct Table {
    pub role: Role,
    pub slots: Slots,
    pub count: usize,
    /// Whether all the slots may differ a little, beside the few that differ much.
    pub is_dense: bool,
}

#[derive(Clone, Default)]
pub struct Design {
    pub terms: Vec<Term>,
    pub tables: Vec<Table>,
    /// Ways to sort the periods into kinds that may differ in their noise.
    pub classes: Vec<Slots>,
}

impl Role {
    /// Each once, in the order in which they first come.
    pub fn distinct(all: impl Iterator<Item = Self>) -> Vec<Self> {
        let mut roles = Vec::new();
        all.for_each(|role| roles.extend(Some(role).filter(|role| !roles.contains(role))));
        roles
    }

    pub fn is_cycle(self) -> bool {
        matches!(self, Self::Season(_) | Self::Calendar(_))
    }
}

impl Basis {
    pub fn width(&self) -> usize {
        match self {
            Self::Slots { count, .. } => *count,
            Self::Waves { harmonics, .. } => 2 * harmonics.clone().count(),
            Self::Line { .. } => 1,
            Self::Ramps { knots, .. } => knots.len() - 1,
        }
    }

    /// Whether it is an effect on the period after.
    pub fn is_late(&self) -> bool {
        matches!(self, Self::Line { lag: 1.., .. })
    }

    /// Appends a period's columns.
    pub fn extend(&self, period: usize, row: &mut Vec<f64>) {
        match self {
            Self::Slots { slots, count, offset } => {
                row.extend((0..*count).map(|slot| f64::from(slots[period] == Some(slot)) - offset));
            }
            Self::Waves { phases, harmonics } => {
                let ((sine, cosine), mut wave) = ((TAU * phases[period]).sin_cos(), [0.0, 1.0]);
                for harmonic in 1..=*harmonics.end() {
                    wave = [wave[0] * cosine + wave[1] * sine, wave[1] * cosine - wave[0] * sine];
                    row.extend(wave.into_iter().filter(|_| harmonics.contains(&harmonic)));
                }
            }
            Self::Line { values, lag } => row.push(values[period.saturating_sub(*lag)]),
            Self::Ramps { values, knots } => row.extend(ramps(knots, values[period])),
        }
    }
}

/// They are 0 at the value 0.
fn ramps(knots: &[f64], value: f64) -> impl Iterator<Item = f64> {
    let rise = |gap: &[f64], value: f64| ((value - gap[0]) / (gap[1] - gap[0])).clamp(0.0, 1.0);
    knots.windows(2).map(move |gap| rise(gap, value) - rise(gap, 0.0))
}

pub fn width(terms: &[Term]) -> usize {
    terms.iter().map(|term| term.basis.width()).sum()
}
