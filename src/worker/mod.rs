//! Runs stages in the background.
//!
//! A problem with undecided rows has one task, which queues for a core before each stage. The queue is first in,
//! first out, so problems take fair turns, and a stage takes in every row that is stored when its turn comes.

mod engines;
mod live;
mod turn;

use std::{sync::Arc, time::Duration};

use tokio::sync::Semaphore;

use crate::store::Store;
use engines::Engines;
use live::{Activity, Failure};
pub use live::{Problem, State, Status};
use turn::TurnError;

const STORE_RETRY: Duration = Duration::from_secs(2);

pub struct Scheduler {
    store: Store,
    cores: Semaphore,
    engines: Engines,
}

impl Scheduler {
    pub fn new(store: Store, cores: usize) -> Arc<Self> {
        Arc::new(Self { store, cores: Semaphore::new(cores), engines: Engines::default() })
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

    async fn run(self: Arc<Self>, problem: Arc<Problem>) {
        let Ok(core) = self.cores.acquire().await else { return };
        let mut due = None;
        problem.state.send_modify(|state| {
            due = state.is_due().then(|| state.clone());
            state.activity = if due.is_some() { Activity::Running } else { Activity::Idle };
        });
        let Some(start) = due else { return };

        match self.take_turn(problem.id, &start, core).await {
            Ok(decision) => {
                tracing::debug!(
                    problem = problem.name,
                    stage = decision.stage,
                    rows = decision.observations,
                    "decided"
                );
                problem.state.send_modify(|state| {
                    state.decision = Some(Arc::new(decision));
                    state.failure = None;
                });
            }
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
        let reason = error.to_string().trim_end_matches('.').into();
        state.failure =
            Some(Failure { reason, observations: would_recur.then_some(start.observations) });
    });
    if may_pass {
        tokio::time::sleep(STORE_RETRY).await;
    }
}
