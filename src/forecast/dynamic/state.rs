//! A normal belief about the level and the effects, and how time changes it.
//!
//! The state is θ = (level, slope, swing, β), with the mean m and the covariance C. In each period the level gains the slope, the slope
//! is damped, and the swing, a passing deviation, fades. A period's row is x = (1, 0, 1, its columns), and η = xᵀθ + its tables' effects.

use serde::{Deserialize, Serialize};

use super::design::Design;
use crate::math::simd::{add_scaled, dot};
use crate::math::symmetric;

pub const LEVEL: usize = 0;
pub const SLOPE: usize = 1;
pub const SWING: usize = 2;
/// The first entries of each row.
pub const MOVING: [f64; 3] = [1.0, 0.0, 1.0];

/// The share of the slope that is left after a period, so that a trend adds at most 14 periods' worth.
pub const DAMPING: f64 = 0.93;
/// The same of the swing.
pub const FADING: f64 = 0.75;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Normal {
    pub mean: f64,
    pub variance: f64,
}

/// Of independent ones.
impl std::iter::Sum for Normal {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            mean: sum.mean + part.mean,
            variance: sum.variance + part.variance,
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    pub mean: Vec<f64>,
    pub covariance: Vec<f64>,
    /// For each table and slot. They are taken to be independent of all else.
    pub tables: Vec<Vec<Normal>>,
    /// The variance of each entry's step in a period.
    pub drift: Vec<f64>,
}

/// θ ← G·θ, for entries that lie `stride` apart.
pub fn advance(entries: &mut [f64], stride: usize) {
    entries[LEVEL * stride] += entries[SLOPE * stride];
    entries[SLOPE * stride] *= DAMPING;
    entries[SWING * stride] *= FADING;
}

impl State {
    pub fn variance_mut(&mut self, entry: usize) -> &mut f64 {
        &mut self.covariance[entry * (self.mean.len() + 1)]
    }

    /// Moves on by one period, with `scale` times the drift.
    pub fn advance(&mut self, scale: f64) {
        let size = self.mean.len();
        advance(&mut self.mean, 1);
        (0..size).for_each(|column| advance(&mut self.covariance[column..], size));
        self.covariance.chunks_exact_mut(size).for_each(|row| advance(row, 1));
        (self.covariance.iter_mut().step_by(size + 1).zip(&self.drift))
            .for_each(|(variance, drift)| *variance += scale * drift);
    }

    /// The sum of a period's effects from tables.
    pub fn looked_up(&self, design: &Design, period: usize) -> Normal {
        let effects = design
            .tables
            .iter()
            .zip(&self.tables)
            .filter_map(|(table, own)| Some(own[table.slots[period]?]));
        effects.sum()
    }

    /// η of a period with this row. Leaves C·x in `links`.
    pub fn sum(&self, design: &Design, period: usize, row: &[f64], links: &mut [f64]) -> Normal {
        symmetric::multiply(&self.covariance, row, links);
        let Normal { mean, variance } = self.looked_up(design, period);
        Normal {
            mean: mean + dot(row, &self.mean),
            variance: (variance + dot(row, links)).max(1e-280),
        }
    }

    /// Takes in that η has moved by `shift`, and lost the share `learnt` of its `variance`.
    pub fn revise(
        &mut self,
        design: &Design,
        period: usize,
        links: &[f64],
        variance: f64,
        shift: f64,
        learnt: f64,
    ) {
        add_scaled(&mut self.mean, shift / variance, links);
        symmetric::add_outer(&mut self.covariance, -learnt / variance, links);
        for (table, own) in design.tables.iter().zip(&mut self.tables) {
            if let Some(effect) = table.slots[period].map(|slot| &mut own[slot]) {
                let share = effect.variance / variance;
                *effect = Normal {
                    mean: effect.mean + share * shift,
                    variance: effect.variance * (1.0 - share * learnt),
                };
            }
        }
    }

    /// The one normal with the mean of one mixture, and the covariance about that of another.
    pub fn merged(states: &[Self], of_mean: &[f64], of_doubt: &[f64]) -> Self {
        let average = |weights: &[f64], part: fn(&Self) -> &Vec<f64>| {
            let mut sum = vec![0.0; part(&states[0]).len()];
            states
                .iter()
                .zip(weights)
                .for_each(|(state, weight)| add_scaled(&mut sum, *weight, part(state)));
            sum
        };
        let (mean, mut covariance) =
            (average(of_mean, |state| &state.mean), average(of_doubt, |state| &state.covariance));
        let mut tables: Vec<_> =
            states[0].tables.iter().map(|own| vec![Normal::default(); own.len()]).collect();
        for ((state, weight), of_doubt) in states.iter().zip(of_mean).zip(of_doubt) {
            let apart: Vec<f64> =
                state.mean.iter().zip(&mean).map(|(own, mean)| own - mean).collect();
            symmetric::add_outer(&mut covariance, *of_doubt, &apart);
            for (sum, effect) in tables.iter_mut().flatten().zip(state.tables.iter().flatten()) {
                (sum.mean, sum.variance) =
                    (sum.mean + weight * effect.mean, sum.variance + of_doubt * effect.variance);
            }
        }
        Self { mean, covariance, tables, drift: average(of_doubt, |state| &state.drift) }
    }
}
