//! The history as the candidate models see it: one entry for each period, with gaps as missing values and special
//! days set aside, and what is known of the periods to come.

use super::local_time::LocalTime;
use crate::math::interrupt;
use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet};

use super::calendar::{Calendar, label_at};
use super::{DataScale, History, Smoothing, plausible_values, season};
use crate::domain::time::DAY;
use crate::domain::{Cell, MAX_HORIZON};

/// Where several models are fitted, each looks back at most so many periods, or so many seasons, to bound a stage's time.
const SHARED_WINDOW: usize = 2000;
const SHARED_SEASONS: usize = 8;
const CLOSED: &str = "closed";
/// In days: what the assumed effect of a label counts for, so that one real day mostly replaces it.
const ASSUMED_DAYS: f64 = 0.25;
/// Whole numbers hide any change under a half, so no forecast of them has a smaller mean error than about this.
const LEAST_COUNT_SPREAD: f64 = 0.4;

/// How much of a history is laid out.
pub struct LookBack<'a> {
    /// The lengths of the seasons that the user gave, shortest first.
    pub seasons: &'a [usize],
    pub rows: usize,
    /// Whether several models are fitted.
    pub is_shared: bool,
}

/// The cells of a period on a special day.
struct SpecialPeriod {
    position: usize,
    label: String,
    cells: Vec<Cell>,
}

/// The seasons that were tried, and each series' smoothing.
pub struct Smoothed {
    pub seasons: Vec<usize>,
    pub series: Vec<Smoothing>,
}

pub struct Periods {
    pub history: History,
    /// For each stored row in the window, its position in `history`, unless that starts later.
    pub positions: Vec<Option<usize>>,
    /// The label of each coming period, as far as any is special.
    pub coming_labels: Vec<Option<String>>,
    /// Whether the rows have dates that keep no cadence, so that each is simply taken for the next period.
    pub lacks_cadence: bool,
    /// `history` has these as missing.
    special: Vec<SpecialPeriod>,
    /// The user's seasons, or else the calendar's. If there are none, one is looked for in the values.
    seasons: Vec<usize>,
    smoothed: OnceCell<Smoothed>,
}

/// How many periods there had been when so many rows were stored.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Clock {
    pub rows: u64,
    pub periods: u64,
}

impl Periods {
    /// `clock` is that of an earlier fit, from which the count of periods carries on.
    pub fn new(look_back: &LookBack, rows: &History, clock: Clock) -> Self {
        let local = LocalTime::of(rows.dates());
        let (readings, special_days) =
            (Vec::from_iter(local.readings()), local.special_days(&rows.special_days));
        let dates: Option<Vec<i64>> = local.readings().collect();
        let calendar = dates.as_deref().and_then(Calendar::of);
        let of_calendar = calendar.as_ref().map_or(&[][..], |calendar| &calendar.seasons);
        let longest = look_back.seasons.iter().chain(of_calendar).copied().max().unwrap_or(1);
        let window = match look_back.is_shared {
            true => look_back.rows.min(SHARED_WINDOW.max(SHARED_SEASONS * longest)),
            false => look_back.rows,
        };

        // A long gap is cut short by whole seasons, so that the rows before it stay in the window.
        let longest_gap = (window / 4).next_multiple_of(longest) as u64;
        let step = |row: usize| match calendar.as_ref().map_or(1, |calendar| calendar.steps[row]) {
            long if long > longest_gap => longest_gap + long % longest as u64,
            step => step,
        };
        let steps: Vec<u64> = (0..rows.len()).map(step).collect();
        let new_rows = rows.end().saturating_sub(clock.rows);
        // New rows that have already left the window count as a period each.
        let passed = steps.iter().rev().take(new_rows as usize).sum::<u64>()
            + new_rows.saturating_sub(steps.len() as u64);
        let (length, end) =
            (steps.iter().sum::<u64>().min(window as u64) as usize, clock.periods + passed);

        let mut positions = vec![None; rows.len()];
        let mut columns = vec![vec![Cell::MISSING; length]; rows.columns().len()];
        let (mut special, mut next) = (Vec::new(), length.checked_sub(1));
        for row in (0..rows.len()).rev() {
            let Some(position) = next else { break };
            positions[row] = next;
            let cells = rows.columns().iter().map(|cells| cells[row]);
            match readings[row].and_then(|at| label_at(&special_days, at)) {
                Some(label) => special.push(SpecialPeriod {
                    position,
                    label: label.to_owned(),
                    cells: cells.collect(),
                }),
                None => {
                    columns.iter_mut().zip(cells).for_each(|(column, cell)| column[position] = cell)
                }
            }
            next = position.checked_sub(steps[row] as usize);
        }
        let last_special =
            special_days.last().map_or(i64::MIN, |day| day.start.saturating_add(DAY));
        let coming = calendar
            .iter()
            .flat_map(Calendar::coming)
            .take(MAX_HORIZON)
            .take_while(|at| *at < last_special);
        Self {
            history: History::of_columns(columns, end.saturating_sub(length as u64)),
            positions,
            coming_labels: coming
                .map(|at| label_at(&special_days, at).map(str::to_owned))
                .collect(),
            special,
            lacks_cadence: dates.is_some() && calendar.is_none(),
            seasons: if look_back.seasons.is_empty() { of_calendar } else { look_back.seasons }
                .to_vec(),
            smoothed: OnceCell::new(),
        }
    }

    pub fn smoothed(&self) -> &Smoothed {
        self.smoothed.get_or_init(|| {
            let columns = self.history.columns();
            let detect = |cells: &Vec<Cell>| {
                let values: Vec<f64> =
                    cells.iter().map(|cell| cell.value.unwrap_or(f64::NAN)).collect();
                season::detect(&values)
            };
            let mut seasons = self.seasons.clone();
            if seasons.is_empty() {
                seasons.extend(columns.iter().take(3).find_map(detect));
            }
            seasons.retain(|length| *length > 1);
            let smooth = |cells: &Vec<Cell>| {
                interrupt::check();
                let least = 1e-3 * DataScale::of(&plausible_values(cells)).noise;
                Smoothing::new(
                    cells,
                    &seasons,
                    least.max(if is_count(cells) { LEAST_COUNT_SPREAD } else { 0.0 }),
                )
            };
            Smoothed { series: columns.iter().map(smooth).collect(), seasons }
        })
    }

    /// For each label and series, the factor by which such days differ from what was expected. A label that has no
    /// past changes nothing, but `closed` means 0.
    pub fn special_effects(&self) -> BTreeMap<String, Vec<f64>> {
        let past = self.special.iter().map(|period| &period.label);
        let labels: BTreeSet<&String> = past.chain(self.coming_labels.iter().flatten()).collect();
        let effects = |label: &String| {
            let series = 0..self.history.columns().len();
            (label.clone(), series.map(|series| self.special_effect(label, series)).collect())
        };
        labels.into_iter().map(effects).collect()
    }

    fn special_effect(&self, label: &str, series: usize) -> f64 {
        let (mut actual, mut usual, mut days) = (0.0, 0.0, 0.0);
        for period in self.special.iter().filter(|period| period.label == label) {
            if let Some(expected) = self.smoothed().series[series].past[period.position]
                && let Some(value) = period.cells[series].value.filter(|_| expected.center > 0.0)
            {
                (actual, usual, days) = (actual + value, usual + expected.center, days + 1.0);
            }
        }
        let assumed = if label == CLOSED { 0.0 } else { 1.0 };
        let seen = if days > 0.0 { days * f64::max(actual / usual, 0.0) } else { 0.0 };
        (ASSUMED_DAYS * assumed + seen) / (ASSUMED_DAYS + days)
    }
}

/// A censored value may be any order quantity, and says nothing of whether demand is whole.
pub fn is_count(cells: &[Cell]) -> bool {
    let mut values =
        cells.iter().filter(|cell| !cell.censored).filter_map(|cell| cell.value).peekable();
    values.peek().is_some()
        && values.all(|value| (0.0..1e15).contains(&value) && value.fract() == 0.0)
}
