//! The slots of time. The model counts them from the problem's first row, so slot i must be row i.

use super::invalid;
use crate::domain::Fault;
use crate::domain::time::{DAY, SECOND};
use crate::domain::{Rejection, time};

/// The rows that a problem has, as far as they fix its slots. A date is `None` if there is no such row, or it has none.
pub struct Stored {
    pub count: u64,
    pub first: Option<i64>,
    pub second: Option<i64>,
    pub last: Option<i64>,
}

pub struct Grid {
    /// Where slot 0 starts.
    origin: i64,
    period: i64,
    slots_per_period: i64,
}

impl Grid {
    /// Continues the stored rows or, if there are none, begins with the period that holds `opening`.
    pub fn new(
        slots_per_period: usize,
        stored: &Stored,
        period_seconds: Option<u32>,
        start: Option<i64>,
        opening: i64,
    ) -> Result<Self, Rejection> {
        let slots_per_period = slots_per_period as i64;
        let stored_seconds = stored.first.zip(stored.second).map(|(first, second)| {
            (((second - first) * slots_per_period + SECOND - 1) / SECOND).min(u32::MAX.into())
        });
        let period = period_seconds
            .map(i64::from)
            .or(stored_seconds)
            .map_or(DAY, |seconds| seconds * SECOND);
        if period < slots_per_period * SECOND {
            return Err(invalid(format!(
                "a slot must last a second or more, so `period_seconds` must be at least {slots_per_period}"
            )));
        }
        if stored.count == 0 {
            let origin = opening - (opening - start.unwrap_or(0)).rem_euclid(period);
            return Ok(Self { origin, period, slots_per_period });
        }

        let conflict = |detail| Rejection::Conflicting(vec![Fault { detail, ..Fault::default() }]);
        let (Some(origin), Some(last)) = (stored.first, stored.last) else {
            return Err(conflict(
                "stored rows have no dates, so events cannot be placed after them; use a new problem".into(),
            ));
        };
        let grid = Self { origin, period, slots_per_period };
        let (first_date, last_date) = (time::shortest(origin), time::shortest(last));
        if grid.start_of(stored.count as i64 - 1) != last {
            return Err(conflict(format!(
                "the {} stored rows from {first_date} to {last_date} are not consecutive slots of a period of {} \
                 seconds; check `period_seconds`, or use a new problem",
                stored.count,
                period / SECOND,
            )));
        }
        if start.is_some_and(|start| (start - origin) % period != 0) {
            return Err(conflict(format!(
                "periods are counted from the first row, at {first_date}; leave `start` out, or use a new problem"
            )));
        }
        Ok(grid)
    }

    /// Rounded down to a millisecond, since the slots need not divide the period.
    pub fn start_of(&self, slot: i64) -> i64 {
        let (periods, rest) =
            (slot.div_euclid(self.slots_per_period), slot.rem_euclid(self.slots_per_period));
        periods
            .saturating_mul(self.period)
            .saturating_add(self.origin + rest * self.period / self.slots_per_period)
    }

    /// The last slot that starts at or before `at`.
    pub fn slot_of(&self, at: i64) -> i64 {
        ((at - self.origin + 1) * self.slots_per_period - 1).div_euclid(self.period)
    }
}
