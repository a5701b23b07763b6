//! The simpler methods. Each makes scenarios in its own way, and takes the decision that the simulator finds best on them.

use rand::RngExt;

use super::smoothing::Smoother;
use super::timeline::Period;
use super::{BacktestError, Baseline, Result, Track, Trial, regimen, smoothing};
use crate::domain::{InputScale, OBJECTIVE, Observation, Paths, Space};
use crate::math::random::stream;
use crate::math::stats::{Interval, Moments};
use crate::optimize::compass;
use crate::simulate::State;
use crate::spec::Spec;

/// The periods that the recent window holds: four weeks of days.
const WINDOW: usize = 28;
/// The periods whose errors smoothing expects again, that it looks back on, and that pass between its fits: of days, half
/// a year, two years and four weeks.
const RESIDUALS: usize = 182;
const MEMORY: usize = 730;
const REFIT_EVERY: usize = 28;
/// Scenarios of more than one period hold about so many periods in all, as each decision searches over all of them.
const RESAMPLED: usize = 2000;

pub fn play(trial: &Trial, baseline: Baseline) -> Result<Track> {
    match baseline {
        Baseline::Fixed => best_fixed(trial),
        Baseline::Window => recent_window(trial),
        Baseline::Smoothing => seasonal_smoothing(trial),
        _ => {
            let mut document = serde_json::json!(trial.spec);
            document["input"]["regimes"] = 1.into();
            let spec = Spec::parse(&document).map_err(|errors| {
                let reasons: Vec<_> = errors.into_iter().map(|error| error.message).collect();
                BacktestError::Refused(format!(
                    "the spec has no form with one regime: {}",
                    reasons.join("; ")
                ))
            })?;
            Ok(regimen::play(trial, &spec)?.track)
        }
    }
}

fn best_fixed(trial: &Trial) -> Result<Track> {
    let periods = &trial.timeline.periods;
    let values: Vec<f64> =
        periods.iter().flat_map(|period| period.values.iter().copied()).collect();
    let total = |decision: &[f64]| {
        trial
            .play(|_, _| Ok(decision.to_vec()))
            .map_or(f64::INFINITY, |track| track.costs.iter().sum())
    };
    let best = compass::minimize(&space_for(trial.spec, &values), &total, 512, 4)
        .ok_or_else(|| infeasible(&periods[0]))?;
    trial.play(|_, _| trial.step().map(|()| best.clone()))
}

fn recent_window(trial: &Trial) -> Result<Track> {
    let length = trial.spec.input.rows_per_step();
    let values = |rows: &[Observation]| -> Option<Vec<f64>> {
        rows.iter().flat_map(|row| &row.cells).map(|cell| cell.value).collect()
    };
    trial.play(|period, stock| {
        let recent: Vec<_> = trial
            .timeline
            .before(period)
            .rchunks_exact(length)
            .filter_map(values)
            .take(WINDOW)
            .collect();
        decide(trial, period, stock, &recent, |_, _| 0.0)
    })
}

fn seasonal_smoothing(trial: &Trial) -> Result<Track> {
    let input = &trial.spec.input;
    let (length, width) = (input.rows_per_step(), input.series.len());
    let seasons = smoothing::seasons(input.seasons(), trial.timeline.spacing);
    let memory = (MEMORY * length).max(4 * input.longest_season()).next_multiple_of(length);
    let (mut smoothers, mut decided) = (Vec::new(), 0);
    trial.play(|period, stock| {
        let known = trial.timeline.before(period);
        let rows = &known[known.len().saturating_sub(memory)..];
        let column =
            |series: usize| rows.iter().map(|row| row.cells[series].value).collect::<Vec<_>>();
        if decided % REFIT_EVERY == 0 {
            smoothers =
                (0..width).map(|series| Smoother::fit(&column(series), &seasons, length)).collect();
        }
        decided += 1;
        let fits: Vec<_> =
            (0..width).map(|series| smoothers[series].run(&column(series), length)).collect();
        let errors = |first: usize| -> Option<Vec<f64>> {
            (first..first + length)
                .flat_map(|row| fits.iter().map(move |fit| fit.errors[row]))
                .collect()
        };
        let mut pool: Vec<_> =
            (0..rows.len()).step_by(length).rev().filter_map(errors).take(RESIDUALS).collect();
        if pool.is_empty() {
            pool.push(vec![0.0; length * width]);
        }
        decide(trial, period, stock, &pool, |row, series| fits[series].forecast(row))
    })
}

/// The best decision if each coming period is one of the `pool`, added to the `center` of each row and series.
fn decide(
    trial: &Trial,
    period: &Period,
    stock: &[f64],
    pool: &[Vec<f64>],
    center: impl Fn(usize, usize) -> f64,
) -> Result<Vec<f64>> {
    let (spec, input) = (trial.spec, &trial.spec.input);
    if pool.is_empty() {
        let reason = "the recent window needs an earlier period with all of its values".into();
        return Err(BacktestError::Stage { row: period.row, reason });
    }
    let (width, horizon) =
        (input.series.len(), spec.path_length().unwrap_or(trial.replay.long_run_periods()));
    let mut rng = stream(&[spec.seed, period.first as u64, 0]);
    let mut values = match horizon / input.rows_per_step() {
        1 => pool.concat(),
        periods => (0..periods * (RESAMPLED / periods).max(8))
            .flat_map(|_| pool[rng.random_range(0..pool.len())].iter().copied())
            .collect(),
    };
    for (index, value) in values.iter_mut().enumerate() {
        *value += center(index / width % horizon, index % width);
        if input.family_of(index % width).is_count() {
            *value = value.round();
        }
    }
    let space = space_for(spec, &values);
    let paths = Paths { series: width, horizon, values, runaways: 0 };
    let state = State { reported: None, numbers: stock.to_vec() };
    let loss = |decision: &[f64]| {
        let outputs = spec.simulator.get().run_paths(
            &spec.decision_numbers(decision),
            &paths,
            &state,
            &mut rng.clone(),
        );
        spec.objective.sense.sign() * outputs[OBJECTIVE].iter().sum::<f64>()
    };
    trial.step()?;
    compass::minimize(&space, &loss, 32, 1).ok_or_else(|| infeasible(period))
}

/// A space that holds the best decision for these rows.
fn space_for(spec: &Spec, values: &[f64]) -> Space {
    let width = spec.input.series.len();
    let scale = |series: usize| {
        let column = || values.iter().copied().skip(series).step_by(width);
        InputScale { mean: Interval::spanning(column()), sd: Moments::of(column()).sd() }
    };
    spec.space(&(0..width).map(scale).collect::<Vec<_>>())
}

fn infeasible(period: &Period) -> BacktestError {
    BacktestError::Stage {
        row: period.row,
        reason: crate::stage::StageError::NoFeasibleDecision.to_string(),
    }
}
