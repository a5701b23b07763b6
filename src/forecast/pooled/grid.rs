//! The periods that all items share.

use std::collections::BTreeMap;

use chrono::{DateTime, Datelike};

use super::coding::{Coding, Count};
use crate::domain::time::{DAY, HOUR, MONTH, Moment, WEEK};
use crate::domain::{Cell, Observation};
use crate::forecast::data::{Calendar, Clock, Context, History, Periods};
use crate::forecast::settings::InputSpec;

/// Three years of days. Cycles of hours get eight of their longest.
const WINDOW: usize = 1100;
/// Of all items together, which bounds the memory.
const MOST_VALUES: usize = 120_000_000;
const LEAST_WINDOW: usize = 60;
/// How many items have reached a date is judged against so many dates before it.
pub const DATES_COMPARED: usize = 8;

/// What a first pass over the items finds.
pub struct Census {
    items: usize,
    /// For each local date, how many items have a row, and their total. Undated rows are counted back from the last.
    dated: BTreeMap<i64, (usize, f64)>,
    undated: BTreeMap<i64, (usize, f64)>,
    predictors: Vec<Count>,
}

impl Census {
    pub fn new(spec: &InputSpec) -> Self {
        let predictors = vec![Count::default(); spec.predictors.len()];
        Self { items: 0, dated: BTreeMap::new(), undated: BTreeMap::new(), predictors }
    }

    pub fn add(&mut self, rows: &[Observation]) {
        self.items += 1;
        for (back, row) in (0..).zip(rows.iter().rev()) {
            let (items, total) = match row.moment() {
                Some(at) => self.dated.entry(at.local).or_default(),
                None => self.undated.entry(-back).or_default(),
            };
            (*items, *total) = (*items + 1, *total + row.cells[0].value.unwrap_or(0.0));
            for (index, count) in self.predictors.iter_mut().enumerate() {
                count.add(row.predictors.get(index).and_then(Option::as_ref));
            }
        }
    }
}

pub struct Grid {
    /// It has no predictors, as those are the items' own.
    pub context: Context,
    /// The period that is decided for. A few items may have rows beyond it.
    pub now: usize,
    pub codings: Vec<Coding>,
    /// For each predictor, whether a decision should say that it lacks a value.
    pub is_needed: Vec<bool>,
    pub warnings: Vec<String>,
    /// Each local date that has a row, with its period.
    positions: Vec<(i64, usize)>,
    /// For each period of the context.
    pub year_ago: Vec<Option<usize>>,
    /// Its hour, weekday, day of the month and day of the year.
    pub calendar: Vec<[f32; 4]>,
}

impl Grid {
    pub fn new(spec: &InputSpec, census: &Census) -> Self {
        let is_dated = !census.dated.is_empty();
        let found = if is_dated { &census.dated } else { &census.undated };
        let row = |(local, (items, total)): (&i64, &(usize, f64))| {
            let at = is_dated.then_some(Moment { local: *local, offset: None });
            Observation::new(at, vec![Cell::of(total / *items as f64)])
        };
        let mut rows: Vec<Observation> = found.iter().map(row).collect();
        rows.extend(rows.is_empty().then(|| Observation::new(None, vec![Cell::MISSING])));

        let (mut look_back, dates) =
            (spec.look_back(), Vec::from_iter(census.dated.keys().copied()));
        let longest = Calendar::of(&dates).and_then(|own| own.seasons.last().copied()).unwrap_or(1);
        let affordable = MOST_VALUES / (census.items * (1 + spec.predictors.len())).max(1);
        look_back.rows = (look_back.rows.min(affordable.max(LEAST_WINDOW)))
            .min(WINDOW.max(8 * longest.max(spec.longest_season())));
        look_back.wishes.predictors.clear();
        let mut history = History::new(1, look_back.rows);
        history.extend(0, &rows);
        let periods = Periods::new(&look_back, &history, Clock::default());
        let placed = found.iter().rev().zip(periods.positions.iter().rev());
        let mut placed: Vec<(i64, usize, usize)> =
            placed.filter_map(|((local, own), period)| Some((*local, (*period)?, own.0))).collect();
        placed.reverse();

        // A date that few items have reached, such as a mistyped one, is not yet the catalog's.
        let is_reached = |index: &usize| {
            placed[index.saturating_sub(DATES_COMPARED)..*index]
                .iter()
                .all(|own| own.2 <= 4 * placed[*index].2)
        };
        let context = periods.context().clone();
        let mut warnings = context.warnings.clone();
        warnings.extend(periods.lacks_cadence.then(|| Calendar::NO_CADENCE.to_owned()));
        let constant = spec.predictors.iter().zip(&census.predictors).filter(|own| !own.1.varies());
        warnings.extend(constant.map(|(name, _)| {
            format!("the predictor `{name}` never varies, so its effect is unknown, and is taken for none")
        }));
        for (name, count) in
            spec.predictors.iter().zip(census.predictors.iter().map(Count::stray_words))
        {
            warnings.extend((count > 0).then(|| {
                format!("the predictor `{name}` has a word in place of a number in {count} rows, where a usual one is assumed")
            }));
        }
        Self {
            now: (0..placed.len()).rfind(is_reached).map_or(0, |index| placed[index].1 + 1),
            codings: census.predictors.iter().map(Count::coding).collect(),
            is_needed: census
                .predictors
                .iter()
                .map(|own| own.varies() && !own.marks_events())
                .collect(),
            warnings,
            positions: placed.iter().filter(|_| is_dated).map(|own| (own.0, own.1)).collect(),
            year_ago: (0..context.length).map(|period| year_ago(&context, period)).collect(),
            calendar: context.dates.iter().map(|date| calendar(*date, context.step)).collect(),
            context,
        }
    }

    /// That of a row, unless it lies before the window.
    pub fn period_of(&self, local: i64) -> Option<usize> {
        let index = self.positions.binary_search_by_key(&local, |own| own.0).ok()?;
        Some(self.positions[index].1)
    }

    /// That of any date, if the rows keep a cadence.
    pub fn period_near(&self, local: i64) -> Option<usize> {
        near(&self.context, local)
    }

    /// The cycles that each item has a table for.
    pub fn seasons(&self) -> impl Iterator<Item = usize> {
        self.context.seasons.iter().copied().filter(|length| *length > 1)
    }

    /// How many periods on either side of a date are taken with it, narrowly and widely.
    pub fn neighbours(&self) -> [usize; 2] {
        match self.context.step {
            ..=DAY => [3, 14],
            step if step <= WEEK => [0, 2],
            _ => [0, 1],
        }
    }
}

fn near(Context { dates, step, .. }: &Context, local: i64) -> Option<usize> {
    let period = dates.partition_point(|date| *date < local - step / 2);
    (2 * (dates.get(period)? - local).abs() <= *step).then_some(period)
}

/// Days and weeks keep their weekday.
fn year_ago(context: &Context, period: usize) -> Option<usize> {
    let year = if context.step < 27 * DAY { 52 * WEEK } else { 12 * MONTH };
    near(context, context.dates.get(period)? - year).filter(|earlier| *earlier < period)
}

/// A part that the cadence does not tell is 0.
fn calendar(local: i64, step: i64) -> [f32; 4] {
    let date = DateTime::from_timestamp_millis(local).unwrap_or_default();
    let hour = (local.rem_euclid(DAY) / HOUR) as u32;
    let parts = [hour, date.weekday().num_days_from_monday(), date.day0(), date.ordinal0()];
    let told = [step < DAY, step < WEEK, step <= WEEK, true];
    std::array::from_fn(|part| if told[part] { parts[part] as f32 } else { 0.0 })
}
