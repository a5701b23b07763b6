//! Runs stages in the background.
//!
//! A problem with undecided inputs has one task, which queues for a core before each stage. The queue is first in,
//! first out, so problems take fair turns, and a stage takes in the rows and the state that are stored when its turn comes.

mod backtests;
mod board;
mod crew;
mod dispatch;
mod engines;
mod external;
mod ledger;
mod live;
mod protocol;
mod run;
mod status;
mod turn;

use std::{sync::Arc, time::Duration};

use tokio::sync::{Semaphore, SemaphorePermit};

use crate::store::{DecisionRecord, ProblemRecord, Store};
pub use backtests::Backtests;
pub use board::{Board, BoardError};
use crew::Crew;
use engines::Engines;
use live::{Activity, Failure};
pub use live::{Problem, State};
pub use protocol::{JobId, Offer, Report, Verdict};
pub use status::{Phase, Progress, Status};
pub use turn::TurnError;

const STORE_RETRY: Duration = Duration::from_secs(2);

pub struct Scheduler {
    pub board: Board,
    store: Store,
    cores: Semaphore,
    /// Questions about a decided stage have their own queue, so that they need not wait for a long stage.
    inspections: Semaphore,
    engines: Engines,
}

impl Scheduler {
    pub fn new(store: Store, cores: usize) -> Arc<Self> {
        Arc::new(Self {
            board: Board::new(store.clone()),
            store,
            cores: Semaphore::new(cores),
            inspections: Semaphore::new(cores),
            engines: Engines::default(),
        })
    }

    /// Brings a stored problem to life, and starts its task if a stage is due.
    pub fn admit(
        self: &Arc<Self>,
        record: ProblemRecord,
        decision: Option<DecisionRecord>,
    ) -> Arc<Problem> {
        let problem = Problem::new(record, decision, self.board.crew.clone());
        self.update(&problem, |_| {});
        problem
    }

    /// Applies `change`, and starts the problem's task if a stage is now due and it has none.
    pub fn update(self: &Arc<Self>, problem: &Arc<Problem>, change: impl FnOnce(&mut State)) {
        problem.state.send_modify(|state| {
            change(state);
            if state.activity == Activity::Idle && state.is_due() {
                state.activity = Activity::Queued;
                tokio::spawn(self.clone().run(problem.clone()));
            }
        });
    }

    /// Starts no more stages.
    pub fn stop(&self) {
        self.cores.close();
    }

    async fn core(&self) -> Result<SemaphorePermit<'_>, TurnError> {
        self.cores.acquire().await.map_err(|_| TurnError::Stopping)
    }

    async fn run(self: Arc<Self>, problem: Arc<Problem>) {
        let Ok(core) = self.core().await else { return };
        let mut due = None;
        problem.state.send_modify(|state| {
            due = state.is_due().then(|| state.clone());
            state.activity = if due.is_some() { Activity::Running } else { Activity::Idle };
        });
        let Some(mut start) = due else { return };

        let outcome = if start.spec.external().is_some() {
            self.take_external_turn(&problem, &mut start, core).await
        } else {
            self.take_turn(&problem, &start, core).await
        };
        let outcome = match outcome {
            Err(TurnError::Stage(reason, calls)) => {
                let stored = self.store.abandon_stage(problem.id, start.stage() + 1, &calls).await;
                Err(stored.map_or_else(TurnError::Store, |()| TurnError::Stage(reason, calls)))
            }
            outcome => outcome,
        };
        match outcome {
            Ok(decision) => {
                tracing::debug!(
                    problem = problem.name,
                    stage = decision.stage,
                    rows = decision.basis.observations,
                    "decided"
                );
                problem.state.send_modify(|state| {
                    state.decision = Some(Arc::new(decision));
                    state.failure = None;
                    state.has_open_stage = false;
                    state.progress = None;
                });
            }
            Err(TurnError::Stopping) => return,
            Err(error) => fail(&problem, &start, error).await,
        }
        self.update(&problem, |state| state.activity = Activity::Idle);
    }
}

/// Puts the cause in the problem's status. A fault of the database may pass, so that stage is due again after a pause.
async fn fail(problem: &Problem, start: &State, error: TurnError) {
    if problem.state.borrow().deleted {
        return;
    }
    tracing::warn!(problem = problem.name, stage = start.stage() + 1, %error, "a stage failed");
    let may_pass = matches!(error, TurnError::Store(_));
    problem.state.send_modify(|state| {
        let would_recur = !may_pass && Arc::ptr_eq(&state.spec, &start.spec);
        state.has_open_stage &= may_pass;
        state.progress = None;
        let reason = error.to_string().trim_end_matches('.').into();
        state.failure =
            Some(Failure { reason, revision: would_recur.then_some(start.basis.revision) });
    });
    if may_pass {
        tokio::time::sleep(STORE_RETRY).await;
    }
}
