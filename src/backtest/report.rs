//! What a backtest found: as JSON and as a table.

use std::{collections::BTreeMap, fmt};

use serde::Serialize;
use serde_json::{Map, Value};

use super::regimen::{Forecast, Played};
use super::scores::{FREE_SHORTAGE, Scores};
use super::{Baseline, Track, Trial};
use crate::chart::text_table;
use crate::domain::Sense;
use crate::forecast::CHECKED_LEVELS;
use crate::math::stats::Moments;
use crate::optimize::Risk;

#[derive(Serialize)]
pub struct Report {
    /// How many periods were scored, how many were left out, and how many were scored on a lower bound.
    pub scored: usize,
    pub skipped: usize,
    pub censored: usize,
    #[serde(flatten)]
    pub scores: Scores,
    pub calibration: Vec<Calibration>,
    pub warnings: Vec<String>,
    pub periods: Vec<PeriodReport>,
}

#[derive(Serialize)]
pub struct Calibration {
    pub quantile: f64,
    /// The share of the values above it, which should be 1 − `quantile`.
    pub exceeded: f64,
    pub values: usize,
}

#[derive(Serialize)]
pub struct PeriodReport {
    pub row: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at: Option<String>,
    pub decision: Map<String, Value>,
    pub cost: f64,
    /// Under `replenishment`: at the end of the period, less backorders.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stock: Option<f64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub censored: bool,
    pub series: BTreeMap<String, Forecast>,
    pub baselines: BTreeMap<Baseline, Choice>,
}

#[derive(Serialize)]
pub struct Choice {
    pub decision: Map<String, Value>,
    pub cost: f64,
}

impl Report {
    pub(super) fn new(trial: &Trial, ours: Played, others: &[Track]) -> Self {
        let zone = trial.spec.input.zone();
        let (spec, timeline, track) = (trial.spec, &trial.timeline, &ours.track);
        let others = || trial.options.baselines.iter().copied().zip(others);
        let is_gain = spec.simulator.get().sense() == Some(Sense::Maximize);
        let periods: Vec<PeriodReport> = (timeline.periods.iter().zip(ours.forecasts).enumerate())
            .map(|(index, (period, forecasts))| {
                let choice = |track: &Track| Choice {
                    decision: spec.decision_json(&track.decisions[index]),
                    cost: track.costs[index],
                };
                let Choice { decision, cost } = choice(track);
                PeriodReport {
                    row: period.row,
                    at: timeline.rows[period.first].at.map(|at| zone.listed(at).shortest()),
                    decision,
                    cost,
                    stock: track.stock.get(index).map(|tally| tally.held - tally.owed),
                    censored: period.censored,
                    series: spec.input.series.iter().cloned().zip(forecasts).collect(),
                    baselines: others().map(|(name, other)| (name, choice(other))).collect(),
                }
            })
            .collect();
        let calibration = |(index, quantile): (usize, f64)| {
            let whole = periods
                .iter()
                .filter(|period| !period.censored)
                .flat_map(|period| period.series.values());
            let Moments { count, mean, .. } =
                Moments::of(whole.map(|forecast| forecast.exceeded[index]));
            (count > 0).then_some(Calibration { quantile, exceeded: mean, values: count })
        };

        let (skipped, censored) =
            (timeline.skipped, periods.iter().filter(|period| period.censored).count());
        let is_restrained =
            !spec.objective.constraints.is_empty() || spec.objective.risk != Risk::default();
        let notes = [
            (is_gain, "the cost is the negative of the certainty equivalent, so lower is still better".to_owned()),
            (skipped > 0, format!("periods left out because a value or a date is missing: {skipped}; any stock stood still in them")),
            (censored > 0, format!(
                "periods scored on a censored or partly seen value: {censored}; their shortages are understated, which \
                 favours methods that stock little, and they are left out of the check of the quantiles"
            )),
            (spec.replenishment().is_some_and(|settings| settings.fill_rate.is_some()), FREE_SHORTAGE.to_owned()),
            (is_restrained, "the spec's risk measure and output constraints bind only Regimen and `one_regime`; the score is the mean cost".to_owned()),
        ];
        let warnings = (notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)))
            .chain(ours.warnings.iter().map(|warning| format!("at the last decision: {warning}")))
            .collect();
        Self {
            scored: periods.len(),
            skipped,
            censored,
            scores: Scores::new(spec, track, others()),
            calibration: CHECKED_LEVELS.into_iter().enumerate().filter_map(calibration).collect(),
            warnings,
            periods,
        }
    }

    pub(super) fn headline(&self) -> String {
        let (first, last) = (&self.periods[0], &self.periods[self.scored - 1]);
        let noun = if self.scored == 1 { "period" } else { "periods" };
        format!("{} {noun}, from {} to {}", self.scored, first.name(), last.name())
    }
}

impl PeriodReport {
    pub(super) fn name(&self) -> String {
        self.at.clone().unwrap_or_else(|| format!("row {}", self.row))
    }
}

impl fmt::Display for Calibration {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [level, exceeded] = [100.0 * self.quantile, 100.0 * self.exceeded];
        write!(
            out,
            "The {level:.0}% forecast quantile was exceeded by {exceeded:.1}% of the values; {:.0}% is right.",
            100.0 - level
        )
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "{}\n", self.headline())?;
        writeln!(out, "{}", text_table(&self.scores.table()))?;
        self.calibration.iter().try_for_each(|check| writeln!(out, "{check}"))?;
        self.warnings.iter().try_for_each(|warning| writeln!(out, "Note: {warning}"))
    }
}
