//! A problem as the running service knows it: enough to answer for its status and decision without the database.

use std::sync::Arc;

use tokio::sync::watch;

use super::{Crew, Progress};
use crate::{
    problem::Spec,
    stage::Engine,
    store::{Basis, DecisionRecord, ProblemId, ProblemRecord},
};

pub struct Problem {
    pub id: ProblemId,
    pub name: String,
    pub created_at: i64,
    /// Follows the database: it is changed only after a commit, and each change wakes the waiting requests.
    pub state: watch::Sender<State>,
    /// Held while new rows are worked out from the stored ones.
    pub deriving: tokio::sync::Mutex<()>,
}

#[derive(Clone)]
pub struct State {
    pub spec: Arc<Spec>,
    pub paused: bool,
    pub deleted: bool,
    pub basis: Basis,
    pub decision: Option<Arc<DecisionRecord>>,
    pub failure: Option<Failure>,
    pub(super) activity: Activity,
    /// A stage on an external simulator has begun and not ended. It takes results even while the problem is paused.
    pub(super) has_open_stage: bool,
    pub(super) progress: Option<Progress>,
    pub(super) crew: Crew,
    pub rows_needed: u64,
}

/// Why the latest stage gave no decision.
#[derive(Clone)]
pub struct Failure {
    pub reason: Arc<str>,
    /// The revision that the stage had, if the same inputs would make it fail again.
    pub revision: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Activity {
    Idle,
    Queued,
    Running,
}

impl Problem {
    pub(super) fn new(
        record: ProblemRecord,
        decision: Option<DecisionRecord>,
        crew: Crew,
    ) -> Arc<Self> {
        let state = State {
            rows_needed: Engine::new(&record.spec).rows_needed() as u64,
            spec: Arc::new(record.spec),
            paused: record.paused,
            deleted: false,
            basis: record.basis,
            decision: decision.map(Arc::new),
            failure: None,
            activity: Activity::Idle,
            has_open_stage: record.has_open_stage,
            progress: None,
            crew,
        };
        Arc::new(Self {
            id: record.id,
            name: record.name,
            created_at: record.created_at,
            state: watch::Sender::new(state),
            deriving: tokio::sync::Mutex::default(),
        })
    }

    pub fn snapshot(&self) -> State {
        self.state.borrow().clone()
    }

    /// Returns once a decision covers the inputs stored now, their stage has failed, or the problem is deleted.
    pub async fn settled(&self) {
        let revision = self.state.borrow().basis.revision;
        let mut changes = self.state.subscribe();
        // The sender is a field of `self`, so the channel cannot close.
        let _ = changes.wait_for(|state| state.deleted || state.is_settled(revision)).await;
    }
}

impl State {
    /// The number of the latest decided stage; 0 before the first.
    pub fn stage(&self) -> u64 {
        self.decision.as_ref().map_or(0, |decision| decision.stage)
    }

    /// Whether the inputs have changed since the latest decision.
    pub fn is_stale(&self) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.basis.revision < self.basis.revision)
    }

    pub(super) fn is_settled(&self, revision: u64) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.basis.revision >= revision)
            || self.failure.as_ref().is_some_and(|failure| failure.revision >= Some(revision))
    }

    pub(super) fn is_due(&self) -> bool {
        (!self.paused || self.has_open_stage)
            && !self.deleted
            && self.basis.observations >= self.rows_needed
            && !self.is_settled(self.basis.revision)
    }
}
