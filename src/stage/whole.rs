//! A stage from start to finish in one call, for replays that wait for no worker.

use super::{Decision, Engine, Stage};
use crate::domain::Source;

/// Runs a whole stage, with the simulator's inputs from another source if there is one.
pub fn run_stage(
    engine: Engine,
    number: u64,
    source: Option<Source>,
) -> Result<(Engine, Decision), String> {
    let mut stage = Stage::begin(engine, number).map_err(|error| error.to_string())?;
    while let Some(job) = stage.ask(1).pop() {
        let outcome = source
            .as_ref()
            .map_or_else(|| stage.simulate(&job), |source| stage.simulate_from(&job, source));
        stage.tell(job, outcome);
    }
    stage
        .finish()
        .map(|(engine, result)| (engine, result.decision))
        .map_err(|error| error.to_string())
}
