//! Scenario paths: draws of the coming periods from the posterior predictive.

use serde::{Deserialize, Serialize};

use crate::math::stats::Interval;

/// The most periods that anything looks ahead.
pub const MAX_HORIZON: usize = 1000;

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

/// How small and how large one series plausibly is in the next period.
#[derive(Clone, Copy, Debug)]
pub struct InputScale {
    /// The lowest and the highest plausible mean.
    pub mean: Interval,
    /// The highest plausible standard deviation.
    pub sd: f64,
}

impl InputScale {
    pub const UNIT: Self = Self { mean: Interval::new(1.0, 1.0), sd: 1.0 };
}
