//! From dated rows to periods: the cadence, the gaps, and the seasons that a calendar suggests.
//!
//! Time is counted in ticks of the cadence. A slot of the week (or day) that never has a row, such as Sunday
//! for a shop, is no period at all; any other tick without a row is a missing period.

use crate::domain::SpecialDay;
use crate::domain::time::{DAY, HOUR, MINUTE, MONTH, SECOND, WEEK};
use chrono::{DateTime, Datelike, Months};

/// The share of the steps that must be single ticks for the dates to count as regular. A shop that opens on three days
/// in a row has two thirds.
const REGULAR_SHARE: f64 = 0.6;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Cadence {
    Milliseconds(i64),
    Months(i64),
}

#[derive(Clone, Debug)]
pub struct Calendar {
    cadence: Cadence,
    /// The last row's date. Its tick is 0, and earlier ones are negative.
    last: i64,
    /// For each slot of the cycle, whether it is a period.
    open: Vec<bool>,
    /// The cycles that the calendar suggests, in periods.
    pub seasons: Vec<usize>,
    /// The periods from the row before to each row: 1 for the first, and 0 in an hour that the clocks repeat.
    pub steps: Vec<u64>,
}

/// By the time that has passed if that is about whole months, and else by the calendar.
fn months_between(from: i64, to: i64) -> i64 {
    // The 1st falls in its own month, also a few hours off by a time zone.
    let month_of = |at: i64| {
        DateTime::from_timestamp_millis(at + DAY / 2)
            .map_or(0, |date| i64::from(date.year()) * 12 + i64::from(date.month0()))
    };
    let whole = (to - from + MONTH / 2).div_euclid(MONTH);
    if (to - from - whole * MONTH).abs() <= 4 * DAY { whole } else { month_of(to) - month_of(from) }
}

impl Cadence {
    fn of(dates: &[i64]) -> Option<Self> {
        let mut steps: Vec<i64> = dates.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let lower_third = steps.len().checked_sub(1)? / 3;
        let typical = *steps.select_nth_unstable(lower_third).1;
        // Clocks jitter, so the step is rounded to the unit that it is nearly a multiple of.
        let round_to = |unit: i64| {
            Some((typical + unit / 2) / unit * unit)
                .filter(|step| 10 * (step - typical).abs() <= typical)
        };
        match typical / DAY {
            27.. if typical % WEEK != 0 || steps.iter().any(|step| step % WEEK != 0) => {
                Some(Self::Months((typical + 15 * DAY) / MONTH))
            }
            _ => [DAY, HOUR, MINUTE, SECOND]
                .into_iter()
                .find_map(round_to)
                .filter(|step| *step > 0)
                .map(Self::Milliseconds),
        }
    }

    fn ticks_between(self, from: i64, to: i64) -> i64 {
        let ticks = match self {
            Self::Milliseconds(step) => (to - from) as f64 / step as f64,
            Self::Months(step) => months_between(from, to) as f64 / step as f64,
        };
        // Half a tick is rounded down, so that two changes of the clocks cancel out.
        (ticks - 0.5).ceil() as i64
    }

    /// The calendar's cycles in ticks, shortest first.
    fn cycles(self) -> Vec<usize> {
        let (step, cycles) = match self {
            Self::Milliseconds(step) if step == WEEK => return vec![52],
            Self::Milliseconds(step) => (step, vec![DAY, WEEK]),
            Self::Months(step) => (step, vec![12]),
        };
        cycles
            .into_iter()
            .filter(|cycle| cycle % step == 0 && (2..=1008).contains(&(cycle / step)))
            .map(|cycle| (cycle / step) as usize)
            .collect()
    }
}

impl Calendar {
    pub const NO_CADENCE: &str = "the dates keep no cadence, so each row is taken for one period, and time between rows for nothing; \
        if the rows are single sales, send them with the option `sum_by`, which also gives a 0 to each period without one";

    /// `dates` are readings of the local clocks. `None` if they keep no cadence. Each row is then simply the next period.
    pub fn of(dates: &[i64]) -> Option<Self> {
        let (cadence, mut last) = (Cadence::of(dates)?, *dates.first()?);
        let mut gap_to = |date: i64| {
            // The table reader puts the second pass through an hour just after the first.
            let is_repeat = date - last < SECOND && cadence != Cadence::Milliseconds(SECOND);
            let gap = if is_repeat { 0 } else { cadence.ticks_between(last, date).max(1) };
            last = last.max(date);
            gap
        };
        let gaps: Vec<i64> = dates[1..].iter().map(|date| gap_to(*date)).collect();
        if (gaps.iter().filter(|gap| **gap == 1).count() as f64) < REGULAR_SHARE * gaps.len() as f64
        {
            return None;
        }
        let span: i64 = gaps.iter().sum();
        let ticks = std::iter::once(&0).chain(&gaps).scan(-span, |tick, gap| {
            *tick += gap;
            Some(*tick)
        });
        let (ticks, cycles): (Vec<i64>, _) = (ticks.collect(), cadence.cycles());
        // Only after three cycles does an empty slot look like a rule.
        let cycle = cycles
            .iter()
            .copied()
            .rfind(|cycle| span >= 3 * *cycle as i64 - 3 && *cycle != 52)
            .unwrap_or(1);
        let mut open = vec![false; cycle];
        ticks.iter().for_each(|tick| open[tick.rem_euclid(cycle as i64) as usize] = true);
        let mut open_before = vec![0];
        open.iter().for_each(|is_open| {
            open_before.push(open_before[open_before.len() - 1] + i64::from(*is_open))
        });
        let period_of = |tick: i64| {
            tick.div_euclid(cycle as i64) * open_before[cycle]
                + open_before[tick.rem_euclid(cycle as i64) as usize]
        };
        let steps = std::iter::once(1)
            .chain(ticks.windows(2).map(|pair| (period_of(pair[1]) - period_of(pair[0])) as u64))
            .collect();
        // A shorter cycle has as many periods as one that is open, such as a working day.
        let periods_in = |length: usize| {
            (0..cycle.div_ceil(length) as i64)
                .map(|index| {
                    period_of((index + 1) * length as i64) - period_of(index * length as i64)
                })
                .max()
        };
        let seasons = cycles
            .iter()
            .filter_map(|length| periods_in(*length))
            .map(|periods| periods as usize)
            .filter(|periods| *periods > 1)
            .collect();
        Some(Self { cadence, last, open, seasons, steps })
    }

    /// The length of a period, in milliseconds.
    pub fn step(&self) -> i64 {
        match self.cadence {
            Cadence::Milliseconds(step) => step,
            Cadence::Months(months) => months * MONTH,
        }
    }

    /// The dates of the periods after the last row.
    pub fn coming(&self) -> impl Iterator<Item = i64> {
        (1i64..).filter(|tick| self.open[*tick as usize % self.open.len()]).map_while(|tick| {
            match self.cadence {
                Cadence::Milliseconds(step) => self.last.checked_add(tick.checked_mul(step)?),
                Cadence::Months(step) => Some(
                    DateTime::from_timestamp_millis(self.last)?
                        .checked_add_months(Months::new(u32::try_from(tick * step).ok()?))?
                        .timestamp_millis(),
                ),
            }
        })
    }
}

/// The label of the special day in which a period starts. `days` are in order of their dates.
pub fn label_at(days: &[SpecialDay], at: i64) -> Option<&str> {
    let SpecialDay { start, label } =
        &days[days.partition_point(|day| day.start <= at).checked_sub(1)?];
    (at - start < DAY).then_some(label)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weekends_that_never_have_rows_are_no_periods_but_a_holiday_is_missing() {
        // Day 0 is a Monday, and day 9 a holiday.
        let dates: Vec<i64> =
            (0..26).filter(|day| day % 7 < 5 && *day != 9).map(|day| day * DAY).collect();
        let calendar = Calendar::of(&dates).unwrap();
        assert_eq!(
            (calendar.seasons.clone(), calendar.steps.iter().sum::<u64>(), calendar.steps[7]),
            (vec![5], 20, 2)
        );
        assert_eq!(calendar.coming().next(), Some(28 * DAY));
    }

    #[test]
    fn months_opening_hours_and_jitter_are_understood() {
        let month = |index: u32| {
            DateTime::UNIX_EPOCH.checked_add_months(Months::new(index)).unwrap().timestamp_millis()
        };
        let monthly = Calendar::of(&[0, 1, 2, 3, 6, 7, 8].map(month)).unwrap();
        assert_eq!(
            (monthly.seasons.clone(), monthly.steps[4], monthly.coming().next()),
            (vec![12], 3, Some(month(9)))
        );
        for late in [27 * DAY + 18 * HOUR, -HOUR, -DAY - HOUR] {
            let dates = Vec::from_iter((1..40).map(|index| month(index) + late));
            assert!(Calendar::of(&dates).unwrap().steps.iter().all(|step| *step == 1), "{late}");
        }
        let hours: Vec<i64> = (0..24 * 30)
            .filter(|hour| (9..17).contains(&(hour % 24)))
            .map(|hour| hour * 3_600_000 + hour % 7 * 900)
            .collect();
        let hourly = Calendar::of(&hours).unwrap();
        assert!(
            hourly.seasons == [8, 56] && hourly.steps.iter().all(|step| *step == 1),
            "{:?}",
            hourly.seasons
        );
        assert!(Calendar::of(&[0, 10, 1000, 70_000, 71_000, 900_000, 990_000]).is_none());
    }
}
