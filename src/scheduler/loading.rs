//! An engine's way between the store, the cache and a stage.

use std::sync::Arc;

use super::{Problem, RunError, Scheduler, State, compute::compute};
use crate::{
    spec::Spec,
    stage::{Engine, StageError},
    store::{Basis, Decided, DecisionRecord, ProblemId, StageRecord},
};

impl Scheduler {
    pub(super) async fn commit(
        &self,
        id: ProblemId,
        state: &State,
        engine: Engine,
        record: StageRecord,
    ) -> Result<DecisionRecord, RunError> {
        let bytes = engine.footprint(&record.checkpoint);
        let decision = self.store.commit_stage(id, record).await?;
        self.engines.put(id, state.spec.clone(), engine, bytes);
        Ok(decision)
    }

    /// Runs `work` on a copy of the engine as the latest decision left it, or returns `None` if there is no decision.
    /// Later stages are not affected.
    pub async fn inspect<T: Send + 'static>(
        &self,
        problem: &Problem,
        work: impl FnOnce(Engine, Decided) -> Result<T, StageError> + Send + 'static,
    ) -> Result<Option<T>, RunError> {
        // One at a time for each problem, so that a slow one leaves room for the others.
        let own_lock = problem.inspecting.clone().lock_owned().await;
        let permit =
            self.inspections.clone().acquire_owned().await.map_err(|_| RunError::Stopping)?;
        let Some((latest, checkpoint)) = self.store.checkpoint(problem.id).await? else {
            return Ok(None);
        };
        let engine = self.restore(problem.id, problem.snapshot().spec, Some(checkpoint)).await?;
        let engine = self.catch_up(problem.id, engine, &latest.decision.basis).await?;
        compute(move || {
            // The work goes on if the caller hangs up, and so must its locks.
            let _held = (own_lock, permit);
            Ok(Some(work(engine, latest)?))
        })
        .await
    }

    /// The problem's engine, from the cache if it is there, with the inputs of `state`.
    pub(super) async fn engine(&self, id: ProblemId, state: &State) -> Result<Engine, RunError> {
        let engine = match self.engines.take(id, &state.spec) {
            Some(engine) => engine,
            None => {
                let checkpoint = self.store.checkpoint(id).await?.map(|(_, checkpoint)| checkpoint);
                self.restore(id, state.spec.clone(), checkpoint).await?
            }
        };
        self.catch_up(id, engine, &state.basis).await
    }

    /// Gives an engine the state, the special days and the coming predictors of `basis`, and those of its rows that it lacks and would use.
    async fn catch_up(
        &self,
        id: ProblemId,
        mut engine: Engine,
        basis: &Basis,
    ) -> Result<Engine, RunError> {
        // A correction that comes after this query raises the revision, so the next stage catches it.
        engine.follow_corrections(self.store.latest_correction(id).await?);
        let total = basis.observations;
        let state = basis.state.as_ref().map(|state| (state.fields.clone(), state.observations));
        let first = engine.rows_held().max(total.saturating_sub(engine.window() as u64));
        let earlier = first.min(engine.spec().rows_looked_back() as u64);
        let rows = self.store.observations(id, first - earlier..total).await?;
        let special_days = self.store.special_days(id, basis.revision).await?;
        let coming = if engine.spec().input.predictors.is_empty() {
            Vec::new()
        } else {
            self.store.coming(id, basis.revision).await?
        };
        compute(move || {
            engine.set_coming(coming);
            let rows = engine.spec().modelled(rows);
            engine.observe(first, rows.get(earlier as usize..).unwrap_or_default());
            engine.set_state(state);
            engine.set_special_days(special_days);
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
    ) -> Result<Engine, RunError> {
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
