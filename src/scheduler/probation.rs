//! Keeps a stage that kills the process from doing so at every start.
//!
//! A stage that is due at the start may be why the last process ended, so a death is recorded before it runs, and taken
//! back afterwards. The first may be another stage's doing. So such stages then run one at a time, and the second is final.

use std::sync::Arc;

use tokio::sync::MutexGuard;

use super::live::{Activity, Failure};
use super::{Problem, RunError, Scheduler, State};

const FATAL: u32 = 2;

/// Notes what is known against a problem that has just been loaded.
pub(super) fn admit(state: &mut State, deaths: u32) {
    state.deaths = state.is_due().then_some(deaths.min(FATAL - 1));
    if deaths >= FATAL {
        let reason = "the service died each time that it ran, most likely for lack of memory; lower the budget, \
                      or give the service more";
        state.failure =
            Some(Failure { reason: reason.into(), revision: Some(state.basis.revision) });
    }
}

impl Scheduler {
    /// Waits until no other suspect runs, if this problem is one.
    pub(super) async fn alone_if_suspect(&self, problem: &Problem) -> Option<MutexGuard<'_, ()>> {
        let is_suspect = problem.state.borrow().deaths > Some(0);
        if is_suspect { Some(self.suspects.lock().await) } else { None }
    }

    pub(super) async fn on_probation<T>(
        &self,
        problem: &Problem,
        work: impl Future<Output = Result<T, RunError>>,
    ) -> Result<T, RunError> {
        let State { deaths: Some(deaths), basis, .. } = problem.snapshot() else {
            return work.await;
        };
        self.store.record_deaths(problem.id, basis.revision, deaths + 1).await?;
        let outcome = work.await;
        problem.state.send_modify(|state| state.deaths = None);
        // If this is lost, the stage is at worst tried once less.
        let _ = self.store.record_deaths(problem.id, basis.revision, 0).await;
        outcome
    }

    /// An orderly stop is no death.
    pub async fn acquit(&self, problems: Vec<Arc<Problem>>) {
        for problem in problems {
            if let State { deaths: Some(deaths), activity: Activity::Running, basis, .. } =
                problem.snapshot()
            {
                let _ = self.store.record_deaths(problem.id, basis.revision, deaths).await;
            }
        }
    }
}
