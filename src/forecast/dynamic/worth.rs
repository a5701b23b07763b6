//! What a fit says of its effects.

use std::ops::Range;

use super::blend::Blend;
use super::design::Role;
use super::state::{LEVEL, MOVING, Normal};
use crate::math::simd::{add_scaled, dot};
use crate::math::stats::Moments;
use crate::math::symmetric;

impl Blend {
    /// The columns of these roles in a period, and their effects from tables. Effects on the period after are left out.
    fn part(&self, is_wanted: &dyn Fn(Role) -> bool, period: usize) -> (Vec<f64>, Normal) {
        let (design, mut row) = (&self.series.design, vec![0.0; MOVING.len()]);
        for term in &design.terms {
            match is_wanted(term.role) && !term.basis.is_late() {
                true => term.basis.extend(period, &mut row),
                false => row.resize(row.len() + term.basis.width(), 0.0),
            }
        }
        let tables =
            design.tables.iter().zip(&self.state.tables).filter(|(table, _)| is_wanted(table.role));
        (row, tables.filter_map(|(table, own)| Some(own[table.slots[period]?])).sum())
    }

    /// The part of a period's η that these roles give, as it is known now.
    pub fn effect(&self, is_wanted: &dyn Fn(Role) -> bool, period: usize) -> f64 {
        self.effects(is_wanted, period..period + 1)[0]
    }

    /// The same in each of these periods.
    pub fn effects(&self, is_wanted: &dyn Fn(Role) -> bool, periods: Range<usize>) -> Vec<f64> {
        let (design, mut sums) = (&self.series.design, vec![0.0; periods.len()]);
        let (mut coefficients, mut row) = (&self.state.mean[MOVING.len()..], Vec::new());
        for term in &design.terms {
            let own;
            (own, coefficients) = coefficients.split_at(term.basis.width());
            if !is_wanted(term.role) || term.basis.is_late() {
                continue;
            }
            for (period, sum) in periods.clone().zip(&mut sums) {
                row.clear();
                term.basis.extend(period, &mut row);
                *sum += row.iter().zip(own).map(|(x, beta)| x * beta).sum::<f64>();
            }
        }
        for (table, own) in design.tables.iter().zip(&self.state.tables) {
            let slots = table.slots[periods.clone()].iter().filter(|_| is_wanted(table.role));
            slots
                .zip(&mut sums)
                .for_each(|(slot, sum)| *sum += slot.map_or(0.0, |slot| own[slot].mean));
        }
        sums
    }

    /// How much more a role adds to η in the periods `these` than in `those`, on average.
    pub fn contrast(&self, role: Role, these: &[usize], those: &[usize]) -> Normal {
        let (mut difference, mut tables) = (vec![0.0; self.state.mean.len()], Normal::default());
        for (periods, sign) in [(these, 1.0), (those, -1.0)] {
            let share = (periods.len() as f64).recip();
            for &period in periods {
                let (row, looked_up) = self.part(&|own| own == role, period);
                add_scaled(&mut difference, sign * share, &row);
                tables.mean += sign * share * looked_up.mean;
                tables.variance += share * looked_up.variance;
            }
        }
        let mut links = difference.clone();
        symmetric::multiply(&self.state.covariance, &difference, &mut links);
        Normal {
            mean: tables.mean + dot(&difference, &self.state.mean),
            variance: tables.variance + dot(&difference, &links).max(0.0),
        }
    }

    /// The roles that have an effect worth a word: over a fifth of the noise, or a twentieth of the level.
    pub fn roles(&self) -> Vec<Role> {
        let (design, length) = (&self.series.design, self.past.len());
        let of_tables = design.tables.iter().map(|table| table.role);
        let mut roles = Role::distinct(design.terms.iter().map(|term| term.role).chain(of_tables));
        let least = (0.2 * self.noise_variance().sqrt()).min(0.05 * self.series.size).powi(2);
        roles.retain(|role| {
            let span = if let Role::Season(length) = role { *length } else { 366 };
            let periods = length.saturating_sub(span)..length;
            Moments::of(self.effects(&|own| own == *role, periods)).variance > least
        });
        roles
    }

    /// The variance of all the effects in the latest periods, over that of the noise.
    pub fn strength(&self) -> f64 {
        let periods = self.past.len().saturating_sub(366)..self.past.len();
        Moments::of(self.effects(&|_| true, periods)).variance / self.noise_variance()
    }

    /// That of η in an ordinary period lately, counting included.
    pub fn noise_variance(&self) -> f64 {
        let level = self.series.link.mean(self.state.mean[LEVEL]);
        self.series.dispersion + self.series.unit / level.abs().max(1e-9)
    }
}
