//! Runs stages in the background.
//!
//! A problem with undecided inputs has one task, which queues for a core before each stage. The queue is first in,
//! first out, so problems take fair turns, and a stage takes in the rows and the state that are stored when its turn comes.

mod backtests;
mod built_in;
mod catalog;
mod compute;
mod dispatch;
mod engines;
mod error;
mod external;
mod live;
mod loading;
mod probation;
mod progress;
mod rounds;
mod run;
mod status;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::sync::{Mutex, Semaphore, SemaphorePermit};

use crate::jobs::Broker;
use crate::metrics::METRICS;
use crate::store::{DecisionRecord, ProblemRecord, Store};
pub use backtests::Backtests;
pub use catalog::Catalog;
pub use compute::compute_on_all_cores;
use engines::Engines;
pub use error::RunError;
use live::{Activity, Failure};
pub use live::{Problem, State};
pub use progress::Progress;
pub use status::{Phase, Status};

/// The pause after a fault of the database, so that a lasting one does not fill the log.
const STORE_RETRY: Duration = Duration::from_secs(2);
/// A stage that computes for longer than this makes way for those that are queued.
const TIME_SLICE: Duration = Duration::from_secs(1);
/// How many such stages may go on beside the others. It bounds the memory that they hold.
const LONG_STAGES_PER_CORE: usize = 4;

pub struct Scheduler {
    pub broker: Broker,
    store: Store,
    cores: Semaphore,
    overtime: Semaphore,
    /// Held by the one round of a catalog that is running.
    rounds: Semaphore,
    /// Questions about a decided stage have their own queue, so that they need not wait for a long stage.
    inspections: Arc<Semaphore>,
    engines: Engines,
    /// Held by a stage during which the process has died before.
    suspects: Mutex<()>,
}

impl Scheduler {
    pub fn new(store: Store, cores: usize, cache_bytes: usize) -> Arc<Self> {
        Arc::new(Self {
            broker: Broker::new(store.clone()),
            store,
            cores: Semaphore::new(cores),
            overtime: Semaphore::new(LONG_STAGES_PER_CORE * cores),
            rounds: Semaphore::new(1),
            inspections: Arc::new(Semaphore::new(cores.max(2))),
            engines: Engines::new(cache_bytes),
            suspects: Mutex::default(),
        })
    }

    /// Brings a stored problem to life, and starts its task if a stage is due.
    pub fn admit(
        self: &Arc<Self>,
        record: ProblemRecord,
        decision: Option<DecisionRecord>,
    ) -> Arc<Problem> {
        let deaths = record.deaths;
        let problem = Problem::new(record, decision, self.broker.registry.clone());
        self.update(&problem, |state| probation::admit(state, deaths));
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
        self.rounds.close();
    }

    async fn core(&self) -> Result<SemaphorePermit<'_>, RunError> {
        self.cores.acquire().await.map_err(|_| RunError::Stopping)
    }

    /// Holds the core while `work` runs, or until its time slice is over. From then on the system shares out the time.
    async fn on_core<T>(&self, core: SemaphorePermit<'_>, work: impl Future<Output = T>) -> T {
        let overtime = async {
            tokio::time::sleep(TIME_SLICE).await;
            let _place = self.overtime.acquire().await;
            drop(core);
            std::future::pending().await
        };
        tokio::select! {
            value = work => value,
            never = overtime => never,
        }
    }

    async fn run(self: Arc<Self>, problem: Arc<Problem>) {
        let alone = self.alone_if_suspect(&problem).await;
        let Ok(core) = self.core().await else { return };
        let mut due = None;
        problem.state.send_modify(|state| {
            due = state.is_due().then(|| state.clone());
            state.activity = if due.is_some() { Activity::Running } else { Activity::Idle };
            state.is_cancelled &= due.is_some();
        });
        let Some(mut start) = due else { return };

        let clock = Instant::now();
        let outcome = if start.is_cancelled {
            drop(core);
            Err(RunError::cancelled(Vec::new()))
        } else if start.spec.external().is_some() {
            self.run_external(&problem, &mut start, core, alone).await
        } else {
            self.on_probation(&problem, self.run_built_in(&problem, &start, core)).await
        };
        let outcome = match outcome {
            Err(RunError::Stage(reason, calls)) => {
                let stored = self.store.abandon_stage(problem.id, start.stage() + 1, &calls).await;
                Err(stored.map_or_else(RunError::Store, |()| RunError::Stage(reason, calls)))
            }
            outcome => outcome,
        };
        METRICS.stage_seconds.observe(clock.elapsed().as_secs_f64());
        match outcome {
            Ok(decision) => {
                METRICS.stages.get_or_create(&[("outcome", "decided")]).inc();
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
            Err(RunError::Stopping) => return,
            Err(error) => fail(&problem, &start, error).await,
        }
        self.update(&problem, |state| {
            (state.activity, state.is_cancelled) = (Activity::Idle, false)
        });
    }
}

/// Puts the cause in the problem's status. A fault of the database may pass, so that stage is due again after a pause.
async fn fail(problem: &Problem, start: &State, error: RunError) {
    if problem.state.borrow().deleted {
        return;
    }
    METRICS.stages.get_or_create(&[("outcome", "failed")]).inc();
    tracing::warn!(problem = problem.name, stage = start.stage() + 1, %error, "a stage failed");
    let may_pass = matches!(error, RunError::Store(_));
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
