//! What a backtest found: as JSON and as a table.

use crate::optimize::LEVEL;
use std::{collections::BTreeMap, fmt};

use serde::Serialize;
use serde_json::{Map, Value};

use super::regimen::{Forecast, Played};
use super::{Baseline, Track, Trial, saving};
use crate::chart::format_number;
use crate::domain::Sense;
use crate::forecast::CHECKED_LEVELS;
use crate::math::random::stream;
use crate::math::stats::Moments;
use crate::optimize::Risk;
use crate::simulate::Tally;

#[derive(Serialize)]
pub struct Report {
    /// How many periods were scored, how many were left out, and how many were scored on a lower bound.
    pub scored: usize,
    pub skipped: usize,
    pub censored: usize,
    /// The mean per period.
    pub cost: f64,
    #[serde(flatten)]
    pub service: Option<Service>,
    pub baselines: Vec<Comparison>,
    pub calibration: Vec<Calibration>,
    pub warnings: Vec<String>,
    pub periods: Vec<PeriodReport>,
}

#[derive(Serialize)]
pub struct Comparison {
    pub name: Baseline,
    pub cost: f64,
    #[serde(flatten)]
    pub service: Option<Service>,
    pub saving: Saving,
}

/// Under `replenishment`. Stock and waste are means per period.
#[derive(Clone, Copy, Serialize)]
pub struct Service {
    pub fill_rate: f64,
    pub mean_stock: f64,
    pub waste: f64,
}

impl Service {
    fn of(track: &Track) -> Option<Self> {
        let (sum, periods) = (track.stock.iter().copied().sum::<Tally>(), track.stock.len() as f64);
        (periods > 0.0).then(|| Self {
            fill_rate: sum.fill_rate(),
            mean_stock: sum.held / periods,
            waste: sum.wasted / periods,
        })
    }

    fn cells(self) -> [String; 3] {
        [
            format!("{:.1}%", 100.0 * self.fill_rate),
            format_number(self.mean_stock, 3),
            format_number(self.waste, 3),
        ]
    }
}

/// The baseline's cost less ours, per period.
#[derive(Serialize)]
pub struct Saving {
    pub mean: f64,
    pub interval: Option<[f64; 2]>,
    pub level: f64,
    /// As a share of the baseline's cost, where that has a meaning.
    pub share: Option<f64>,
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

fn mean(values: &[f64]) -> f64 {
    Moments::of(values.iter().copied()).mean
}

impl Report {
    pub(super) fn new(trial: &Trial, ours: Played, others: &[Track]) -> Self {
        let zone = trial.spec.input.zone();
        let (spec, timeline, track) = (trial.spec, &trial.timeline, &ours.track);
        let others = || trial.options.baselines.iter().copied().zip(others);
        let is_gain = spec.simulator.get().sense() == Some(Sense::Maximize);
        let compare = |(name, other): (Baseline, &Track)| {
            let savings: Vec<f64> =
                other.costs.iter().zip(&track.costs).map(|(theirs, ours)| theirs - ours).collect();
            let (cost, mean) = (mean(&other.costs), mean(&savings));
            let interval = saving::interval(&savings, &mut stream(&[spec.seed]));
            let share = (!is_gain && cost > 0.0).then(|| mean / cost);
            Comparison {
                name,
                cost,
                service: Service::of(other),
                saving: Saving { mean, interval, level: LEVEL, share },
            }
        };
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
            (spec.replenishment().is_some_and(|settings| settings.fill_rate.is_some()), "a shortage costs nothing here; each buyer's rule is set, in hindsight, to meet at least as much demand as Regimen did".to_owned()),
            (is_restrained, "the spec's risk measure and output constraints bind only Regimen and `one_regime`; the score is the mean cost".to_owned()),
        ];
        let warnings = (notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)))
            .chain(ours.warnings.iter().map(|warning| format!("at the last decision: {warning}")))
            .collect();
        Self {
            scored: periods.len(),
            skipped,
            censored,
            cost: mean(&track.costs),
            service: Service::of(track),
            baselines: others().map(compare).collect(),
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

    /// The header, our row, and one for each baseline.
    pub(super) fn table(&self) -> Vec<Vec<String>> {
        let number = |value: f64| format_number(value, 4);
        let row = |Comparison { name, cost, saving, .. }: &Comparison| {
            [
                name.words().1.to_owned(),
                number(*cost),
                number(saving.mean)
                    + &saving
                        .share
                        .map_or(String::new(), |share| format!(" ({:.1}%)", 100.0 * share)),
                saving.interval.map_or(String::new(), |[low, high]| {
                    format!("{} to {}", number(low), number(high))
                }),
                match saving.interval {
                    Some([low, _]) if low > 0.0 => "better",
                    Some([_, high]) if high < 0.0 => "worse",
                    Some(_) => "not clearly different",
                    None => "too few periods to tell",
                }
                .to_owned(),
            ]
        };
        let interval = format!("{:.0}% interval", 100.0 * LEVEL);
        let header = ["method", "cost per period", "Regimen saves", &interval, "Regimen is"]
            .map(str::to_owned);
        let ours = ["Regimen", &number(self.cost), "", "", ""].map(str::to_owned);
        let titles = self.service.map(|_| ["fill rate", "mean stock", "waste"].map(str::to_owned));
        let services =
            [self.service].into_iter().chain(self.baselines.iter().map(|other| other.service));
        let further = [titles].into_iter().chain(services.map(|own| own.map(Service::cells)));
        let join = |(row, further): ([String; 5], Option<[String; 3]>)| {
            [&row[..2], further.as_slice().as_flattened(), &row[2..]].concat()
        };
        [header, ours]
            .into_iter()
            .chain(self.baselines.iter().map(row))
            .zip(further)
            .map(join)
            .collect()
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
        let table = self.table();
        let last = table[0].len() - 1;
        let aligned = |(column, cell): (usize, &String)| {
            let width = table.iter().map(|row| row[column].len()).max().unwrap_or(0);
            if column % last == 0 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        for row in &table {
            let cells: Vec<String> = row.iter().enumerate().map(aligned).collect();
            writeln!(out, "{}", cells.join("   ").trim_end())?;
        }
        writeln!(out)?;
        self.calibration.iter().try_for_each(|check| writeln!(out, "{check}"))?;
        self.warnings.iter().try_for_each(|warning| writeln!(out, "Note: {warning}"))
    }
}
