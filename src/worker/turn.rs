//! One stage of one problem: load what it needs, compute off the async threads, store the result.

use std::{sync::Arc, time::Instant};

use tokio::sync::SemaphorePermit;

use super::{Problem, Scheduler, State, compute::compute, run::Run};
use crate::{
    problem::Spec,
    stage::{Engine, Simulation, StageError},
    store::{Basis, Decided, DecisionRecord, ProblemId, StageRecord, StoreError},
};

#[derive(Debug, thiserror::Error)]
pub enum TurnError {
    /// The same inputs would fail in the same way. It holds the cause, and the calls that were made.
    #[error("{0}")]
    Stage(String, Vec<Simulation>),
    #[error("the database failed: {0}")]
    Store(#[from] StoreError),
    #[error("the service is stopping")]
    Stopping,
    #[error("{0} requests are waiting already")]
    Crowded(usize),
}

impl TurnError {
    pub(super) fn cancelled(calls: Vec<Simulation>) -> Self {
        Self::Stage("it was cancelled".to_owned(), calls)
    }
}

impl From<StageError> for TurnError {
    fn from(error: StageError) -> Self {
        Self::Stage(error.to_string(), Vec::new())
    }
}

impl Scheduler {
    /// Runs the next stage on the inputs of `state`. After an error the engine is gone, so the next stage
    /// starts from the last checkpoint.
    pub(super) async fn take_turn(
        &self,
        problem: &Arc<Problem>,
        state: &State,
        core: SemaphorePermit<'_>,
    ) -> Result<DecisionRecord, TurnError> {
        let (id, problem, start) = (problem.id, problem.clone(), state.clone());
        let engine = self.engine(id, state).await?;
        let stage = compute(move || {
            let clock = Instant::now();
            let mut run = Run::begin(engine, &start)?;
            run.simulate_all(&problem)?;
            run.finish(clock.elapsed())
        });
        // The core is given up before the commit, so another problem computes while this one waits for the disk.
        let (engine, record) = self.on_core(core, stage).await?;
        self.commit(id, state, engine, record).await
    }

    pub(super) async fn commit(
        &self,
        id: ProblemId,
        state: &State,
        engine: Engine,
        record: StageRecord,
    ) -> Result<DecisionRecord, TurnError> {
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
    ) -> Result<Option<T>, TurnError> {
        // One at a time for each problem, so that a slow one leaves room for the others.
        let own_turn = problem.inspecting.clone().lock_owned().await;
        let turn =
            self.inspections.clone().acquire_owned().await.map_err(|_| TurnError::Stopping)?;
        let Some((latest, checkpoint)) = self.store.checkpoint(problem.id).await? else {
            return Ok(None);
        };
        let engine = self.restore(problem.id, problem.snapshot().spec, Some(checkpoint)).await?;
        let engine = self.catch_up(problem.id, engine, &latest.decision.basis).await?;
        compute(move || {
            // The work goes on if the caller hangs up, and so must its turn.
            let _turns = (own_turn, turn);
            Ok(Some(work(engine, latest)?))
        })
        .await
    }

    /// The problem's engine, from the cache if it is there, with the inputs of `state`.
    pub(super) async fn engine(&self, id: ProblemId, state: &State) -> Result<Engine, TurnError> {
        let engine = match self.engines.take(id, &state.spec) {
            Some(engine) => engine,
            None => {
                let checkpoint = self.store.checkpoint(id).await?.map(|(_, checkpoint)| checkpoint);
                self.restore(id, state.spec.clone(), checkpoint).await?
            }
        };
        self.catch_up(id, engine, &state.basis).await
    }

    /// Gives an engine the state and the special days of `basis`, and those of its rows that it lacks and would use.
    async fn catch_up(
        &self,
        id: ProblemId,
        mut engine: Engine,
        basis: &Basis,
    ) -> Result<Engine, TurnError> {
        // A correction that comes after this query raises the revision, so the next stage catches it.
        engine.follow_corrections(self.store.latest_correction(id).await?);
        let total = basis.observations;
        let state = basis.state.as_ref().map(|state| (state.fields.clone(), state.observations));
        let first = engine.rows_held().max(total.saturating_sub(engine.window() as u64));
        let rows = self.store.observations(id, first..total).await?;
        let special_days = self.store.special_days(id, basis.revision).await?;
        compute(move || {
            engine.observe(first, &rows);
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
