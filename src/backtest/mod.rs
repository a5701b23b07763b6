//! Replays a history through the service's stage code, and scores each decision on what then happened. It is pure and
//! synchronous, like the stages themselves.

mod baselines;
pub mod catalog;
mod catalog_report;
mod page;
mod regimen;
mod report;
mod rules;
mod saving;
mod scores;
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
use crate::simulate::Tally;
use crate::spec::Spec;

/// A simpler way to decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Baseline {
    Fixed,
    Window,
    Smoothing,
    MinMax,
    Cover,
    SafetyStock,
    OneRegime,
}

impl Baseline {
    pub const ALL: [Self; 7] = [
        Self::Fixed,
        Self::Window,
        Self::Smoothing,
        Self::MinMax,
        Self::Cover,
        Self::SafetyStock,
        Self::OneRegime,
    ];

    /// Those that can decide for this spec.
    pub fn suited_to(spec: &Spec) -> Vec<Self> {
        let suits = |own: &Self| {
            *own == Self::OneRegime || own.is_buyers_rule() == spec.replenishment().is_some()
        };
        Self::ALL.into_iter().filter(suits).collect()
    }

    fn is_buyers_rule(self) -> bool {
        matches!(self, Self::MinMax | Self::Cover | Self::SafetyStock)
    }

    /// Its name in options and in JSON, and what a reader is told.
    pub fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Fixed => ("fixed", "best fixed decision in hindsight"),
            Self::Window => ("window", "recent window"),
            Self::Smoothing => ("smoothing", "seasonal smoothing"),
            Self::MinMax => ("min_max", "min-max"),
            Self::Cover => ("cover", "periods of cover"),
            Self::SafetyStock => ("safety_stock", "normal safety stock"),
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
    /// For each period, whether an order can be placed in it. All can, unless the simulator says otherwise.
    may_order: Vec<bool>,
    options: &'a Options,
    progress: Progress<'a>,
    steps_done: AtomicUsize,
}

/// One method's decision and cost in each period.
#[derive(Default)]
struct Track {
    decisions: Vec<Vec<f64>>,
    costs: Vec<f64>,
    /// Under `replenishment`.
    stock: Vec<Tally>,
}

/// One method on its way through a trial's periods.
struct Player<'a> {
    trial: &'a Trial<'a>,
    /// At the start of the next period.
    stock: Vec<f64>,
    track: Track,
}

impl<'a> Player<'a> {
    fn new(trial: &'a Trial) -> Self {
        Self {
            trial,
            stock: trial.replay.opening_stock(&trial.timeline.opening_means),
            track: Track::default(),
        }
    }

    fn next(&self) -> Option<&'a Period> {
        self.trial.timeline.periods.get(self.track.costs.len())
    }

    fn play(&mut self, mut decision: Vec<f64>) {
        let (Trial { spec, replay, timeline, may_order, .. }, index) =
            (self.trial, self.track.costs.len());
        if !may_order[index] {
            decision.fill(0.0);
        }
        // Every method meets the same random numbers.
        let (period, numbers) = (&timeline.periods[index], spec.decision_numbers(&decision));
        let rng = &mut stream(&[spec.seed, period.first as u64]);
        let realised = replay.realise(&numbers, &mut self.stock, &period.values, rng);
        self.track.costs.push(realised.cost);
        self.track.stock.extend(realised.stock);
        self.track.decisions.push(decision);
    }

    fn finish(mut self) -> Track {
        self.trial.replay.settle(&mut self.track.costs);
        self.track
    }
}

impl<'a> Trial<'a> {
    fn new(
        spec: &'a Spec,
        replay: &'a dyn Replay,
        timeline: Timeline,
        options: &'a Options,
        progress: Progress<'a>,
    ) -> Self {
        let may_order =
            timeline.order_periods(spec, timeline.periods.iter().map(|period| period.first));
        Self {
            spec,
            replay,
            timeline,
            may_order,
            options,
            progress,
            steps_done: AtomicUsize::new(0),
        }
    }

    /// Plays the periods in order. `decide` is given each with the stock at its start.
    fn play(&self, mut decide: impl FnMut(&Period, &[f64]) -> Result<Vec<f64>>) -> Result<Track> {
        let mut player = Player::new(self);
        while let Some(period) = player.next() {
            player.play(decide(period, &player.stock)?);
        }
        Ok(player.finish())
    }

    /// A buyer's rule may be set by what Regimen has delivered.
    fn play_baseline(&self, baseline: Baseline, ours: &Track) -> Result<Track> {
        if baseline.is_buyers_rule() {
            rules::play(self, baseline, ours)
        } else {
            baselines::play(self, baseline)
        }
    }

    /// Counts one decision of one method.
    fn step(&self) -> Result<()> {
        let total = self.timeline.periods.len() * (1 + self.options.baselines.len());
        let done = self.steps_done.fetch_add(1, Ordering::Relaxed) + 1;
        (self.progress)(done, total).continue_value().ok_or(BacktestError::Cancelled)
    }
}

fn check_baselines(spec: &Spec, options: &Options) -> Result<()> {
    let suited = Baseline::suited_to(spec);
    if let Some(other) = options.baselines.iter().find(|own| !suited.contains(own)) {
        let names: Vec<_> = suited.iter().map(|own| own.words().0).collect();
        let (name, names) = (other.words().0, names.join(", "));
        return Err(BacktestError::Refused(format!(
            "the baseline `{name}` does not suit this simulator, which takes {names}"
        )));
    }
    Ok(())
}

pub fn run(
    spec: &Spec,
    rows: &[Observation],
    options: &Options,
    progress: Progress,
) -> Result<Report> {
    let replay = spec.simulator.get().replay().ok_or_else(|| {
        BacktestError::Refused(
            "this simulator cannot score a decision on recorded data; a backtest takes `replenishment`, `newsvendor`, \
             `inventory_ss`, `production`, `portfolio` or `bike_rack`"
                .into(),
        )
    })?;
    SpecialDay::check_rows(&options.special_days, rows).map_err(BacktestError::Refused)?;
    let timeline = Timeline::new(spec, &spec.modelled(rows.to_vec()), options.start)
        .map_err(BacktestError::Refused)?;
    check_baselines(spec, options)?;
    let trial = Trial::new(spec, replay, timeline, options, progress);
    // The buyers' rules come afterwards, and take no time.
    let play = |baseline: &Baseline| {
        (!baseline.is_buyers_rule()).then(|| baselines::play(&trial, *baseline)).transpose()
    };
    let (ours, others) = rayon::join(
        || regimen::play(&trial, spec),
        || options.baselines.par_iter().map(play).collect::<Result<Vec<_>>>(),
    );
    let ours = ours?;
    let complete = |(track, rule): (Option<Track>, &Baseline)| {
        track.map_or_else(|| rules::play(&trial, *rule, &ours.track), Ok)
    };
    let others: Vec<Track> =
        others?.into_iter().zip(&options.baselines).map(complete).collect::<Result<_>>()?;
    Ok(Report::new(&trial, ours, &others))
}

#[cfg(test)]
mod tests;
