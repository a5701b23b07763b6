//! Replays a history through the service's stage code, and scores each decision on what then happened. It is pure and
//! synchronous, like the stages themselves.

mod baselines;
mod page;
mod regimen;
mod report;
mod rules;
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

impl Trial<'_> {
    /// Plays the periods in order. `decide` is given each with the stock at its start.
    fn play(&self, mut decide: impl FnMut(&Period, &[f64]) -> Result<Vec<f64>>) -> Result<Track> {
        let mut stock = self.replay.opening_stock(&self.timeline.opening_means);
        let mut track = Track::default();
        for (period, may_order) in self.timeline.periods.iter().zip(&self.may_order) {
            let mut decision = decide(period, &stock)?;
            if !may_order {
                decision.fill(0.0);
            }
            // Every method meets the same random numbers.
            let mut rng = stream(&[self.spec.seed, period.first as u64]);
            let numbers = self.spec.decision_numbers(&decision);
            let realised = self.replay.realise(&numbers, &mut stock, &period.values, &mut rng);
            track.costs.push(realised.cost);
            track.stock.extend(realised.stock);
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
            "this simulator cannot score a decision on recorded data; a backtest takes `replenishment`, `newsvendor`, \
             `inventory_ss`, `production`, `portfolio` or `bike_rack`"
                .into(),
        )
    })?;
    if !options.special_days.is_empty() && rows.iter().any(|row| row.at.is_none()) {
        return Err(BacktestError::Refused("special days need rows with dates".into()));
    }
    let timeline = Timeline::new(spec, &spec.modelled(rows.to_vec()), options.start)
        .map_err(BacktestError::Refused)?;
    let suited = Baseline::suited_to(spec);
    if let Some(other) = options.baselines.iter().find(|own| !suited.contains(own)) {
        let names: Vec<_> = suited.iter().map(|own| own.words().0).collect();
        let (name, names) = (other.words().0, names.join(", "));
        return Err(BacktestError::Refused(format!(
            "the baseline `{name}` does not suit this simulator, which takes {names}"
        )));
    }
    let may_order =
        timeline.order_periods(spec, timeline.periods.iter().map(|period| period.first));
    let steps_done = AtomicUsize::new(0);
    let trial = Trial { spec, replay, timeline, may_order, options, progress, steps_done };
    // A buyer's rule may be set by what Regimen has delivered, and takes no time.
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
