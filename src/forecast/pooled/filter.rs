//! One item, followed through its periods. It has seen only those before the one that it forecasts.
//!
//! Its mean is its level × its group's index × its own seasons × the effects of its predictors. Each factor of its own is a ratio of
//! discounted sums, of values over what was expected without it, and starts from its group's.

use super::effects;
use super::grid::Grid;
use super::index::Index;
use super::series::Series;
use crate::forecast::dynamic::Link;
use crate::math::stats::normalize;

pub const SPEEDS: usize = 5;
/// Half-lives of 1, 3, 9, 27 and 150 periods, and what each counts for before any has been tried.
const DISCOUNTS: [f64; SPEEDS] = [0.5, 0.794, 0.926, 0.975, 0.9954];
const PRIORS: [f64; SPEEDS] = [0.08, 0.22, 0.3, 0.25, 0.15];
/// How far their recent errors move those weights.
const SHARPNESS: f64 = 0.2;
/// In each cycle, for a season that stays and for one that changes; and the precision of the prior around its group's.
const SEASON_DISCOUNTS: [f64; 2] = [0.97, 0.7];
const SEASON_PRECISION: f64 = 10.0;
/// Of an item's effect from its group's, for a typical change of the predictor.
const EFFECT_SD: f64 = 0.05;
/// Of the recent means of predictors and of the index.
const RECENT_RATE: f64 = 0.08;

/// What an item is taken for before its first row.
#[derive(Clone, Copy)]
pub struct Prior {
    /// The mean and the variance of the log of its level.
    pub level: f64,
    pub variance: f64,
    pub dispersion: f64,
}

impl Prior {
    pub const FLAT: Self = Self { level: 0.0, variance: 1e12, dispersion: 0.2 };
}

/// An item among its catalog.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub series: &'a Series,
    pub grid: &'a Grid,
    pub index: &'a Index,
    pub effects: &'a [f64],
    pub scales: &'a [f64],
    pub prior: Prior,
}

/// Values over what was expected of them.
#[derive(Clone, Copy, Default)]
pub struct Ratio {
    pub values: f64,
    pub expected: f64,
}

impl Ratio {
    fn add(&mut self, discount: f64, value: f64, expected: f64) {
        self.values = discount * self.values + value;
        self.expected = discount * self.expected + expected;
    }

    /// As if so much more had been expected, and had come.
    pub fn shrunk(self, more: f64) -> f64 {
        (self.values + more) / (self.expected + more)
    }
}

/// What is kept of a period that has passed.
#[derive(Clone, Copy, Default)]
pub struct Passed {
    /// The level that was expected, and the factor of its own seasons.
    pub level: f64,
    pub season: f64,
    /// The log of its value over the mean that was expected, tamed; 0 if it has none.
    pub surprise: f64,
    /// What its predictors added to the log.
    pub effect: f64,
    /// Up to and with it, the sum of the values, over that of their factors.
    pub totals: Ratio,
}

#[derive(Clone)]
pub struct Filter {
    pub start: usize,
    pub passed: Vec<Passed>,
    /// How many periods had a value, and how many have passed since one with a sale.
    pub seen: f64,
    pub since_sale: f64,
    sums: [Ratio; SPEEDS],
    losses: [f64; SPEEDS],
    pub levels: [f64; SPEEDS],
    pub level: f64,
    /// The variance of the level's log, as far as few rows cause it.
    pub doubt: f64,
    /// For each cycle and slot, at both discounts.
    slots: Vec<Vec<[Ratio; 2]>>,
    /// Squared errors beyond counting over squared means, and the same over the latest few periods.
    errors: [Ratio; 2],
    /// The shares of periods with no sale: lately, and in the long run.
    pub zeros: [Ratio; 2],
    was_clipped: bool,
    pub effects: Vec<f64>,
    pub effect_variances: Vec<f64>,
    pub recent_columns: Vec<f64>,
    pub recent_index: f64,
    recent_factor: f64,
    row: Vec<f64>,
}

impl Filter {
    /// It is not shown the rows before `start`.
    pub fn new(setting: &Setting, start: usize) -> Self {
        let Setting { grid, effects, scales, prior, index, .. } = *setting;
        let level = prior.level.exp();
        let recent_index = index.level(start.min(index.seen.len() - 1));
        Self {
            start,
            passed: Vec::new(),
            seen: 0.0,
            since_sale: 0.0,
            sums: Default::default(),
            losses: [0.0; SPEEDS],
            levels: [level; SPEEDS],
            level,
            doubt: prior.variance.min(2.0),
            slots: grid.seasons().map(|length| vec![Default::default(); length]).collect(),
            errors: Default::default(),
            zeros: Default::default(),
            was_clipped: false,
            effects: effects.to_vec(),
            effect_variances: scales.iter().map(|scale| (EFFECT_SD / scale).powi(2)).collect(),
            recent_columns: vec![0.0; effects.len()],
            recent_index,
            recent_factor: recent_index,
            row: Vec::new(),
        }
    }

    /// Through all of the item's rows.
    pub fn run(setting: &Setting) -> Self {
        let mut filter = Self::new(setting, setting.series.first);
        (setting.series.first..setting.series.end).for_each(|_| filter.step(setting));
        filter
    }

    /// The next one.
    pub fn period(&self) -> usize {
        self.start + self.passed.len()
    }

    /// The factor of its own seasons in a period, at one of the two discounts.
    pub fn season(&self, period: usize, discount: usize) -> f64 {
        let factor = |slots: &Vec<[Ratio; 2]>| {
            slots[period % slots.len()][discount].shrunk(SEASON_PRECISION)
        };
        self.slots.iter().map(factor).product()
    }

    /// φ, the relative variance beyond counting: in the long run, or lately.
    pub fn dispersion(&self, prior: Prior, discount: usize) -> f64 {
        let weight = 3.0 * (self.level * self.recent_factor).powi(2) + 1e-300;
        let Ratio { values, expected } = self.errors[discount];
        ((values + weight * prior.dispersion) / (expected + weight)).clamp(1e-4, 50.0)
    }

    /// Takes in the next period. What it made of it is the last of `passed`.
    pub fn step(&mut self, setting: &Setting) {
        let (Setting { series, grid, index, prior, .. }, period) = (*setting, self.period());
        series.columns(grid, period, &mut self.row);
        let (effect, season) = (effects::total(&self.effects, &self.row), self.season(period, 0));
        let factor = index.seen[period] * season * effect.exp();
        let (mean, dispersion) = (self.level * factor, self.dispersion(prior, 0) + self.doubt);
        let variance = (series.unit * mean + dispersion * mean * mean).max(1e-280);
        let totals = self.passed.last().map_or(Ratio::default(), |last| last.totals);
        let mut passed = Passed { level: self.level, season, surprise: 0.0, effect, totals };
        let rate = RECENT_RATE.max(1.0 / (self.seen + 1.0));
        self.since_sale += 1.0;
        if let Some(taken) = Link::Log.take(&series.cell(period), series.unit > 0.0, mean, variance)
        {
            let floor = 0.5 * series.unit + 0.2 * mean;
            passed.surprise = ((taken.value + floor) / (mean + floor)).ln().min(2.5);
            let value = self.screened(taken.value, mean, variance);
            passed.totals.add(1.0, value, factor);
            self.weigh_speeds(taken.value, factor, variance);
            self.learn_factors(series.unit, period, value, mean, dispersion);
            self.learn_level(setting, value, factor);
            self.recent_index += rate * (index.seen[period] - self.recent_index);
            self.recent_factor += rate * (factor - self.recent_factor);
            let columns = self.recent_columns.iter_mut().zip(&self.row);
            columns.for_each(|(recent, x)| *recent += rate * (x - *recent));
            self.set_levels(setting);
        } else {
            self.sums
                .iter_mut()
                .zip(DISCOUNTS)
                .for_each(|(sum, own)| sum.add(own.sqrt(), 0.0, 0.0));
        }
        self.passed.push(passed);
    }

    /// One wild value is clipped. The second in a row is believed.
    fn screened(&mut self, value: f64, mean: f64, variance: f64) -> f64 {
        let has_sold = self.sums[SPEEDS - 1].values > 0.0;
        let most = mean + 5.0 * variance.sqrt() + 2.0 * variance / mean;
        self.was_clipped = value > most && !self.was_clipped && has_sold && self.seen >= 5.0;
        if self.was_clipped { most } else { value }
    }

    fn weigh_speeds(&mut self, value: f64, factor: f64, variance: f64) {
        let of_blend = (value - self.level * factor).powi(2);
        for (loss, level) in self.losses.iter_mut().zip(self.levels) {
            let excess = ((value - level * factor).powi(2) - of_blend) / variance;
            *loss = 0.95 * *loss + if self.seen > 0.0 { excess.clamp(-4.0, 4.0) } else { 0.0 };
        }
    }

    /// Its seasons, its effects and its noise. They say nothing until it has a level.
    fn learn_factors(&mut self, unit: f64, period: usize, value: f64, mean: f64, dispersion: f64) {
        if self.seen < 2.0 || self.sums[SPEEDS - 1].values == 0.0 {
            return;
        }
        let noise = unit / mean + dispersion + 0.005;
        let ratio = (value / mean).min(2.0 + 4.0 * noise);
        for slots in &mut self.slots {
            let length = slots.len();
            let slot = &mut slots[period % length];
            let own = slot[0].shrunk(SEASON_PRECISION);
            for (sum, discount) in slot.iter_mut().zip(SEASON_DISCOUNTS) {
                sum.add(discount, ratio / noise, 1.0 / (own * noise));
            }
        }
        let changes = || self.row.iter().zip(&self.recent_columns).map(|(x, recent)| x - recent);
        let doubts = changes().zip(&self.effect_variances).map(|(x, variance)| x * x * variance);
        let total = noise + doubts.sum::<f64>();
        for ((effect, variance), x) in
            self.effects.iter_mut().zip(&mut self.effect_variances).zip(changes())
        {
            *effect += *variance * x / total * 2.0 * (ratio.sqrt() - 1.0);
            *variance *= 1.002 - *variance * x * x / total;
            *variance = variance.min(1e30);
        }
        let square = (value - mean).powi(2) - unit * mean;
        self.errors[0].add(0.98, square, mean * mean);
        self.errors[1].add(0.8, square, mean * mean);
    }

    fn learn_level(&mut self, Setting { series, .. }: &Setting, value: f64, factor: f64) {
        if value > 0.0 && self.sums[SPEEDS - 1].values == 0.0 {
            // The zeros before a launch say little of what follows, and less the larger its first sale.
            let kept = factor * 20.0 * series.unit / (value * value).max(1.0);
            self.sums.iter_mut().for_each(|sum| sum.expected = sum.expected.min(kept));
        }
        self.sums.iter_mut().zip(DISCOUNTS).for_each(|(sum, own)| sum.add(own, value, factor));
        self.zeros[0].add(0.85, f64::from(value == 0.0), 1.0);
        self.zeros[1].add(0.98, f64::from(value == 0.0), 1.0);
        self.seen += 1.0;
        self.since_sale *= f64::from(value == 0.0);
    }

    /// Each speed leans on the next slower one, and all of them on the group while the rows are few.
    fn set_levels(&mut self, Setting { series, prior, .. }: &Setting) {
        let slowest = self.sums[SPEEDS - 1];
        let least = if series.unit > 0.0 { 0.3 } else { 0.01 * series.mean.max(1e-100) };
        let mut slower = slowest.values.max(least) / slowest.expected;
        let doubt = series.unit / (slowest.values + 0.5) + self.dispersion(*prior, 0) / self.seen;
        let pull = doubt / (doubt + prior.variance) / (1.0 + (self.seen / 12.0).powi(2));
        let towards_group = (pull * (prior.level - slower.ln())).exp();
        for (level, sum) in self.levels.iter_mut().zip(self.sums).rev() {
            let lean = 0.5 * series.unit + 0.03 * slower * self.recent_factor;
            slower = (sum.values + lean) / (sum.expected + lean / slower);
            *level = (slower * towards_group).clamp(1e-120, 1e120);
        }
        let best = self.losses.iter().copied().fold(f64::MAX, f64::min);
        let mut weights = PRIORS;
        weights
            .iter_mut()
            .zip(self.losses)
            .for_each(|(own, loss)| *own *= (SHARPNESS * (best - loss)).exp());
        normalize(&mut weights);
        self.level = weights.iter().zip(self.levels).map(|(weight, level)| weight * level).sum();
        self.doubt = (self.dispersion(*prior, 0) / self.seen).min(prior.variance);
    }
}
