//! One dynamic generalised linear model, after West and Harrison, run through a series.
//!
//! A period's η has the mean f and the variance q, and its value y the mean μ and the variance R = u·μ + φ·(dμ/dη)², where u is 1 for
//! counts. The update is linear in y, μ ← μ + κ·(y − μ) with κ = q·(dμ/dη)²/(q·(dμ/dη)² + R), which is exact for a Poisson count with
//! a gamma prior. One outlier is clipped. Several in a row on one side are a new level.

use serde::{Deserialize, Serialize};

use super::design::Role;
use super::link::{Link, Taken};
use super::series::Series;
use super::state::{DAMPING, FADING, LEVEL, Normal, SLOPE, SWING, State};
use crate::math::simd::scale;

/// In sds: where an outlier begins.
const OUTLYING: f64 = 3.0;
/// The most that a squared surprise counts for.
const LARGEST_SQUARE: f64 = 6.0;
/// A memory of about 12 periods, so that a first guess at the noise soon stops mattering.
const NOISE_RATE: f64 = 0.08;
/// Of a log. The noise of rare counts is larger still, and would let their level drift without bound.
const LARGEST_NOISE: f64 = 4.0;

/// Variances, as shares of the noise's.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Pace {
    pub level: f64,
    /// In the long run.
    pub slope: f64,
    pub swing: f64,
    /// Of each step of a season's or a predictor's effect.
    pub effects: f64,
    /// The outliers in a row that make a new level.
    pub patience: f64,
}

/// What a filter expected of one period.
#[derive(Clone, Copy, Default)]
pub struct Step {
    pub sum: Normal,
    /// The part of its mean that is the level and the swing.
    pub moving: f64,
    /// The same, for the period that lies the series' `lead` ahead.
    pub ahead: f64,
}

/// Follows the size and the runs of a filter's errors.
#[derive(Clone, Serialize, Deserialize)]
struct Watch {
    /// Of the squared surprises, which is 1 if the noise is as assumed.
    mean_square: f64,
    /// How many outliers have come in a row, with the sign of their side.
    outliers: f64,
    /// After a jump, for so many more periods one outlier is enough, as the old level may be back.
    alert: u32,
}

impl Watch {
    /// The largest surprise that is no outlier.
    fn limit(&self) -> f64 {
        OUTLYING * self.mean_square.max(1.0).sqrt()
    }

    /// Says whether the level has jumped.
    fn see(&mut self, surprise: f64, patience: f64) -> bool {
        let is_outlier = surprise.abs() > self.limit();
        let earlier = if self.outliers * surprise > 0.0 { self.outliers } else { 0.0 };
        self.outliers = if is_outlier { earlier + surprise.signum() } else { 0.0 };
        let has_jumped = self.outliers.abs() >= if self.alert > 0 { 1.0 } else { patience };
        self.alert = if has_jumped && self.alert == 0 { 3 } else { self.alert.saturating_sub(1) };
        self.mean_square += 0.03
            * ((surprise * surprise).min(LARGEST_SQUARE * self.mean_square.max(1.0))
                - self.mean_square);
        has_jumped
    }
}

fn opening(series: &Series, pace: Pace, noise: f64) -> State {
    let mut priors = vec![series.size.powi(2), pace.slope * noise, pace.swing * noise];
    let mut drift =
        vec![pace.level, pace.slope * (1.0 - DAMPING.powi(2)), pace.swing * (1.0 - FADING.powi(2))];
    for (term, variance) in series.design.terms.iter().zip(&series.variances) {
        // A weekday's effect changes sooner than one that is seen more rarely.
        let share = match term.role {
            Role::Season(_) => 1.0,
            Role::Calendar(_) => 0.2,
            Role::Holiday | Role::Predictor(_) => 0.3,
        };
        // An effect that is small by its prior also changes little.
        let step = share * pace.effects * (variance / noise).min(1.0);
        priors.resize(priors.len() + term.basis.width(), *variance);
        drift.resize(priors.len(), step);
    }
    let (size, tables) = (priors.len(), series.table_priors.clone());
    let mut state =
        State { mean: vec![0.0; size], covariance: vec![0.0; size * size], tables, drift };
    state.mean[LEVEL] = series.opening;
    priors.iter().enumerate().for_each(|(entry, variance)| *state.variance_mut(entry) = *variance);
    state
}

/// A filter in the midst of a series.
#[derive(Clone, Serialize, Deserialize)]
pub struct Filter {
    pace: Pace,
    state: State,
    watch: Watch,
    /// φ, which follows the errors.
    dispersion: f64,
    /// The mean of the latest periods' means.
    usual: f64,
    /// C·x of the current period.
    links: Vec<f64>,
}

/// What a filter expects of a value.
#[derive(Clone, Copy)]
struct Forecast {
    mean: f64,
    /// u, for the share of the period that was seen.
    unit: f64,
    noise: f64,
    variance: f64,
}

/// That of η in an ordinary period, of which the drift is a share.
fn usual_noise(series: &Series, usual: f64, dispersion: f64) -> f64 {
    match series.link {
        Link::Log => (series.unit / usual + dispersion).min(LARGEST_NOISE),
        Link::Identity => dispersion,
    }
}

impl Filter {
    pub fn new(series: &Series, pace: Pace) -> Self {
        // What moves takes its share of the errors, and leaves less to the noise.
        let dispersion = series.dispersion / (1.0 + 0.7 * pace.level.sqrt() + 0.9 * pace.swing);
        let usual = series.link.mean(series.opening);
        let state = opening(series, pace, usual_noise(series, usual, dispersion));
        let (watch, links) =
            (Watch { mean_square: 1.0, outliers: 0.0, alert: 0 }, state.mean.clone());
        Self { pace, state, watch, dispersion, usual, links }
    }

    /// Its belief, with the drift at today's noise.
    pub fn state(&self, series: &Series) -> State {
        let mut state = self.state.clone();
        scale(&mut state.drift, usual_noise(series, self.usual, self.dispersion));
        state
    }

    pub fn step(&mut self, series: &Series, period: usize, row: &[f64]) -> Step {
        let link = series.link;
        // A long run of zeros teaches little about a log, and must not leave its variance to grow for ever.
        let is_lost = link == Link::Log && *self.state.variance_mut(LEVEL) > 1.0;
        self.state.advance(if is_lost {
            0.0
        } else {
            usual_noise(series, self.usual, self.dispersion)
        });
        let sum = self.state.sum(&series.design, period, row, &mut self.links);
        let (moving, mean, cell) = (
            self.state.mean[LEVEL] + self.state.mean[SWING],
            link.mean(sum.mean),
            &series.cells[period],
        );
        let (unit, square) = (series.unit / cell.exposure.max(1e-9), link.slope(mean).powi(2));
        let noise = unit * mean + self.dispersion * square;
        let forecast = Forecast { mean, unit, noise, variance: noise + sum.variance * square };
        if let Some(taken) = link.take(cell, series.unit > 0.0, mean, forecast.variance) {
            let (value, sum) = self.screen(series, (period, row), sum, &forecast, taken);
            self.learn(series, period, sum, &forecast, Taken { value, ..taken });
        }
        let [level, slope, swing] = [LEVEL, SLOPE, SWING].map(|entry| self.state.mean[entry]);
        let lead = series.lead as i32;
        let ahead = match lead {
            1 => level,
            _ => {
                level
                    + slope * (1.0 - DAMPING.powi(lead)) / (1.0 - DAMPING)
                    + swing * FADING.powi(lead)
            }
        };
        Step { sum, moving, ahead }
    }

    /// The value to learn from, and η, which is less sure than it was if the level has jumped.
    fn screen(
        &mut self,
        series: &Series,
        (period, row): (usize, &[f64]),
        sum: Normal,
        forecast: &Forecast,
        taken: Taken,
    ) -> (f64, Normal) {
        let sd = forecast.variance.sqrt();
        let surprise = series.link.surprise(taken.value, forecast.mean, sd);
        if !series.cells[period].censored {
            // The noise follows the errors, as far as it is their cause.
            let beyond = forecast.noise - forecast.unit * forecast.mean;
            let share = (beyond / forecast.variance).max(0.3 * beyond / forecast.noise);
            let change = NOISE_RATE * share * ((surprise * surprise).min(LARGEST_SQUARE) - 1.0);
            self.dispersion = (self.dispersion * (1.0 + change))
                .max(0.02 * series.dispersion)
                .min(3.0 * series.dispersion);
        }
        let gap = || series.transformed(taken.value) - series.transformed(forecast.mean);
        // A value that a wide prior allows is no outlier, however far it is.
        let is_usual = surprise.abs() < 2.0 || gap().powi(2) < LARGEST_SQUARE * sum.variance;
        if self
            .watch
            .see(if is_usual { surprise.clamp(-2.0, 2.0) } else { surprise }, self.pace.patience)
        {
            *self.state.variance_mut(LEVEL) += gap().powi(2);
            return (taken.value, self.state.sum(&series.design, period, row, &mut self.links));
        }
        // The further an outlier is beyond twice the limit, the less it says.
        let limit = self.watch.limit() * (2.0 * self.watch.limit() / surprise.abs()).min(1.0);
        (
            if is_usual {
                taken.value
            } else {
                series.link.clipped(taken.value, forecast.mean, sd, limit)
            },
            sum,
        )
    }

    fn learn(
        &mut self,
        series: &Series,
        period: usize,
        sum: Normal,
        forecast: &Forecast,
        taken: Taken,
    ) {
        let (link, Forecast { mean, unit, noise, variance }) = (series.link, *forecast);
        let of_state = |mean: f64| sum.variance * link.slope(mean).powi(2);
        let gain = of_state(mean) / (of_state(mean) + noise);
        let revised = (mean + gain * (taken.value - mean)).max(if link == Link::Log {
            1e-12 * mean
        } else {
            f64::MIN
        });
        let learnt = if series.cells[period].censored {
            1.0 - (1.0 - gain * (1.0 - taken.doubt / variance)) * of_state(mean) / of_state(revised)
        } else {
            // A count of 0 lowers a mean, and leaves its relative error as it was.
            let information =
                of_state(revised) * if taken.value == 0.0 && unit > 0.0 { 1.0 - gain } else { 1.0 };
            information
                / (information + unit * revised + self.dispersion * link.slope(revised).powi(2))
        };
        let shift = if link == Link::Log { (revised / mean).ln() } else { revised - mean };
        if shift.is_finite() && learnt.is_finite() {
            self.state.revise(
                &series.design,
                period,
                &self.links,
                sum.variance,
                shift,
                learnt.clamp(0.0, 1.0 - 1e-9),
            );
            self.usual += 0.05 * (revised - self.usual);
        }
    }
}
