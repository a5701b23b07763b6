//! A problem as the running service knows it: enough to answer for its status and decision without the database.

use crate::math::interrupt;
use std::sync::Arc;

use tokio::sync::watch;

use super::Progress;
use crate::jobs::WorkerRegistry;
use crate::spec::Spec;
use crate::store::{Basis, DecisionRecord, ProblemId, ProblemRecord};

pub struct Problem {
    pub id: ProblemId,
    pub name: String,
    pub created_at: i64,
    /// Follows the database: it is changed only after a commit, and each change wakes the waiting requests.
    pub state: watch::Sender<State>,
    /// Held while new rows are worked out from the stored ones.
    pub deriving: tokio::sync::Mutex<()>,
    /// Held while a question about its latest stage is answered.
    pub(super) inspecting: Arc<tokio::sync::Mutex<()>>,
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
    /// The queued or running stage is to end without a decision.
    pub(super) is_cancelled: bool,
    /// A stage on an external simulator has begun and not ended. It takes results even while the problem is paused.
    pub(super) has_open_stage: bool,
    pub(super) progress: Option<Progress>,
    pub(super) registry: WorkerRegistry,
    pub rows_needed: u64,
    /// While its next stage is on probation: how often the process has died during it.
    pub(super) deaths: Option<u32>,
}

/// Why the latest stage gave no decision.
#[derive(Clone)]
pub struct Failure {
    pub reason: Arc<str>,
    /// The revision that the stage had, if the same inputs would make it fail again.
    pub revision: Option<u64>,
}

impl Failure {
    /// Whether there is no use in trying these inputs again.
    pub(super) fn settles(&self, revision: u64) -> bool {
        self.revision >= Some(revision)
    }

    /// Whether it is still to be shown: until a change, or if it may pass, until it has.
    pub fn holds_at(&self, revision: u64) -> bool {
        self.revision.is_none() || self.settles(revision)
    }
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
        registry: WorkerRegistry,
    ) -> Arc<Self> {
        let state = State {
            rows_needed: record.spec.rows_needed() as u64,
            spec: Arc::new(record.spec),
            paused: record.paused,
            deleted: false,
            basis: record.basis,
            decision: decision.map(Arc::new),
            failure: None,
            activity: Activity::Idle,
            is_cancelled: false,
            has_open_stage: record.has_open_stage,
            progress: None,
            registry,
            deaths: None,
        };
        Arc::new(Self {
            id: record.id,
            name: record.name,
            created_at: record.created_at,
            state: watch::Sender::new(state),
            deriving: tokio::sync::Mutex::default(),
            inspecting: Arc::default(),
        })
    }

    pub fn snapshot(&self) -> State {
        self.state.borrow().clone()
    }

    /// Has the queued or running stage end within moments. Returns false if there is none.
    pub fn cancel_stage(&self) -> bool {
        self.state.send_if_modified(|state| {
            state.is_cancelled = state.has_stage();
            state.is_cancelled
        })
    }

    /// Runs a part of its stage, which ends early if that is cancelled or the problem deleted.
    pub(super) fn interruptibly<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let changes = self.state.subscribe();
        let is_unwanted = move || {
            let state = changes.borrow();
            state.is_cancelled || state.deleted
        };
        interrupt::when(is_unwanted, work)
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

    /// Whether a stage is queued or running.
    pub fn has_stage(&self) -> bool {
        self.activity != Activity::Idle && !self.is_settled(self.basis.revision)
    }

    /// Whether the inputs have changed since the latest decision.
    pub fn is_stale(&self) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.basis.revision < self.basis.revision)
    }

    pub(super) fn is_settled(&self, revision: u64) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.basis.revision >= revision)
            || self.failure.as_ref().is_some_and(|failure| failure.settles(revision))
    }

    pub(super) fn is_due(&self) -> bool {
        (!self.paused || self.has_open_stage)
            && !self.deleted
            && self.basis.observations >= self.rows_needed
            && !self.is_settled(self.basis.revision)
    }
}
