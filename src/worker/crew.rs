//! Which workers are about, so that a status can say when a simulator has none.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

/// For each simulator and worker, the time by which the worker will be heard from again if it is alive.
type Roll = HashMap<(String, String), Instant>;

#[derive(Clone, Default)]
pub struct Crew(Arc<Mutex<Roll>>);

impl Crew {
    pub fn expect(&self, simulator: &str, worker: &str, within: Duration) {
        let (mut roll, now) = (self.roll(), Instant::now());
        if roll.insert((simulator.to_owned(), worker.to_owned()), now + within).is_none() {
            roll.retain(|_, until| *until > now);
        }
    }

    /// The names of a simulator's workers, in order.
    pub fn names(&self, simulator: &str) -> Vec<String> {
        let (roll, now) = (self.roll(), Instant::now());
        let present = roll.iter().filter(|((name, _), until)| name == simulator && **until > now);
        let mut names: Vec<String> = present.map(|((_, worker), _)| worker.clone()).collect();
        names.sort_unstable();
        names
    }

    fn roll(&self) -> MutexGuard<'_, Roll> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
