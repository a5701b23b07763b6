//! A stage on a built-in simulator, which computes from start to finish in one go.

use std::{sync::Arc, time::Instant};

use tokio::sync::SemaphorePermit;

use super::compute::compute;
use super::run::Run;
use super::{Problem, RunError, Scheduler, State};
use crate::store::DecisionRecord;

impl Scheduler {
    /// Runs the next stage on the inputs of `state`. After an error the engine is gone, so the next stage
    /// starts from the last checkpoint.
    pub(super) async fn run_built_in(
        &self,
        problem: &Arc<Problem>,
        state: &State,
        core: SemaphorePermit<'_>,
    ) -> Result<DecisionRecord, RunError> {
        let (id, problem, start) = (problem.id, problem.clone(), state.clone());
        let engine = self.engine(id, state).await?;
        let stage = compute(move || {
            let clock = Instant::now();
            let cancelled = || Err(RunError::cancelled(Vec::new()));
            let mut run =
                problem.interruptibly(|| Run::begin(engine, &start)).unwrap_or_else(cancelled)?;
            problem
                .interruptibly(|| run.simulate_all(&problem))
                .unwrap_or_else(|| Err(run.cancel()))?;
            problem
                .interruptibly(|| run.finish(clock.elapsed()))
                .ok_or(RunError::cancelled(Vec::new()))?
        });
        // The core is given up before the commit, so another problem computes while this one waits for the disk.
        let (engine, record) = self.on_core(core, stage).await?;
        self.commit(id, state, engine, record).await
    }
}
