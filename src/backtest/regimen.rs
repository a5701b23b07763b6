//! The service's own decisions and forecasts.

use serde::Serialize;

use super::{BacktestError, Result, Track, Trial};
use crate::domain::{Coming, Target};
use crate::forecast::CHECKED_LEVELS;
use crate::math::random::stream;
use crate::math::stats::quantile;
use crate::spec::Spec;
use crate::stage::{Engine, run_stage};

/// Fifty of them lie beyond each quantile.
const PATHS: usize = 500;

pub struct Played {
    pub track: Track,
    /// By period and series.
    pub forecasts: Vec<Vec<Forecast>>,
    /// Those of the last decision.
    pub warnings: Vec<String>,
}

/// What was expected of one series' total over one period, and what came.
#[derive(Serialize)]
pub struct Forecast {
    pub actual: f64,
    pub median: f64,
    /// At [`CHECKED_LEVELS`].
    pub quantiles: [f64; 2],
    /// Whether the actual value was above each; a share if it ties.
    #[serde(skip)]
    pub exceeded: [f64; 2],
}

impl Forecast {
    /// A count that equals its quantile covers a range of levels, from P(X < actual) to P(X ≤ actual). The part of that
    /// range above the level counts as exceeding it, so that a true forecast is exceeded at exactly the stated rate.
    pub fn new(mut draws: Vec<f64>, actual: f64) -> Self {
        let share = |holds: fn(&f64, &f64) -> bool| {
            draws.iter().filter(|draw| holds(draw, &actual)).count() as f64 / draws.len() as f64
        };
        let (below, up_to) = (share(f64::lt), share(f64::le));
        let exceeded = |level: f64| {
            if up_to > below {
                ((up_to - level) / (up_to - below)).clamp(0.0, 1.0)
            } else {
                f64::from(below > level)
            }
        };
        Self {
            actual,
            median: quantile(&mut draws, 0.5),
            quantiles: CHECKED_LEVELS.map(|level| quantile(&mut draws, level)),
            exceeded: CHECKED_LEVELS.map(exceeded),
        }
    }
}

/// Runs one stage for each period, on the rows before it.
pub fn play(trial: &Trial, spec: &Spec) -> Result<Played> {
    let mut engine = Engine::new(spec);
    engine.set_special_days(trial.options.special_days.clone());
    let (mut kept, mut given) = (Some(engine), 0);
    let (mut forecasts, mut warnings) = (Vec::new(), Vec::new());
    let width = spec.input.series.len();
    let total =
        |values: &[f64], series: usize| values.iter().skip(series).step_by(width).sum::<f64>();

    let track = trial.play(|period, stock| {
        let failed = |reason: String| BacktestError::Stage { row: period.row, reason };
        let (known, stage) = (&trial.timeline.sent[..period.known], forecasts.len() as u64 + 1);
        let mut engine = kept.take().expect("a failed stage ends the replay");
        engine.observe(given as u64, &known[given..]);
        given = known.len();
        // Predictors are known beforehand, by what they are.
        let ahead =
            (given as u64..).zip(&trial.timeline.sent[given..]).take(spec.input.reach.periods);
        let coming = ahead.map(|(position, row)| Coming {
            period: Target::Position(position),
            offset: None,
            predictors: row.predictors.clone(),
        });
        engine.set_coming(coming.collect());
        let state = trial.replay.state(&spec.input, stock);
        engine.set_state(state.and_then(|state| Some((state.as_object()?.clone(), given as u64))));
        let (mut engine, decided) = run_stage(engine, stage, None).map_err(failed)?;

        let belief = engine.belief(stage).map_err(|error| failed(error.to_string()))?;
        let paths =
            belief.paths(PATHS, spec.input.rows_per_step(), &mut stream(&[spec.seed, stage]));
        let forecast = |series| {
            Forecast::new(
                paths.iter().map(|path| total(path, series)).collect(),
                total(&period.values, series),
            )
        };
        forecasts.push((0..width).map(forecast).collect());
        (kept, warnings) = (Some(engine), decided.warnings);
        trial.step()?;
        spec.decision_values(&decided.decision).ok_or_else(|| failed("it is out of bounds".into()))
    })?;
    Ok(Played { track, forecasts, warnings })
}
