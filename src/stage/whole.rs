//! A stage from start to finish in one call, for replays that wait for no worker.

use super::{Decision, Engine, Stage, StageError};
use crate::domain::Source;
use crate::simulate::{Job, Outcome};

impl Stage {
    /// Has `simulate` answer each call in turn, and decides.
    pub fn complete(
        mut self,
        mut simulate: impl FnMut(&Self, &Job) -> Outcome,
    ) -> Result<(Engine, Decision), StageError> {
        while let Some(job) = self.ask(1).pop() {
            let outcome = simulate(&self, &job);
            self.tell(job, outcome);
        }
        self.finish().map(|(engine, result)| (engine, result.decision))
    }
}

/// Runs a whole stage, with the simulator's inputs from another source if there is one.
pub fn run_stage(
    engine: Engine,
    number: u64,
    source: Option<Source>,
) -> Result<(Engine, Decision), String> {
    let simulate = |stage: &Stage, job: &Job| match &source {
        Some(source) => stage.simulate_from(job, source),
        None => stage.simulate(job),
    };
    Stage::begin(engine, number)
        .and_then(|stage| stage.complete(simulate))
        .map_err(|error| error.to_string())
}
