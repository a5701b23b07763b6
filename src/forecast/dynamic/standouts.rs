//! Which slots of a table have an effect, such as the first of the month or one week of the year.
//!
//! A visit is a run of periods in one slot. A slot stands out if more of its visits lie far out, on one side, than chance would bring
//! about in any slot. So one odd day is never taken for a custom.

use statrs::function::factorial::ln_binomial;

use super::design::{Design, Role, Table};
use super::level::LocalLevel;
use crate::math::order::sort_by_number;
use crate::math::stats::Moments;

/// In sds: how far out a visit must be to count.
const FAR: f64 = 2.0;
/// The least share of visits that are taken to be so far out by chance, on one side.
const LEAST_CHANCE: f64 = 0.02;
/// How many slots of a table may stand out by chance. One that does only gets a wide prior.
const FALSE_FINDS: f64 = 0.3;

/// For each slot, its likely effect and the prior variance that suits it.
pub struct Effects {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
}

impl Effects {
    fn none(count: usize) -> Self {
        Self { means: vec![0.0; count], variances: vec![0.0; count] }
    }
}

/// All the tables of a design, on the periods that have a value.
pub struct Tables<'a> {
    design: &'a Design,
    periods: &'a [usize],
    /// Where two could explain one thing, the one that does so better has the first turn.
    order: Vec<usize>,
    pub effects: Vec<Effects>,
}

impl<'a> Tables<'a> {
    /// The slots that stand out from the level alone. Waves that were fitted first would take a part of each.
    pub fn first(design: &'a Design, periods: &'a [usize], values: &[f64]) -> Self {
        let levels = LocalLevel::new(periods, 0.03).left_out(values);
        let residuals: Vec<f64> =
            values.iter().zip(levels).map(|(value, level)| value - level).collect();
        let explained = |index: usize| {
            let table = &design.tables[index];
            let means = find(
                table,
                periods.iter().copied().zip(residuals.iter().copied()).collect(),
                false,
            )
            .means;
            periods
                .iter()
                .filter_map(|period| Some(means[table.slots[*period]?].powi(2)))
                .sum::<f64>()
        };
        let mut order: Vec<usize> = (0..design.tables.len()).collect();
        sort_by_number(&mut order, |index| -explained(*index));
        let effects = design.tables.iter().map(|table| Effects::none(table.count)).collect();
        let mut tables = Self { design, periods, order, effects };
        tables.find(residuals, false);
        tables
    }

    /// Fits each in turn to what the others leave of these residuals. Before the `is_final` passes, only standouts are sought.
    pub fn find(&mut self, mut residuals: Vec<f64>, is_final: bool) {
        for &index in &self.order {
            let table = &self.design.tables[index];
            // What columns share with a table is left to them at first, as are the edges of a busy month.
            let has_columns = table.count > 366
                || table.slots.iter().any(Option::is_none)
                || matches!(table.role, Role::Season(_));
            if is_final || !has_columns {
                let pairs = self.periods.iter().copied().zip(residuals.iter().copied()).collect();
                self.effects[index] = find(table, pairs, is_final && table.is_dense);
            }
            for (residual, period) in residuals.iter_mut().zip(self.periods) {
                *residual -=
                    table.slots[*period].map_or(0.0, |slot| self.effects[index].means[slot]);
            }
        }
    }

    /// The sum of the effects in each period.
    pub fn looked_up(&self) -> Vec<f64> {
        let own = || self.design.tables.iter().zip(&self.effects);
        self.periods
            .iter()
            .map(|period| {
                own().filter_map(|(table, own)| Some(own.means[table.slots[*period]?])).sum()
            })
            .collect()
    }
}

/// The sd about 0, with values beyond three of it counted as that.
pub fn robust_sd(values: Vec<f64>) -> f64 {
    let clipped = |limit: f64| {
        let sum: f64 = values.iter().map(|value| (value * value).min(limit)).sum();
        sum / values.len().max(1) as f64
    };
    (0..5).fold(f64::INFINITY, |variance, _| clipped(9.0 * variance)).sqrt().max(1e-9)
}

/// Given the periods that have a value, each with what the other effects leave of it.
fn find(table: &Table, residuals: Vec<(usize, f64)>, is_dense: bool) -> Effects {
    let mut visits = vec![Vec::new(); table.count];
    let is_one_visit =
        |a: &(usize, f64), b: &(usize, f64)| table.slots[a.0] == table.slots[b.0] && b.0 - a.0 < 7;
    for run in residuals.chunk_by(is_one_visit) {
        if let Some(slot) = table.slots[run[0].0] {
            visits[slot]
                .push(run.iter().map(|(_, residual)| residual).sum::<f64>() / run.len() as f64);
        }
    }
    let all = visits.concat();
    // Where few periods have a slot, as with holidays, the others show what is usual.
    let is_rare = residuals.iter().any(|(period, _)| table.slots[*period].is_none());
    let usual: Vec<f64> =
        if is_rare { residuals.iter().map(|pair| pair.1).collect() } else { all.clone() };
    let sd = robust_sd(usual.clone());
    let far =
        |values: &[f64], side: f64| values.iter().filter(|value| side * **value > FAR * sd).count();
    let chances = [-1.0, 1.0].map(|side| {
        (side, (far(&usual, side) as f64 / usual.len().max(1) as f64).max(LEAST_CHANCE))
    });
    let stands_out = |own: &[f64]| {
        chances.iter().any(|&(side, chance)| {
            let count = far(own, side);
            let ln_chance =
                || ln_binomial(own.len() as u64, count as u64) + count as f64 * chance.ln();
            count >= 2
                && 2 * count > own.len()
                && ln_chance() < (FALSE_FINDS / table.count as f64).ln()
        })
    };
    let common = if is_dense { common_variance(&visits, sd, stands_out) } else { 0.0 };
    let common = if is_rare {
        common.max(0.5 * (Moments::of(all.iter().map(|value| value * value)).mean - sd * sd))
    } else {
        common
    };
    let mut effects = Effects::none(table.count);
    for (slot, own) in visits.iter().enumerate() {
        let (mean, count) = (Moments::of(own.iter().copied()).mean, own.len() as f64);
        let variance = if stands_out(own) { (mean * mean).max(common) } else { common };
        effects.variances[slot] = variance;
        effects.means[slot] = mean * count * variance / (count * variance + sd * sd);
    }
    effects
}

/// The mean product of two visits to one slot, less what chance alone would often give.
fn common_variance(visits: &[Vec<f64>], sd: f64, stands_out: impl Fn(&[f64]) -> bool) -> f64 {
    let (mut products, mut pairs) = (0.0, 0.0);
    for own in visits.iter().filter(|own| !stands_out(own)) {
        let clipped = || own.iter().map(|value| value.clamp(-3.0 * sd, 3.0 * sd));
        products += 0.5
            * (clipped().sum::<f64>().powi(2) - clipped().map(|value| value * value).sum::<f64>());
        pairs += 0.5 * (own.len() * own.len().saturating_sub(1)) as f64;
    }
    if pairs > 0.0 { (products / pairs - 0.5 * sd * sd / pairs.sqrt()).max(0.0) } else { 0.0 }
}
