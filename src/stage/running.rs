//! A stage between its inference and its decision.

use super::engine::Purpose;
use super::result::Timing;
use super::{Decision, Engine, StageError, StageResult};
use crate::input::{Model, Source};
use crate::math::random::{derive_seed, stream};
use crate::optimize::{Optimizer, Proposal};
use crate::simulate::{Job, Outcome, Simulation};

/// Hands out simulator calls and takes their outcomes, in any order and after any time.
pub struct Stage {
    engine: Engine,
    number: u64,
    model: Model,
    optimizer: Box<dyn Optimizer>,
    asked: u32,
    simulations: Vec<Simulation>,
}

impl Stage {
    pub(super) fn new(
        engine: Engine,
        number: u64,
        model: Model,
        optimizer: Box<dyn Optimizer>,
    ) -> Self {
        Self { engine, number, model, optimizer, asked: 0, simulations: Vec::new() }
    }

    /// Up to `max` more calls. There are none when the budget is spent, or results must come first.
    pub fn ask(&mut self, max: usize) -> Vec<Job> {
        let next = || {
            let Proposal { decision, input, replications } = self.optimizer.ask()?;
            let evaluation = self.asked;
            self.asked += 1;
            let seed = derive_seed(&[
                self.engine.spec.seed,
                self.number,
                Purpose::Simulation as u64,
                evaluation.into(),
            ]) as u32;
            Some(Job { evaluation, seed, decision, input, replications })
        };
        std::iter::from_fn(next).take(max).collect()
    }

    /// Runs a job on the built-in simulator.
    pub fn simulate(&self, job: &Job) -> Outcome {
        self.simulate_from(job, &job.input.source())
    }

    /// The same, with inputs from another source than the job names.
    pub fn simulate_from(&self, job: &Job, source: &Source) -> Outcome {
        Ok(self.engine.spec.simulator.get().run(
            &job.decision,
            source,
            job.replications,
            &mut stream(&[job.seed.into()]),
        ))
    }

    /// Takes a job's outcome. Outputs that do not answer the job count as a failure.
    pub fn tell(&mut self, job: Job, outcome: Outcome) {
        let outcome = outcome.and_then(|outputs| job.check(&outputs).map(|()| outputs));
        let simulation = Simulation::new(self.number, job, &outcome);
        self.optimizer.tell(&simulation);
        self.simulations.push(simulation);
    }

    pub fn is_done(&self) -> bool {
        self.optimizer.is_exhausted() && self.simulations.len() == self.asked as usize
    }

    /// Decides on the outcomes told so far.
    pub fn finish(self) -> Result<(Engine, StageResult), StageError> {
        let Self { mut engine, number, model, optimizer, simulations, .. } = self;
        let errors: Vec<&String> =
            simulations.iter().filter_map(|simulation| simulation.error.as_ref()).collect();
        let mut warnings = model.warnings.clone();
        if let Some(&last) = errors.last() {
            if errors.len() == simulations.len() {
                return Err(StageError::SimulatorFailed(last.clone()));
            }
            warnings.push(format!("{} of {} simulator calls failed, and their decisions are avoided; the last said: {last}", errors.len(), simulations.len()));
        }
        let (recommendation, memory) = optimizer.conclude().map_err(StageError::Numerical)?;
        if !recommendation
            .objective
            .interval
            .iter()
            .chain(&recommendation.decision)
            .all(|value| value.is_finite())
        {
            return Err(StageError::Numerical(
                "the estimate overflowed; rescale the data or the costs".to_owned(),
            ));
        }
        engine.memory = memory;
        warnings.extend(recommendation.warnings);
        let decision = Decision {
            stage: number,
            observations: engine.history.end(),
            decision: engine.spec.decision_json(&recommendation.decision),
            objective: recommendation.objective,
            regimes: model.regimes.clone(),
            evaluations: simulations.len(),
            timing: Timing::default(),
            warnings,
        };
        Ok((engine, StageResult { decision, model, simulations }))
    }
}

/// Runs a whole stage on the built-in simulator. The clock, in seconds, only fills in the timing.
pub fn run(
    engine: Engine,
    number: u64,
    clock: &mut dyn FnMut() -> f64,
) -> Result<(Engine, StageResult), StageError> {
    let started = clock();
    let mut stage = engine.begin(number)?;
    let inferred = clock();
    let mut simulation_seconds = 0.0;
    while !stage.is_done() {
        let Some(job) = stage.ask(1).pop() else { break };
        let before = clock();
        let outcome = stage.simulate(&job);
        simulation_seconds += clock() - before;
        stage.tell(job, outcome);
    }
    let (engine, mut result) = stage.finish()?;
    let search_seconds = (clock() - inferred - simulation_seconds).max(0.0);
    result.decision.timing =
        Timing { inference_seconds: inferred - started, search_seconds, simulation_seconds };
    Ok((engine, result))
}
