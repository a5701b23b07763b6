//! What the predictors do to the log of the mean: in the catalog, and in each group, shrunk towards the catalog's.
//!
//! Each item's logs and columns are taken less their weekday's mean and their recent mean, so that neither seasons nor a drifting level
//! pass for an effect.

use std::sync::Arc;

use rayon::prelude::*;

use super::coding::Coding;
use super::grid::Grid;
use super::series::Series;
use crate::math::simd::add_scaled;
use crate::math::symmetric;

/// The prior sds of the effect of a typical change: in the catalog, and of a group's from that.
const CATALOG_SD: f64 = 0.5;
const GROUP_SD: f64 = 0.08;
const RECENT_RATE: f64 = 0.08;
/// More items add nothing to the catalog's effects, and little to a group's.
const MOST_ITEMS: usize = 20_000;

pub struct Effects {
    /// For each column, its typical change within an item.
    pub scales: Vec<f64>,
    pub by_group: Vec<Vec<f64>>,
}

/// The normal equations of a weighted regression, and each column's plain sum of squares.
#[derive(Clone)]
struct Equations {
    gram: Vec<f64>,
    moments: Vec<f64>,
    squares: Vec<f64>,
    rows: f64,
}

impl Equations {
    fn empty(width: usize) -> Self {
        let zeros = vec![0.0; width];
        Self { gram: vec![0.0; width * width], moments: zeros.clone(), squares: zeros, rows: 0.0 }
    }

    fn of(series: &Series, grid: &Grid, width: usize) -> Self {
        let (mut own, floor) = (Self::empty(width), 0.5 * series.unit + 0.05 * series.mean);
        let cycle = grid.seasons().filter(|length| 8 * length <= series.end - series.first).last();
        let (cycle, mut rows, mut row) = (cycle.unwrap_or(1), Vec::new(), Vec::new());
        let mut slots = vec![(0.0, vec![0.0; width + 1]); cycle];
        for period in (series.first..series.end).filter(|_| series.mean > 0.0) {
            let Some(value) = series.cell(period).whole_value() else { continue };
            series.columns(grid, period, &mut row);
            own.squares.iter_mut().zip(&row).for_each(|(sum, x)| *sum += x * x);
            row.push((value + floor).ln());
            slots[period % cycle].0 += 1.0;
            add_scaled(&mut slots[period % cycle].1, 1.0, &row);
            rows.push((period % cycle, row.clone()));
        }
        let (mut recent, mut square) = (vec![0.0; width + 1], 0.0);
        for (count, (slot, row)) in (1..).zip(&mut rows) {
            add_scaled(row, -1.0 / slots[*slot].0, &slots[*slot].1);
            add_scaled(row, -1.0, &recent);
            add_scaled(&mut recent, RECENT_RATE.max(1.0 / f64::from(count)), row);
            if count > 1 {
                symmetric::add_outer(&mut own.gram, 1.0, &row[..width]);
                add_scaled(&mut own.moments, row[width], &row[..width]);
                square += row[width] * row[width];
            }
        }
        own.rows = rows.len() as f64;
        // The floor damps the log of small values.
        let slope = series.mean / (series.mean + floor).max(1e-300);
        let variance = (square / own.rows.max(1.0))
            .max(0.02)
            .max(slope * slope / (series.mean + 1e-9) * series.unit);
        own.gram.iter_mut().for_each(|entry| *entry *= slope * slope / variance);
        own.moments.iter_mut().for_each(|entry| *entry *= slope / variance);
        own
    }

    fn add(&mut self, other: &Self) {
        add_scaled(&mut self.gram, 1.0, &other.gram);
        add_scaled(&mut self.moments, 1.0, &other.moments);
        add_scaled(&mut self.squares, 1.0, &other.squares);
        self.rows += other.rows;
    }

    /// The posterior mean, from a prior around `centre`.
    fn solve(&self, centre: &[f64], scales: &[f64], sd: f64) -> Vec<f64> {
        let (mut matrix, mut right) = (self.gram.clone(), self.moments.clone());
        for (column, scale) in scales.iter().enumerate() {
            let precision = (scale / sd).powi(2);
            matrix[column * (scales.len() + 1)] += precision;
            right[column] += precision * centre[column];
        }
        symmetric::invert(&mut matrix);
        let mut solution = vec![0.0; scales.len()];
        symmetric::multiply(&matrix, &right, &mut solution);
        solution.iter().map(|own| if own.is_finite() { *own } else { 0.0 }).collect()
    }
}

impl Effects {
    pub fn new(items: &[Arc<Series>], grid: &Grid, groups: usize) -> Self {
        let width: usize = grid.codings.iter().map(Coding::width).sum();
        if width == 0 {
            return Self { scales: Vec::new(), by_group: vec![Vec::new(); groups] };
        }
        let mut members = vec![Vec::new(); groups];
        let sample = items.iter().step_by(items.len().div_ceil(MOST_ITEMS).max(1));
        sample.for_each(|series| members[series.group].push(series));
        let of_group = |members: &Vec<&Arc<Series>>| {
            let mut sum = Equations::empty(width);
            members.iter().for_each(|series| sum.add(&Equations::of(series, grid, width)));
            sum
        };
        let (equations, mut all): (Vec<_>, _) =
            (members.par_iter().map(of_group).collect(), Equations::empty(width));
        equations.iter().for_each(|own| all.add(own));

        let codings = grid.codings.iter().flat_map(|own| std::iter::repeat_n(own, own.width()));
        let scale = |(coding, square): (&Coding, &f64)| {
            let sd = (square / all.rows.max(1.0)).sqrt();
            match coding {
                // A rare event is no larger for being rare.
                Coding::Flag | Coding::Labels(_) => sd.max(0.4),
                _ if sd > 0.0 => sd,
                _ => 1.0,
            }
        };
        let scales: Vec<f64> = codings.zip(&all.squares).map(scale).collect();
        let catalog = all.solve(&vec![0.0; width], &scales, CATALOG_SD);
        let by_group = equations.iter().map(|own| own.solve(&catalog, &scales, GROUP_SD)).collect();
        Self { scales, by_group }
    }
}

/// Of one period, kept within what is plausible.
pub fn total(effects: &[f64], columns: &[f64]) -> f64 {
    effects.iter().zip(columns).map(|(effect, x)| effect * x).sum::<f64>().clamp(-4.0, 4.0)
}
