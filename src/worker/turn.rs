//! One stage of one problem: load what it needs, compute off the async threads, store the result.

use std::time::Instant;

use tokio::sync::SemaphorePermit;

use super::{Scheduler, State};
use crate::{
    stage::{self, Engine},
    store::{DecisionRecord, ProblemId, StageRecord, StoreError},
};

#[derive(Debug, thiserror::Error)]
pub enum TurnError {
    /// The same rows would fail in the same way.
    #[error("{0}")]
    Stage(String),
    #[error("the database failed: {0}")]
    Store(#[from] StoreError),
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
        let mut engine = self.engine(id, state).await?;
        let first = engine.rows_held().max(total.saturating_sub(engine.window() as u64));
        let rows = self.store.observations(id, first..total).await?;

        let (engine, record) = compute(move || {
            engine.observe(first, &rows);
            let start = Instant::now();
            let (engine, result) =
                stage::run(engine, number, &mut || start.elapsed().as_secs_f64())
                    .map_err(|error| TurnError::Stage(error.to_string()))?;
            let record = StageRecord::new(number, total, &result, engine.checkpoint())?;
            Ok((engine, record))
        })
        .await?;

        // Another problem can compute while this one waits for the disk.
        drop(core);
        let decision = self.store.commit_stage(id, record).await?;
        self.engines.put(id, state.spec.clone(), engine);
        Ok(decision)
    }

    /// The engine from the cache, else from its checkpoint, else from the stored simulations.
    async fn engine(&self, id: ProblemId, state: &State) -> Result<Engine, TurnError> {
        if let Some(engine) = self.engines.take(id, &state.spec) {
            return Ok(engine);
        }
        if let Some(checkpoint) = self.store.checkpoint(id).await? {
            let spec = state.spec.clone();
            if let Some(engine) = compute(move || Ok(Engine::restore(&spec, &checkpoint))).await? {
                return Ok(engine);
            }
        }
        let simulations = self.store.recent_simulations(id, Engine::RECALLED as u64).await?;
        let spec = state.spec.clone();
        compute(move || {
            let mut engine = Engine::new(&spec);
            engine.recall(simulations);
            Ok(engine)
        })
        .await
    }
}

/// Runs `work` on a blocking thread. A panic fails the stage and nothing else.
async fn compute<T: Send + 'static>(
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
