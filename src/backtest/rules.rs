//! The rules by which buyers order. Each has one setting k, and looks at the demand until the next order can arrive.

use super::{BacktestError, Baseline, Result, Track, Trial};
use crate::domain::time::DAY;
use crate::math::random::stream;
use crate::math::stats::{Moments, argmin};
use crate::simulate::Tally;
use crate::simulate::replenishment::{Goal, Stock, Terms};

/// The rows that a forecast rests on: eight weeks of days, or else a quarter of weeks. A min and a max follow four times as many.
const DAYS: usize = 56;
const OTHER_PERIODS: usize = 13;
/// The most earlier rows on which k is chosen.
const TRIED_ON: usize = 365;

/// Orders up to `base + k·spread + lot` when the position is under `base + k·spread`.
#[derive(Clone, Copy)]
struct Levels {
    base: f64,
    spread: f64,
    lot: f64,
}

struct Rule<'a> {
    trial: &'a Trial<'a>,
    kind: Baseline,
    terms: Terms,
    is_daily: bool,
}

impl Rule<'_> {
    /// From the rows before this one, if the next order can be placed so many periods later.
    fn levels(&self, row: usize, until_next: usize) -> Levels {
        let recent = if self.is_daily { DAYS } else { OTHER_PERIODS };
        let first =
            row.saturating_sub(if self.kind == Baseline::MinMax { 4 * recent } else { recent });
        let known = || {
            (first..row)
                .filter_map(|row| Some((row, self.trial.timeline.rows[row].cells[0].value?)))
        };
        let all = Moments::of(known().map(|(_, value)| value));
        let lead = Moments::of(self.terms.lead_times.iter().map(|periods| *periods as f64));
        let cover = self.terms.lead_time() + until_next;
        let (mut base, mut variance) = (all.mean * cover as f64, all.variance);
        if self.kind == Baseline::SafetyStock && self.is_daily && all.count >= 21 {
            let on_weekday = |day: usize| {
                Moments::of(known().filter(|(row, _)| row % 7 == day).map(|(_, value)| value))
            };
            let weekdays: Vec<Moments> = (0..7).map(on_weekday).collect();
            let covered =
                || (row..).map(|row| weekdays[row % 7]).filter(|day| day.count > 0).take(cover);
            base = covered().map(|day| day.mean).sum();
            variance = covered().map(|day| day.variance).sum::<f64>() / cover as f64;
        }
        let sd = (cover as f64 * variance + all.mean * all.mean * lead.variance).sqrt();
        match self.kind {
            Baseline::Cover => Levels { base, spread: 0.25 * base, lot: 0.0 },
            Baseline::MinMax => {
                Levels { base, spread: sd, lot: self.terms.usual_order(all.mean).max(all.mean) }
            }
            _ => Levels { base, spread: sd, lot: 0.0 },
        }
    }

    /// Each of these rows, with its levels if an order can be placed in it.
    fn prepare(&self, rows: &[usize]) -> Vec<(usize, Option<Levels>)> {
        let may_order = self.trial.timeline.order_periods(self.trial.spec, rows.iter().copied());
        let mut until_next = 1;
        let prepare = |(index, &row): (usize, &usize)| {
            let levels = may_order[index].then(|| {
                let next = may_order[index + 1..].iter().position(|may| *may);
                until_next = next.map_or(until_next, |skipped| skipped + 1);
                self.levels(row, until_next)
            });
            (row, levels)
        };
        rows.iter().enumerate().map(prepare).collect()
    }

    fn order(&self, levels: Option<Levels>, k: f64, stock: &[f64]) -> f64 {
        let Some(Levels { base, spread, lot }) = levels else { return 0.0 };
        let lacking = base + k * spread - Stock::of_numbers(stock).position();
        if lacking > 0.0 { self.terms.sizes.covering(lacking + lot) } else { 0.0 }
    }

    /// The cost and the fill rate over these rows.
    fn try_setting(&self, k: f64, rows: &[(usize, Option<Levels>)]) -> (f64, f64) {
        let Trial { spec, replay, timeline, .. } = self.trial;
        let (mut stock, mut cost, mut tally) =
            (replay.opening_stock(&timeline.opening_means), 0.0, Tally::default());
        for &(row, levels) in rows {
            let (order, demand) =
                (self.order(levels, k, &stock), timeline.rows[row].cells[0].value);
            let realised = replay.realise(
                &[order],
                &mut stock,
                &[demand.unwrap_or(0.0)],
                &mut stream(&[spec.seed, row as u64]),
            );
            cost += realised.cost;
            tally += realised.stock.unwrap_or_default();
        }
        (cost, tally.fill_rate())
    }
}

/// Under a shortage cost, k is what would have cost least before the start. Under a fill rate, it is what delivers
/// that of `ours` at the least cost, in hindsight, so that the costs can be compared.
pub fn play(trial: &Trial, kind: Baseline, ours: &Track) -> Result<Track> {
    let Trial { spec, timeline, .. } = trial;
    let settings = spec
        .replenishment()
        .ok_or(BacktestError::Refused("a buyer's rule needs `replenishment`".into()))?;
    let mut terms = settings.terms();
    if timeline
        .before(&timeline.periods[0])
        .iter()
        .all(|row| row.cells[0].value.is_none_or(|value| value.fract() == 0.0))
    {
        terms.sizes = terms.sizes.for_whole_units();
    }
    let is_daily = timeline.spacing.is_some_and(|spacing| (spacing / DAY as f64 - 1.0).abs() < 0.2);
    let rule = Rule { trial, kind, terms, is_daily };
    let scored =
        rule.prepare(&timeline.periods.iter().map(|period| period.first).collect::<Vec<_>>());
    let settings: Vec<f64> = (-40..=80).map(|step| f64::from(step) / 10.0).collect();
    let best = match rule.terms.goal {
        Goal::ShortageCost(_) => {
            let start = scored[0].0;
            let earlier = (start.saturating_sub(TRIED_ON).max(2)..start)
                .filter(|row| timeline.rows[*row].cells[0].value.is_some());
            let earlier = rule.prepare(&earlier.collect::<Vec<_>>());
            // Of settings that did equally well, the nearest to the usual.
            argmin(
                settings
                    .iter()
                    .map(|k| rule.try_setting(*k, &earlier).0 * (1.0 + 1e-9 * (k - 1.0).abs())),
            )
        }
        Goal::FillRate(_) => {
            let wanted = ours.stock.iter().copied().sum::<Tally>().fill_rate();
            let tried: Vec<_> = settings.iter().map(|k| rule.try_setting(*k, &scored)).collect();
            let wanted = wanted.min(tried.iter().map(|(_, rate)| *rate).fold(0.0, f64::max));
            argmin(
                tried
                    .iter()
                    .map(|(cost, rate)| if *rate >= wanted { *cost } else { f64::INFINITY }),
            )
        }
    };
    let mut levels = scored.iter().map(|(_, levels)| *levels);
    trial.play(|_, stock| {
        trial.step().map(|()| vec![rule.order(levels.next().flatten(), settings[best], stock)])
    })
}
