//! Questions to the input model as last fitted.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::engine::Purpose;
use super::{Engine, StageError};
use crate::forecast::{Belief, Parts};
use crate::math::random::stream;
use crate::math::stats::{Moments, quantile};

/// A forecast rests on about this many simulated values, in 200 to 20,000 paths, which takes some tens of milliseconds.
const VALUES: usize = 1_000_000;

/// The posterior predictive of the coming periods.
#[derive(Serialize, ToSchema)]
pub struct Forecast {
    /// For each period, each series' forecast.
    pub steps: Vec<BTreeMap<String, SeriesForecast>>,
    pub warnings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct SeriesForecast {
    pub mean: f64,
    /// In the order in which they were asked for.
    pub quantiles: Vec<f64>,
}

impl Engine {
    pub fn forecast(
        mut self,
        stage: u64,
        horizon: usize,
        quantiles: &[f64],
    ) -> Result<Forecast, StageError> {
        let belief = self.belief(stage)?;
        Ok(self.forecast_from(&belief, stage, horizon, quantiles, VALUES))
    }

    /// The same from about so many simulated `values`.
    pub(super) fn forecast_from(
        &self,
        belief: &Belief,
        stage: u64,
        horizon: usize,
        quantiles: &[f64],
        values: usize,
    ) -> Forecast {
        let names = &self.spec.input.series;
        let count = (values / horizon / names.len()).clamp(200, 20_000);
        // Paths start where the current period did.
        let elapsed = self.input.rows_into_step(&self.spec.input);
        let paths = belief.paths(
            count,
            elapsed + horizon,
            &mut stream(&[self.spec.seed, stage, Purpose::Forecast as u64]),
        );
        let of_series = |period: usize, series: usize| {
            let mut values: Vec<f64> = paths.across(elapsed + period, series).collect();
            SeriesForecast {
                mean: Moments::of(values.iter().copied()).mean,
                quantiles: quantiles.iter().map(|level| quantile(&mut values, *level)).collect(),
            }
        };
        let step = |period| {
            names
                .iter()
                .enumerate()
                .map(|(series, name)| (name.clone(), of_series(period, series)))
                .collect()
        };
        Forecast {
            steps: (0..horizon).map(step).collect(),
            warnings: paths.runaway_warning().into_iter().collect(),
        }
    }

    pub fn fitted_rows(mut self, stage: u64) -> Result<FittedRows, StageError> {
        let (_, regimes, parts) = self.fitted(stage, true)?;
        Ok(FittedRows { end: self.history.end(), regimes, parts })
    }
}

/// What the model makes of the latest rows. Each list ends with the last row.
#[derive(Default)]
pub struct FittedRows {
    /// How many rows there are.
    pub end: u64,
    /// The probability of each regime.
    pub regimes: Vec<Vec<f64>>,
    /// For each series; none unless the model has such parts.
    pub parts: Vec<Vec<Parts>>,
}
