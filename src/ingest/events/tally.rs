//! Counts and exposures, slot by slot. Returns can be seen while a dock is free, pick-ups while a bike is there.

use std::ops::Range;

use super::read::{Event, Kind};
use crate::domain::{Cell, Place};

/// In milliseconds. Rounded times can put an event at the very moment when it became possible.
const LEAST_EXPOSURE_PER_EVENT: i64 = 1000;

pub struct Tally<'e> {
    events: &'e [Event],
    capacity: i64,
    watched_from: i64,
    /// Unknown before a log's opening restock.
    level: Option<i64>,
    pub unlogged_restocks: u64,
}

impl<'e> Tally<'e> {
    /// Events before `watched_from` only set the level.
    pub fn new(events: &'e [Event], capacity: usize, watched_from: i64) -> Self {
        let level = events.first().and_then(Event::level_before);
        Self { events, capacity: capacity as i64, watched_from, level, unlogged_restocks: 0 }
    }

    pub fn next_place(&self) -> Option<Place> {
        self.events.first().map(|event| event.place)
    }

    /// The returns and the pick-ups of `span`, which follows the span of the last call.
    pub fn slot(&mut self, span: Range<i64>) -> [Cell; 2] {
        let (mut counts, mut exposed) = ([0; 2], [0; 2]);
        let opening = span.start.max(self.watched_from);
        let mut clock = opening;
        loop {
            let event = self.events.first().filter(|event| event.at < span.end);
            let reached = event.map_or(span.end, |event| event.at).max(clock);
            let can_see = self.level.map_or([false; 2], |level| [level < self.capacity, level > 0]);
            for (time, can_see) in exposed.iter_mut().zip(can_see) {
                *time += i64::from(can_see) * (reached - clock);
            }
            clock = reached;
            let Some(event) = event else { break };
            // A jump is taken to happen at the event that reveals it. If the old level ruled that event out, it has
            // no exposure to be set against: it restarts the clock and is not counted, which keeps the rate unbiased.
            for (series, kind) in [Kind::Return, Kind::Pickup].into_iter().enumerate() {
                counts[series] +=
                    i64::from(event.kind == kind && can_see[series] && event.at >= opening);
            }
            let has_jumped = event.level_before().is_some_and(|before| Some(before) != self.level);
            self.unlogged_restocks += u64::from(has_jumped);
            (self.level, self.events) = (Some(event.level), &self.events[1..]);
        }
        if exposed == [0; 2] && counts == [0; 2] {
            return [Cell::MISSING; 2];
        }
        let length = span.end - span.start;
        [0, 1].map(|series| {
            let time = exposed[series].max(counts[series] * LEAST_EXPOSURE_PER_EVENT).min(length);
            Cell { exposure: time as f64 / length as f64, ..Cell::of(counts[series] as f64) }
        })
    }
}
