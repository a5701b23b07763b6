//! A stage on an external simulator, which may last for hours and across restarts.
//!
//! The problem's task owns the stage. It takes all the requests that have queued up, computes their answers, stores
//! the changes in one transaction, and only then replies. If that write fails, the stage is dropped with its
//! answers and resumed from the database. It has a core only to begin and to finish.

use std::sync::Arc;
use std::time::Instant;

use chrono::Utc;
use tokio::sync::{MutexGuard, SemaphorePermit};

use super::compute::compute;
use super::dispatch::Dispatch;
use super::error::RunError;
use super::run::Run;
use super::{Problem, Scheduler, State};
use crate::jobs::{Inbox, Request};
use crate::store::{DecisionRecord, OpenStage, StoreError, StoredStage};

impl Scheduler {
    /// Resumes the problem's open stage, or opens one. `start` is set to the inputs and the spec that it runs on.
    pub(super) async fn run_external(
        &self,
        problem: &Arc<Problem>,
        start: &mut State,
        core: SemaphorePermit<'_>,
        alone: Option<MutexGuard<'_, ()>>,
    ) -> Result<DecisionRecord, RunError> {
        let stored = match self.store.stage_to_resume(problem.id).await? {
            Some(stored) => stored,
            None => self.open(problem, rand::random(), Utc::now().timestamp_millis()).await?,
        };
        // Its wait for workers may last for hours, and cannot be what kills the process.
        let begun = self.on_core(core, self.begin(problem, start, stored));
        let dispatch = self.on_probation(problem, begun).await?;
        drop(alone);
        let dispatch = self.serve(problem, start, dispatch).await?;

        let core = self.core().await?;
        let own = problem.clone();
        let finish = move || {
            own.interruptibly(|| dispatch.finish()).unwrap_or(Err(RunError::cancelled(Vec::new())))
        };
        let (engine, record) = self.on_core(core, compute(finish)).await?;
        self.commit(problem.id, start, engine, record).await
    }

    /// Stores a stage on the inputs and the spec of this moment.
    async fn open(
        &self,
        problem: &Problem,
        key: i64,
        started_at: i64,
    ) -> Result<StoredStage, RunError> {
        let State { basis, spec, .. } = problem.snapshot();
        let origin = OpenStage { key, basis, spec, started_at };
        self.store.open_stage(problem.id, &origin).await?;
        Ok(StoredStage { origin, jobs: Vec::new() })
    }

    async fn begin(
        &self,
        problem: &Arc<Problem>,
        start: &mut State,
        stored: StoredStage,
    ) -> Result<Dispatch, RunError> {
        // Specs are told apart by address, so one that was read back must give way to its equal in memory.
        let (origin, current) = (&stored.origin, problem.snapshot().spec);
        start.spec = if current == origin.spec { current } else { origin.spec.clone() };
        start.basis = origin.basis.clone();
        let engine = self.engine(problem.id, start).await?;
        let (from, own, registry) = (start.clone(), problem.clone(), self.broker.registry.clone());
        let mut dispatch = compute(move || {
            let run = own.interruptibly(|| Run::begin(engine, &from));
            let run = run.ok_or(RunError::cancelled(Vec::new()))??;
            Ok(Dispatch::resume(run, stored, own.name.clone(), registry))
        })
        .await?;
        problem.state.send_modify(|state| {
            state.has_open_stage = true;
            // The status turns to this stage, but should not lose why the one before it failed.
            let earlier = state.failure.take().map(|failure| failure.reason.to_string());
            dispatch.ledger.last_error = dispatch.ledger.last_error.take().or(earlier);
        });
        Ok(dispatch)
    }

    /// Answers workers until the stage can decide.
    async fn serve(
        &self,
        problem: &Arc<Problem>,
        start: &mut State,
        mut dispatch: Dispatch,
    ) -> Result<Dispatch, RunError> {
        let mut inbox = self.broker.open_inbox(dispatch.origin.key, dispatch.simulator());
        loop {
            let controls = Controls::of(&problem.state.borrow());
            if controls.is_deleted {
                return Err(StoreError::Deleted.into());
            }
            if controls.is_cancelled {
                return Err(dispatch.run.cancel());
            }
            if dispatch.is_over(controls.deadline) {
                return Ok(dispatch);
            }
            publish(problem, &inbox, &dispatch);
            let quiet = dispatch.quiet_time(controls.deadline);
            let requests =
                tokio::time::timeout(quiet, next_requests(&mut inbox, problem, controls));
            let (requests, now) = (requests.await.unwrap_or_default(), Instant::now());

            let State { basis, spec, paused, .. } = problem.snapshot();
            let is_outdated = basis.revision != start.basis.revision || spec != start.spec;
            if is_outdated && dispatch.ledger.is_blank() && !requests.is_empty() {
                // No work is lost by catching up now, and the claim in hand is served next whatever else arrives.
                let core = self.core().await?;
                let OpenStage { key, started_at, .. } = dispatch.origin;
                let stored = self.open(problem, key, started_at).await?;
                dispatch = self.on_core(core, self.begin(problem, start, stored)).await?;
            }

            let own = problem.clone();
            let replies;
            (dispatch, replies) = compute(move || {
                match own.interruptibly(|| dispatch.handle(requests, now, paused)) {
                    Some(replies) => Ok((dispatch, replies)),
                    None => Err(dispatch.run.cancel()),
                }
            })
            .await?;
            self.store.save_jobs(problem.id, &std::mem::take(&mut dispatch.ledger.unsaved)).await?;
            publish(problem, &inbox, &dispatch);
            replies.into_iter().for_each(|reply| reply());
        }
    }
}

/// Shows the stage to claims and in the status.
fn publish(problem: &Problem, inbox: &Inbox<'_>, dispatch: &Dispatch) {
    let is_paused = problem.state.borrow().paused;
    inbox.advertise(!is_paused && dispatch.has_work());
    problem.state.send_modify(|state| state.progress = Some(dispatch.progress()));
}

/// The changes to a problem that reach a stage while it runs.
#[derive(Clone, Copy, PartialEq)]
struct Controls {
    is_paused: bool,
    is_deleted: bool,
    is_cancelled: bool,
    deadline: Option<f64>,
}

impl Controls {
    fn of(state: &State) -> Self {
        Self {
            is_paused: state.paused,
            is_deleted: state.deleted,
            is_cancelled: state.is_cancelled,
            deadline: state.spec.budget.deadline_seconds,
        }
    }
}

/// All the requests in the queue, once there is one; or none, if the controls change first.
async fn next_requests(
    inbox: &mut Inbox<'_>,
    problem: &Problem,
    controls: Controls,
) -> Vec<Request> {
    let (mut requests, mut changes) = (Vec::new(), problem.state.subscribe());
    tokio::select! {
        _ = inbox.requests.recv_many(&mut requests, usize::MAX) => {}
        _ = changes.wait_for(|state| Controls::of(state) != controls) => {}
    }
    requests
}
