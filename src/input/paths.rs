//! Scenario paths: draws of the coming periods from the posterior predictive.

use serde::{Deserialize, Serialize};

use super::{Belief, History};
use crate::math::random::{Rng, systematic};
use crate::math::stats::{Moments, extent, quantile};
use crate::simulate::InputScale;

/// Paths of equal length. They come in groups that each share one posterior draw, so that the spread between
/// groups shows the uncertainty of the parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Paths {
    pub series: usize,
    pub horizon: usize,
    /// Path by path, period by period, series by series.
    pub values: Vec<f64>,
    /// How many values ran away, and were held at a limit.
    pub runaways: usize,
}

impl Paths {
    /// How many of so many paths share each posterior draw.
    pub fn group_size(count: usize) -> usize {
        (count / 64).max(2)
    }

    /// Each path, period by period and series by series.
    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.series * self.horizon)
    }

    /// One series in one period, over all paths.
    pub fn across(&self, period: usize, series: usize) -> impl Iterator<Item = f64> {
        self.iter().map(move |path| path[period * self.series + series])
    }

    pub fn runaway_warning(&self) -> Option<String> {
        (self.runaways > 0).then(|| "some posterior draws are explosive, and their paths were held within 100 times the range of the data".to_owned())
    }
}

/// For each series, the values that a path may take. A series that has never been negative stays so.
pub fn limits(history: &History) -> Vec<(f64, f64)> {
    let of_series = |series| {
        let (min, max) = extent(history.values(series).chain([0.0]));
        let reach = 100.0 * (max - min).max(max.abs()).max(min.abs()).max(1.0);
        (if min >= 0.0 { 0.0 } else { min - reach }, max + reach)
    };
    (0..history.columns().len()).map(of_series).collect()
}

impl Belief {
    /// Regimes go on switching within each path.
    pub fn paths(&self, count: usize, horizon: usize, rng: &mut Rng) -> Paths {
        let group_size = Paths::group_size(count);
        let series = self.limits.len();
        let mut paths = Paths {
            series,
            horizon,
            values: Vec::with_capacity(count * horizon * series),
            runaways: 0,
        };
        let mut hold = |row: &mut [f64]| {
            for (value, &(min, max)) in row.iter_mut().zip(self.limits.iter().cycle()) {
                let held = value.max(min).min(max);
                paths.runaways += usize::from(held != *value && held != 0.0);
                *value = held;
            }
        };
        let weights: Vec<f64> = self.components.iter().map(|component| component.weight).collect();
        let picks = systematic(&weights, count.div_ceil(group_size), rng);
        let mut path = Vec::new();
        for index in 0..count {
            path.clear();
            self.scenarios.generate(
                self.components[picks[index / group_size]].draw,
                horizon * series,
                &mut hold,
                &mut path,
                rng,
            );
            paths.values.extend_from_slice(&path);
        }
        paths
    }

    /// How large each series may be over a horizon, in which it may reach regimes that are unlikely next.
    pub fn scales_over(&self, horizon: usize, rng: &mut Rng) -> Vec<InputScale> {
        let paths =
            self.paths((20_000 / horizon / self.limits.len()).clamp(50, 1000), horizon, rng);
        let scale = |series: usize| {
            let mut values: Vec<f64> =
                paths.values.iter().copied().skip(series).step_by(paths.series).collect();
            // The extreme quantiles hold the tails already, so a small sd is left to stand for what lies beyond.
            InputScale {
                sd: 0.25 * Moments::of(values.iter().copied()).sd(),
                mean: (quantile(&mut values, 0.005), quantile(&mut values, 0.995)),
            }
        };
        (0..paths.series).map(scale).collect()
    }
}
