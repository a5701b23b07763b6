//! One stage of one problem: load what it needs, compute off the async threads, store the result.

use std::{sync::Arc, time::Instant};

use tokio::sync::SemaphorePermit;

use super::{Problem, Scheduler, State};
use crate::{
    problem::Spec,
    stage::{self, Engine, StageError},
    store::{DecisionRecord, ProblemId, StageRecord, StoreError},
};

#[derive(Debug, thiserror::Error)]
pub enum TurnError {
    /// The same rows would fail in the same way.
    #[error("{0}")]
    Stage(String),
    #[error("the database failed: {0}")]
    Store(#[from] StoreError),
    #[error("the service is stopping")]
    Stopping,
}

impl From<StageError> for TurnError {
    fn from(error: StageError) -> Self {
        Self::Stage(error.to_string())
    }
}

impl Scheduler {
    /// Runs the next stage on the rows that `state` counts. After an error the engine is gone, so the next stage
    /// starts from the last checkpoint.
    pub(super) async fn take_turn(
        &self,
        id: ProblemId,
        state: &State,
        core: SemaphorePermit<'_>,
    ) -> Result<DecisionRecord, TurnError> {
        let (number, total) = (state.stage() + 1, state.observations);
        let engine = self.engine(id, state).await?;
        let (engine, record) = compute(move || {
            let start = Instant::now();
            let (engine, result) =
                stage::run(engine, number, &mut || start.elapsed().as_secs_f64())?;
            let record = StageRecord::new(number, total, &result, engine.checkpoint())?;
            Ok((engine, record))
        })
        .await?;

        // Another problem can compute while this one waits for the disk.
        drop(core);
        self.commit(id, state, engine, record).await
    }

    pub(super) async fn commit(
        &self,
        id: ProblemId,
        state: &State,
        engine: Engine,
        record: StageRecord,
    ) -> Result<DecisionRecord, TurnError> {
        let decision = self.store.commit_stage(id, record).await?;
        self.engines.put(id, state.spec.clone(), engine);
        Ok(decision)
    }

    /// Runs `work` on a copy of the engine as the latest decision left it, or returns `None` if there is no decision.
    /// Later stages are not affected.
    pub async fn inspect<T: Send + 'static>(
        &self,
        problem: &Problem,
        work: impl FnOnce(Engine, DecisionRecord) -> Result<T, StageError> + Send + 'static,
    ) -> Result<Option<T>, TurnError> {
        let _turn = self.inspections.acquire().await.map_err(|_| TurnError::Stopping)?;
        let Some((decision, checkpoint)) = self.store.checkpoint(problem.id).await? else {
            return Ok(None);
        };
        let engine = self.restore(problem.id, problem.snapshot().spec, Some(checkpoint)).await?;
        let engine = self.catch_up(problem.id, engine, decision.observations).await?;
        compute(move || Ok(Some(work(engine, decision)?))).await
    }

    /// The problem's engine, from the cache if it is there, with the rows that `state` counts.
    pub(super) async fn engine(&self, id: ProblemId, state: &State) -> Result<Engine, TurnError> {
        let engine = match self.engines.take(id, &state.spec) {
            Some(engine) => engine,
            None => {
                let checkpoint = self.store.checkpoint(id).await?.map(|(_, checkpoint)| checkpoint);
                self.restore(id, state.spec.clone(), checkpoint).await?
            }
        };
        self.catch_up(id, engine, state.observations).await
    }

    /// Gives an engine those of the first `total` rows that it lacks and would use.
    async fn catch_up(
        &self,
        id: ProblemId,
        mut engine: Engine,
        total: u64,
    ) -> Result<Engine, TurnError> {
        let first = engine.rows_held().max(total.saturating_sub(engine.window() as u64));
        let rows = self.store.observations(id, first..total).await?;
        compute(move || {
            engine.observe(first, &rows);
            Ok(engine)
        })
        .await
    }

    /// An engine from its checkpoint, else from the stored simulations.
    async fn restore(
        &self,
        id: ProblemId,
        spec: Arc<Spec>,
        checkpoint: Option<Vec<u8>>,
    ) -> Result<Engine, TurnError> {
        if let Some(checkpoint) = checkpoint {
            let spec = spec.clone();
            if let Some(engine) = compute(move || Ok(Engine::restore(&spec, &checkpoint))).await? {
                return Ok(engine);
            }
        }
        let simulations = self.store.recent_simulations(id, Engine::RECALLED as u64).await?;
        compute(move || {
            let mut engine = Engine::new(&spec);
            engine.recall(simulations);
            Ok(engine)
        })
        .await
    }
}

/// Runs `work` on a blocking thread. A panic fails the stage and nothing else.
pub(super) async fn compute<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, TurnError> + Send + 'static,
) -> Result<T, TurnError> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.unwrap_or_else(|error| Err(TurnError::Stage(format!("an internal error ({error})"))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_becomes_a_failed_stage_with_its_message() {
        let error = compute::<()>(|| panic!("out of range")).await.unwrap_err();
        assert!(
            matches!(&error, TurnError::Stage(reason) if reason.contains("out of range")),
            "{error}"
        );
    }
}
