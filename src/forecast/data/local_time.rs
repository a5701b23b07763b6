//! Rows and special days on the local clocks, which are what demand follows.

use crate::domain::SpecialDay;
use crate::domain::time::{DAY, HOUR, Moment};

/// No place changes its clocks by more. Offsets that differ by more come from several senders.
const LARGEST_CHANGE: i64 = 2 * HOUR;

pub struct LocalTime {
    /// For each row, its date with an offset.
    rows: Vec<Option<Moment>>,
}

impl LocalTime {
    /// A row with no offset takes that of the next row that has one, or else the last.
    pub fn of(dates: &[Option<Moment>]) -> Self {
        let latest = dates.iter().rev().find_map(|date| date.as_ref()?.offset).unwrap_or(0);
        let (mut rows, mut offset) = (dates.to_vec(), latest);
        for date in rows.iter_mut().rev().flatten() {
            offset =
                date.offset.filter(|own| (own - latest).abs() <= LARGEST_CHANGE).unwrap_or(offset);
            *date = Moment::of_instant(date.instant(), Some(offset));
        }
        Self { rows }
    }

    pub fn readings(&self) -> impl Iterator<Item = Option<i64>> {
        self.rows.iter().map(|date| date.map(|date| date.local))
    }

    /// The days, each with its start as a reading, in that order.
    pub fn special_days(&self, days: &[SpecialDay]) -> Vec<SpecialDay> {
        let reading = |start: i64| {
            let next = self.rows.partition_point(|row| row.is_none_or(|row| row.instant() < start));
            let row = self.rows.get(next).or(self.rows.last()).copied().flatten();
            let offset = row.and_then(|row| row.offset).unwrap_or(0);
            let midnight = (start + offset + DAY / 2).div_euclid(DAY) * DAY;
            match start + offset {
                _ if offset == 0 || start % DAY == 0 => start,
                // The clocks may change between that row and the day.
                local if (local - midnight).abs() <= HOUR => midnight,
                local => local,
            }
        };
        let mut days = days.to_vec();
        days.iter_mut().for_each(|day| day.start = reading(day.start));
        days.sort();
        days
    }
}
