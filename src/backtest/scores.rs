//! Regimen's cost beside the baselines', for a problem or a whole catalog.

use serde::Serialize;

use super::{Baseline, Track, saving};
use crate::chart::format_number;
use crate::domain::Sense;
use crate::math::random::stream;
use crate::math::stats::Moments;
use crate::optimize::LEVEL;
use crate::simulate::Tally;
use crate::spec::Spec;

/// The note under a fill rate.
pub const FREE_SHORTAGE: &str = "a shortage costs nothing here; each buyer's rule is set, in hindsight, to meet at least as much demand as Regimen did";

#[derive(Serialize)]
pub struct Scores {
    /// The mean per period.
    pub cost: f64,
    #[serde(flatten)]
    pub service: Option<Service>,
    pub baselines: Vec<Comparison>,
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

fn mean(values: &[f64]) -> f64 {
    Moments::of(values.iter().copied()).mean
}

impl Scores {
    pub(super) fn new<'a>(
        spec: &Spec,
        track: &Track,
        others: impl Iterator<Item = (Baseline, &'a Track)>,
    ) -> Self {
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
        Self {
            cost: mean(&track.costs),
            service: Service::of(track),
            baselines: others.map(compare).collect(),
        }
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
