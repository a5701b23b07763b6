//! The engines of the problems that ran most recently. Any other is rebuilt from its checkpoint.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crate::{problem::Spec, stage::Engine, store::ProblemId};

const CAPACITY: usize = 128;

struct Entry {
    id: ProblemId,
    spec: Arc<Spec>,
    engine: Box<Engine>,
}

/// Least recently used first.
#[derive(Default)]
pub struct Engines(Mutex<VecDeque<Entry>>);

impl Engines {
    /// Takes a problem's engine out, unless it was built for an earlier spec.
    pub fn take(&self, id: ProblemId, spec: &Arc<Spec>) -> Option<Engine> {
        let mut entries = self.entries();
        let index = entries.iter().rposition(|entry| entry.id == id)?;
        entries
            .remove(index)
            .filter(|entry| Arc::ptr_eq(&entry.spec, spec))
            .map(|entry| *entry.engine)
    }

    pub fn put(&self, id: ProblemId, spec: Arc<Spec>, engine: Engine) {
        let mut entries = self.entries();
        if entries.len() == CAPACITY {
            entries.pop_front();
        }
        entries.push_back(Entry { id, spec, engine: Box::new(engine) });
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<Entry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
