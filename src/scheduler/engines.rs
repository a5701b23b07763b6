//! The engines of the problems that ran most recently. Any other is rebuilt from its checkpoint.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crate::metrics::METRICS;
use crate::spec::Spec;
use crate::stage::Engine;
use crate::store::ProblemId;

struct Entry {
    id: ProblemId,
    spec: Arc<Spec>,
    engine: Box<Engine>,
    bytes: usize,
}

pub struct Engines {
    /// Least recently used first.
    entries: Mutex<VecDeque<Entry>>,
    most_bytes: usize,
}

impl Engines {
    pub fn new(most_bytes: usize) -> Self {
        Self { entries: Mutex::default(), most_bytes }
    }

    /// Takes a problem's engine out, unless it was built for an earlier spec.
    pub fn take(&self, id: ProblemId, spec: &Arc<Spec>) -> Option<Engine> {
        let mut entries = self.entries();
        let index = entries.iter().rposition(|entry| entry.id == id)?;
        let entry = entries.remove(index)?;
        METRICS.cache_bytes.dec_by(entry.bytes as i64);
        Arc::ptr_eq(&entry.spec, spec).then_some(*entry.engine)
    }

    pub fn put(&self, id: ProblemId, spec: Arc<Spec>, engine: Engine, bytes: usize) {
        if bytes > self.most_bytes {
            return;
        }
        let mut entries = self.entries();
        entries.push_back(Entry { id, spec, engine: Box::new(engine), bytes });
        let mut total: usize = entries.iter().map(|entry| entry.bytes).sum();
        while let Some(oldest) = entries.pop_front_if(|_| total > self.most_bytes) {
            total -= oldest.bytes;
        }
        METRICS.cache_bytes.set(total as i64);
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<Entry>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
