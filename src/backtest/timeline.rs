//! The rows on an even grid of time, and the periods among them that can be scored.

use chrono::{DateTime, Months};

use crate::domain::time::{DAY, MONTH, Moment};
use crate::domain::{Cell, Observation};
use crate::forecast::Calendar;
use crate::math::stats::{Moments, quantile};
use crate::spec::Spec;

/// Each skipped period becomes a row in memory.
const MAX_GAP_ROWS: usize = 1_000_000;
/// As many rows as the engine's default window holds.
const RECENT: usize = 5000;

pub struct Timeline {
    /// With a missing row for each date that the file skips.
    pub rows: Vec<Observation>,
    /// The rows as a service is sent them.
    pub sent: Vec<Observation>,
    pub periods: Vec<Period>,
    /// The periods after the start that lack a value, or their last rows.
    pub skipped: usize,
    /// The usual time between the rows before the start.
    pub spacing: Option<f64>,
    /// Each series' mean before the start.
    pub opening_means: Vec<f64>,
}

pub struct Period {
    /// The index of its first row in the timeline.
    pub first: usize,
    /// How many rows are sent before it.
    pub known: usize,
    /// That row's number in the file, from 1.
    pub row: usize,
    /// Row by row, series by series.
    pub values: Vec<f64>,
    /// Whether a value is only a lower bound.
    pub censored: bool,
}

impl Timeline {
    pub fn new(spec: &Spec, file: &[Observation], start: usize) -> Result<Self, String> {
        let needed = spec.rows_needed();
        if start < needed {
            return Err(format!(
                "a first decision needs {needed} rows; raise the start from {start}"
            ));
        }
        if start >= file.len() {
            return Err(format!(
                "there are {} rows, so a start of {start} leaves none to decide for; lower it",
                file.len()
            ));
        }
        let known = &file[..start];
        let mut steps: Vec<f64> =
            known.windows(2).filter_map(|pair| Some((pair[1].at? - pair[0].at?) as f64)).collect();
        let spacing = (!steps.is_empty()).then(|| quantile(&mut steps, 0.5));

        let (mut rows, mut positions) = (Vec::<Observation>::new(), Vec::new());
        for row in file {
            if let (Some(from), Some(to), Some(spacing)) =
                (rows.last().and_then(|last| last.at), row.at, spacing)
            {
                let steps = ((to - from) as f64 / spacing).round() as usize;
                if rows.len() - positions.len() + steps > MAX_GAP_ROWS {
                    return Err(format!(
                        "by row {}, the dates skip more than {MAX_GAP_ROWS} periods; check them",
                        positions.len() + 1
                    ));
                }
                let missing = |step| Observation {
                    predictors: Vec::new(),
                    at: later(from, spacing, step),
                    offset: row.offset,
                    cells: vec![Cell::MISSING; row.cells.len()],
                };
                let gap = (1..steps).map(missing);
                rows.extend(
                    gap.take_while(|row| row.at.is_some_and(|at| to - at > spacing as i64 / 2)),
                );
            }
            positions.push(rows.len());
            rows.push(row.clone());
        }

        let length = spec.input.rows_per_step();
        // Periods of several rows are counted from the first row, so there no row may be left out.
        let (sent, sent_positions) = match spacing {
            Some(spacing) if length == 1 => as_sent(file, start, spacing as i64),
            _ => (rows.clone(), positions.clone()),
        };
        let firsts =
            ((positions[start - 1] + 1).next_multiple_of(length)..rows.len()).step_by(length);
        let period = |first: usize| {
            let cells = || rows[first..].iter().take(length).flat_map(|row| &row.cells);
            let index = positions.binary_search(&first).ok()?;
            (first + length <= rows.len()).then_some(Period {
                first,
                known: sent_positions[index],
                row: index + 1,
                values: cells().map(|cell| cell.value).collect::<Option<_>>()?,
                censored: cells().any(|cell| cell.whole_value().is_none()),
            })
        };
        let periods: Vec<Period> = firsts.filter_map(period).collect();
        if periods.is_empty() {
            return Err("no period after the start has all of its values; lower the start".into());
        }
        let mean = |series: usize| {
            Moments::of(known.iter().filter_map(|row| row.cells[series].value)).mean
        };
        let opening_means = (0..spec.input.series.len()).map(mean).collect();
        let passed = sent.len().div_ceil(length) - (sent_positions[start - 1] + 1).div_ceil(length);
        Ok(Self { skipped: passed - periods.len(), rows, sent, periods, spacing, opening_means })
    }

    /// Whether an order can be placed in each of these rows, which follow one another as periods.
    pub fn order_periods(
        &self,
        spec: &Spec,
        rows: impl ExactSizeIterator<Item = usize>,
    ) -> Vec<bool> {
        let count = rows.len();
        let dates: Vec<i64> = rows.filter_map(|row| Some(self.rows[row].moment()?.local)).collect();
        let stated =
            spec.replenishment().and_then(|settings| settings.order_periods(&dates, count));
        stated.unwrap_or_else(|| vec![true; count])
    }

    /// All that may be looked at when deciding for this period.
    pub fn before(&self, period: &Period) -> &[Observation] {
        &self.rows[..period.first]
    }
}

/// The file's rows, and the position of each. The engine decides for the period after its last row, so from the start on
/// it is sent a missing row for each skipped date that it counts as a period, which a shop's Sunday is not.
fn as_sent(file: &[Observation], start: usize, spacing: i64) -> (Vec<Observation>, Vec<usize>) {
    let (mut sent, mut positions) = (file[..start].to_vec(), Vec::from_iter(0..start));
    for (previous, row) in file[start - 1..].iter().zip(&file[start..]) {
        if let Some((_, to)) =
            previous.at.zip(row.at).filter(|(from, to)| to - from > spacing * 3 / 2)
        {
            let dates = sent.iter().filter_map(|row| Some(row.moment()?.local));
            let skipped = skipped_dates(dates, Moment::of_instant(to, row.offset).local);
            sent.extend(skipped.into_iter().map(|local| missing_like(row, local)));
        }
        positions.push(sent.len());
        sent.push(row.clone());
    }
    (sent, positions)
}

/// The periods between these local dates and a later one, if they keep a cadence.
pub fn skipped_dates(dates: impl DoubleEndedIterator<Item = i64>, to: i64) -> Vec<i64> {
    let mut recent = Vec::from_iter(dates.rev().take(RECENT));
    recent.reverse();
    Calendar::of(&recent).map_or(Vec::new(), |calendar| {
        let is_before = |at: &i64| to - at > calendar.step() / 2;
        calendar.coming().take_while(is_before).take(MAX_GAP_ROWS).collect()
    })
}

/// A row with no values, on the clocks of another.
pub fn missing_like(row: &Observation, local: i64) -> Observation {
    Observation::new(
        Some(Moment { local, offset: row.offset }),
        vec![Cell::MISSING; row.cells.len()],
    )
}

/// The time so many steps on. Steps of about whole months follow the calendar.
fn later(at: i64, spacing: f64, steps: usize) -> Option<i64> {
    let months = (spacing / MONTH as f64).round();
    if months < 1.0 || (spacing - months * MONTH as f64).abs() > 2.0 * DAY as f64 {
        return Some(at + spacing as i64 * steps as i64);
    }
    let months = Months::new((months * steps as f64) as u32);
    Some(DateTime::from_timestamp_millis(at)?.checked_add_months(months)?.timestamp_millis())
}
