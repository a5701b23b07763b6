//! The history as the candidate models see it: one entry for each period, with gaps as missing values and special
//! days set aside, and what is known of the periods to come.

use std::cell::OnceCell;
use std::sync::Arc;

use super::calendar::{Calendar, label_at};
use super::context::Context;
use super::history::History;
use super::local_time::LocalTime;
use super::outline::{Outline, Wishes};
use crate::domain::time::DAY;
use crate::domain::{Cell, MAX_HORIZON};

/// Where several models are fitted, each looks back at most so many periods, or so many seasons, to bound a stage's time.
const SHARED_WINDOW: usize = 2000;
const SHARED_SEASONS: usize = 8;

/// How much of a history is laid out.
pub struct LookBack {
    pub wishes: Wishes,
    pub rows: usize,
    /// Whether several models are fitted.
    pub is_shared: bool,
}

/// The cells of a period on a special day.
pub struct SpecialPeriod {
    pub position: usize,
    pub label: String,
    pub cells: Vec<Cell>,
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
    pub special: Vec<SpecialPeriod>,
    outline: Outline,
    context: OnceCell<Context>,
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
        let dates: Option<Vec<i64>> = readings.iter().copied().collect();
        let calendar = dates.as_deref().and_then(Calendar::of);
        let of_calendar = calendar.as_ref().map_or(&[][..], |calendar| &calendar.seasons);
        let longest =
            look_back.wishes.seasons.iter().chain(of_calendar).copied().max().unwrap_or(1);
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
        let (mut period_dates, mut known) = (vec![None; length], vec![Vec::new(); length]);
        let (mut special, mut next) = (Vec::new(), length.checked_sub(1));
        for row in (0..rows.len()).rev() {
            let Some(position) = next else { break };
            positions[row] = next;
            (period_dates[position], known[position]) =
                (readings[row], rows.predictors[row].clone());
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
            outline: Outline {
                wishes: look_back.wishes.clone(),
                calendar,
                dates: period_dates,
                known,
                coming: rows.coming.clone(),
                rows: rows.end(),
                last: rows.dates().last().copied().flatten(),
            },
            context: OnceCell::new(),
        }
    }

    /// The local dates of the periods after the last row; none unless the rows keep a cadence.
    pub fn coming_dates(&self) -> Arc<[i64]> {
        self.outline.calendar.iter().flat_map(Calendar::coming).take(MAX_HORIZON).collect()
    }

    pub fn context(&self) -> &Context {
        self.context.get_or_init(|| self.outline.context(&self.history))
    }
}
