//! Replays a history through the service's stage code, and scores each decision on what then happened. It is pure and
//! synchronous, like the stages themselves.

mod baselines;
mod page;
mod regimen;
mod report;
mod saving;
mod smoothing;
mod timeline;

use std::{
    ops::ControlFlow,
    sync::atomic::{AtomicUsize, Ordering},
};

use rayon::prelude::*;
use serde::Serialize;

pub use report::Report;
use timeline::{Period, Timeline};

use crate::domain::{Observation, SpecialDay};
use crate::math::random::stream;
use crate::simulate::Replay;
use crate::spec::Spec;

/// A simpler way to decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Baseline {
    Fixed,
    Window,
    Smoothing,
    OneRegime,
}

impl Baseline {
    pub const ALL: [Self; 4] = [Self::Fixed, Self::Window, Self::Smoothing, Self::OneRegime];

    /// Its name in options and in JSON, and what a reader is told.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Fixed => ("fixed", "best fixed decision in hindsight"),
            Self::Window => ("window", "recent window"),
            Self::Smoothing => ("smoothing", "seasonal smoothing"),
            Self::OneRegime => ("one_regime", "one regime"),
        }
    }
}

pub struct Options {
    /// How many rows are known before the first decision.
    pub start: usize,
    pub baselines: Vec<Baseline>,
    /// Known from the start, as a calendar is.
    pub special_days: Vec<SpecialDay>,
}

#[derive(Debug, thiserror::Error)]
pub enum BacktestError {
    #[error("{0}")]
    Refused(String),
    #[error("the decision for row {row} failed: {reason}")]
    Stage { row: usize, reason: String },
    #[error("the backtest was cancelled")]
    Cancelled,
}

type Result<T> = std::result::Result<T, BacktestError>;

/// Is told how many steps are done and how many there are, from any thread. `Break` cancels the backtest.
pub type Progress<'a> = &'a (dyn Fn(usize, usize) -> ControlFlow<()> + Sync);

/// What every method of one backtest shares.
struct Trial<'a> {
    spec: &'a Spec,
    replay: &'a dyn Replay,
    timeline: Timeline,
    options: &'a Options,
    progress: Progress<'a>,
    steps_done: AtomicUsize,
}

/// One method's decision and cost in each period.
struct Track {
    decisions: Vec<Vec<f64>>,
    costs: Vec<f64>,
}

impl Trial<'_> {
    /// Plays the periods in order. `decide` is given each with the stock at its start.
    fn play(&self, mut decide: impl FnMut(&Period, &[f64]) -> Result<Vec<f64>>) -> Result<Track> {
        let mut stock = self.replay.opening_stock(&self.timeline.opening_means);
        let mut track = Track { decisions: Vec::new(), costs: Vec::new() };
        for period in &self.timeline.periods {
            let decision = decide(period, &stock)?;
            // Every method meets the same random numbers.
            let mut rng = stream(&[self.spec.seed, period.first as u64]);
            let numbers = self.spec.decision_numbers(&decision);
            track.costs.push(self.replay.realise(&numbers, &mut stock, &period.values, &mut rng));
            track.decisions.push(decision);
        }
        self.replay.settle(&mut track.costs);
        Ok(track)
    }

    /// Counts one decision of one method.
    fn step(&self) -> Result<()> {
        let total = self.timeline.periods.len() * (1 + self.options.baselines.len());
        let done = self.steps_done.fetch_add(1, Ordering::Relaxed) + 1;
        (self.progress)(done, total).continue_value().ok_or(BacktestError::Cancelled)
    }
}

pub fn run(
    spec: &Spec,
    rows: &[Observation],
    options: &Options,
    progress: Progress,
) -> Result<Report> {
    let replay = spec.simulator.get().replay().ok_or_else(|| {
        BacktestError::Refused(
            "this simulator cannot score a decision on recorded data; a backtest takes `newsvendor`, \
             `inventory_ss`, `production`, `portfolio` or `bike_rack`"
                .into(),
        )
    })?;
    if !options.special_days.is_empty() && rows.iter().any(|row| row.at.is_none()) {
        return Err(BacktestError::Refused("special days need rows with dates".into()));
    }
    let timeline = Timeline::new(spec, &spec.modelled(rows.to_vec()), options.start)
        .map_err(BacktestError::Refused)?;
    let trial =
        Trial { spec, replay, timeline, options, progress, steps_done: AtomicUsize::new(0) };
    let (ours, others) = rayon::join(
        || regimen::play(&trial, spec),
        || {
            options
                .baselines
                .par_iter()
                .map(|baseline| baselines::play(&trial, *baseline))
                .collect::<Result<Vec<_>>>()
        },
    );
    Ok(Report::new(&trial, ours?, &others?))
}

#[cfg(test)]
mod tests;
