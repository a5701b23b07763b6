//! Past forecasts of a sample of the items, each with what then came.

use std::sync::Arc;

use rand::RngExt;
use rayon::prelude::*;

use super::features::Base;
use super::filter::Filter;
use super::pool::Pool;
use super::series::Series;
use crate::domain::Cell;
use crate::forecast::dynamic::Link;
use crate::math::random::{Rng, stream, uniform};

const MOST_EXAMPLES: f64 = 60_000.0;
const MOST_ITEMS: usize = 3000;
/// This share of them forecast an item as if it had only just come, from up to so many rows.
const YOUNG_SHARE: f64 = 0.06;
const YOUNG_ROWS: usize = 8;
/// This share look beyond the decision's reach, and come in pairs of neighbouring periods.
const FAR_SHARE: f64 = 0.08;
/// Where not all periods can be examples, the latest are taken this much more often than the middle ones.
const RECENCY: f64 = 0.7;

#[derive(Clone, Copy)]
pub struct Example {
    pub base: Base,
    pub cell: Cell,
    /// With a bound replaced by the mean of what may lie above it.
    pub value: f64,
    pub unit: f64,
    pub period: usize,
    /// Whether the one before is of the period before, from the same rows.
    pub follows: bool,
}

#[derive(Default)]
pub struct Examples {
    pub rows: Vec<Example>,
    /// Row by row.
    pub features: Vec<f32>,
}

struct Sampler<'a> {
    pool: &'a Pool,
    reach: usize,
    /// Of examples for each period.
    rate: f64,
}

impl Examples {
    /// For decisions that look `reach` periods ahead.
    pub fn draw(pool: &Pool, items: &[Arc<Series>], reach: usize, seed: u64) -> Self {
        let sample: Vec<_> =
            items.iter().step_by(items.len().div_ceil(MOST_ITEMS).max(1)).collect();
        let periods: usize =
            sample.iter().map(|series| series.after_last.saturating_sub(series.first)).sum();
        let rate = (MOST_EXAMPLES / periods.max(1) as f64).min(reach.min(2) as f64);
        let sampler = Sampler { pool, reach, rate };
        let of_item = |(place, series): (usize, &&Arc<Series>)| {
            sampler.of_item(series, &mut stream(&[seed, place as u64]))
        };
        let mut all = Self::default();
        for own in sample.par_iter().enumerate().map(of_item).collect::<Vec<_>>() {
            all.rows.extend(own.rows);
            all.features.extend(own.features);
        }
        all
    }

    pub fn width(&self) -> usize {
        self.features.len() / self.rows.len().max(1)
    }
}

impl Sampler<'_> {
    fn of_item(&self, series: &Series, rng: &mut Rng) -> Examples {
        let (mut examples, last) = (Examples::default(), series.after_last.min(self.pool.grid.now));
        if series.first + 1 >= last {
            return examples;
        }
        self.follow(series, series.first..last, self.rate, &mut examples, rng);
        let restarts = YOUNG_SHARE * self.rate * (last - series.first) as f64 / YOUNG_ROWS as f64;
        for _ in 0..(restarts + uniform(rng)) as usize {
            let start = rng.random_range(series.first..last);
            self.follow(series, start..last.min(start + YOUNG_ROWS + 1), 1.0, &mut examples, rng);
        }
        examples
    }

    fn follow(
        &self,
        series: &Series,
        periods: std::ops::Range<usize>,
        rate: f64,
        out: &mut Examples,
        rng: &mut Rng,
    ) {
        let setting = self.pool.setting(series);
        let (mut filter, mut features) = (Filter::new(&setting, periods.start), Vec::new());
        for origin in periods {
            let lately = (origin - series.first) as f64 / (series.end - series.first) as f64;
            let rate = if rate < 1.0 {
                (rate * (1.0 + RECENCY * (2.0 * lately - 1.0))).min(1.0)
            } else {
                rate
            };
            for _ in 0..(rate + uniform(rng)) as usize * usize::from(filter.seen > 0.0) {
                let is_far = uniform(rng) < FAR_SHARE;
                let first = origin
                    + rng.random_range(0..if is_far { 2 * self.reach + 6 } else { self.reach });
                let mut follows = false;
                for period in
                    (first..=first + usize::from(is_far)).filter(|own| *own < series.after_last)
                {
                    let (cell, unit) = (series.cell(period), series.unit);
                    let base = filter.features(&setting, period, &mut features);
                    let variance = unit * base.mean + base.dispersion * base.mean * base.mean;
                    let Some(taken) = Link::Log.take(&cell, unit > 0.0, base.mean, variance) else {
                        break;
                    };
                    out.rows.push(Example {
                        base,
                        cell,
                        value: taken.value,
                        unit,
                        period,
                        follows,
                    });
                    out.features.extend(&features);
                    follows = true;
                }
            }
            filter.step(&setting);
        }
    }
}
