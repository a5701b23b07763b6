//! All that the items of a catalog share in one round.

use std::sync::Arc;

use rayon::prelude::*;

use super::effects::Effects;
use super::filter::{Filter, Prior, Setting};
use super::grid::Grid;
use super::index::{Index, Totals};
use super::series::Series;
use crate::math::interrupt;
use crate::math::stats::Moments;

/// The largest groups of at least so many items have an index of their own.
const MOST_INDEXES: usize = 64;
const FEWEST_ITEMS: usize = 10;
/// More items add nothing to what is known of a group's levels.
const MOST_MEMBERS: usize = 300;

pub struct Pool {
    pub grid: Grid,
    effects: Effects,
    /// The catalog's comes first.
    indexes: Vec<Index>,
    /// For each group.
    index_of: Vec<usize>,
    priors: Vec<Prior>,
    pub sizes: Vec<usize>,
    /// Whether any item has shown what level a new one may have.
    pub has_prior: bool,
}

impl Pool {
    pub fn new(grid: Grid, items: &[Arc<Series>]) -> Self {
        let groups = items.iter().map(|series| series.group + 1).max().unwrap_or(1);
        let mut members = vec![Vec::new(); groups];
        items.iter().for_each(|series| members[series.group].push(&**series));
        let sizes: Vec<usize> = members.iter().map(Vec::len).collect();
        let effects = Effects::new(items, &grid, groups);
        interrupt::check();

        let mut large: Vec<usize> =
            (0..groups).filter(|own| (FEWEST_ITEMS..items.len()).contains(&sizes[*own])).collect();
        large.sort_by_key(|group| std::cmp::Reverse(sizes[*group]));
        large.truncate(MOST_INDEXES);
        let index_of: Vec<usize> = (0..groups)
            .map(|group| large.iter().position(|own| *own == group).map_or(0, |own| own + 1))
            .collect();
        let mut totals = vec![Totals::new(&grid); large.len() + 1];
        for some in items.chunks(1024) {
            interrupt::check();
            let of_item =
                |series: &Arc<Series>| Totals::of(series, &grid, &effects.by_group[series.group]);
            for (own, series) in some.par_iter().map(of_item).collect::<Vec<_>>().iter().zip(some) {
                totals[0].add(own);
                totals[1..]
                    .get_mut(index_of[series.group].wrapping_sub(1))
                    .into_iter()
                    .for_each(|sum| sum.add(own));
            }
        }
        let of_catalog = totals[0].ratios(None);
        let index = |(place, own): (usize, &Totals)| {
            Index::new(&own.ratios(Some(&of_catalog[..]).filter(|_| place > 0)), &grid)
        };
        let indexes = totals.par_iter().enumerate().map(index).collect();
        interrupt::check();

        let mut pool = Self {
            grid,
            effects,
            indexes,
            index_of,
            priors: vec![Prior::FLAT; groups],
            sizes,
            has_prior: false,
        };
        if let Some(priors) = pool.find_priors(&members) {
            (pool.priors, pool.has_prior) = (priors, true);
        }
        pool
    }

    /// From where the items' filters end when they have no prior. A group's are shrunk towards the catalog's.
    fn find_priors(&self, members: &[Vec<&Series>]) -> Option<Vec<Prior>> {
        let today =
            |group: usize| self.indexes[self.index_of[group]].level(self.grid.now.max(1) - 1).ln();
        let of_item = |series: &&Series| {
            let filter = Filter::run(&self.setting(series));
            let is_telling = series.mean > 0.0 && filter.seen >= 3.0 && filter.since_sale < 30.0;
            let level = filter.levels[3].ln() + today(series.group);
            is_telling.then(|| [level, (filter.dispersion(Prior::FLAT, 0) + 0.01).ln()])
        };
        let of_group = |members: &Vec<&Series>| {
            let sample = members.par_iter().step_by(members.len().div_ceil(MOST_MEMBERS).max(1));
            sample.filter_map(of_item).collect()
        };
        let found: Vec<Vec<[f64; 2]>> = members.par_iter().map(of_group).collect();
        let moments =
            |items: &[[f64; 2]]| [0, 1].map(|part| Moments::of(items.iter().map(|own| own[part])));
        let [levels, dispersions] = moments(&found.concat());
        // A variance counts as that of three more items, and a mean as that of one.
        let spread = |own: Moments, prior: f64| {
            let freedom = own.count.saturating_sub(1) as f64;
            (freedom * own.variance + 3.0 * prior) / (freedom + 3.0)
        };
        let prior = |(group, items): (usize, &Vec<[f64; 2]>)| {
            let ([level, dispersion], count) = (moments(items), items.len() as f64);
            let mean = |own: Moments, all: Moments| (count * own.mean + all.mean) / (count + 1.0);
            Prior {
                level: mean(level, levels) - today(group),
                variance: spread(level, spread(levels, 2.0)) * (1.0 + 1.0 / (count + 1.0)),
                dispersion: mean(dispersion, dispersions).exp(),
            }
        };
        (levels.count > 0).then(|| found.iter().enumerate().map(prior).collect())
    }

    pub fn setting<'a>(&'a self, series: &'a Series) -> Setting<'a> {
        Setting {
            series,
            grid: &self.grid,
            index: &self.indexes[self.index_of[series.group]],
            effects: &self.effects.by_group[series.group],
            scales: &self.effects.scales,
            prior: self.priors[series.group],
        }
    }

    /// Whether this item's index is its group's, and not the catalog's.
    pub fn has_group_index(&self, series: &Series) -> bool {
        self.index_of[series.group] > 0
    }

    /// Whether there are enough items for one to learn much from the others.
    pub fn has_company(&self) -> bool {
        self.sizes.iter().sum::<usize>() >= FEWEST_ITEMS
    }
}
