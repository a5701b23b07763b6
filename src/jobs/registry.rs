//! Which workers are about, so that a status can say when a simulator has none.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

/// For each simulator and each of its workers, the time by which that will be heard from again if it is alive.
type Deadlines = HashMap<String, HashMap<String, Instant>>;

#[derive(Clone, Default)]
pub struct WorkerRegistry(Arc<Mutex<Deadlines>>);

impl WorkerRegistry {
    pub fn expect(&self, simulator: &str, worker: &str, within: Duration) {
        let (mut deadlines, now) = (self.deadlines(), Instant::now());
        let workers = deadlines.entry(simulator.to_owned()).or_default();
        if workers.insert(worker.to_owned(), now + within).is_none() {
            deadlines.retain(|_, workers| {
                workers.retain(|_, until| *until > now);
                !workers.is_empty()
            });
        }
    }

    /// The names of a simulator's workers, in order.
    pub fn names(&self, simulator: &str) -> Vec<String> {
        let mut names: Vec<String> = present(&self.deadlines(), simulator).cloned().collect();
        names.sort_unstable();
        names
    }

    pub fn count(&self, simulator: &str) -> usize {
        present(&self.deadlines(), simulator).count()
    }

    fn deadlines(&self) -> MutexGuard<'_, Deadlines> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn present<'a>(deadlines: &'a Deadlines, simulator: &str) -> impl Iterator<Item = &'a String> {
    let (workers, now) = (deadlines.get(simulator).into_iter().flatten(), Instant::now());
    workers.filter(move |(_, until)| **until > now).map(|(name, _)| name)
}
