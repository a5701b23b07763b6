//! A stage between its inference and its decision.

use super::engine::Purpose;
use super::result::Timing;
use super::{Decision, Engine, StageError, StageResult};
use crate::domain::Source;
use crate::forecast::Fit;
use crate::forecast::Model;
use crate::math::interrupt;
use crate::math::random::{derive_seed, stream};
use crate::optimize::{Optimizer, Proposal};
use crate::simulate::{Job, JobInput, Outcome, Simulation};

/// Hands out simulator calls and takes their outcomes, in any order and after any time.
pub struct Stage {
    engine: Engine,
    number: u64,
    model: Model,
    optimizer: Box<dyn Optimizer>,
    asked: u32,
    pending: Vec<Job>,
    simulations: Vec<Simulation>,
    runaway: Option<String>,
}

impl Stage {
    /// Fits the input model, and sets up the search.
    pub fn begin(mut engine: Engine, number: u64) -> Result<Self, StageError> {
        let Fit { mut belief, model } = engine.infer(number)?;
        if engine.explores() {
            belief = belief.one_draw(&mut stream(&[
                engine.spec.seed,
                number,
                Purpose::Exploration as u64,
            ]));
        }
        let optimizer = engine.spec.optimizer.kind.method().start(engine.task(number, belief)?);
        Ok(Self {
            engine,
            number,
            model,
            optimizer,
            asked: 0,
            pending: Vec::new(),
            simulations: Vec::new(),
            runaway: None,
        })
    }

    /// Up to `max` more calls. There are none when the budget is spent, or results must come first.
    pub fn ask(&mut self, max: usize) -> Vec<Job> {
        let planned = self.planned();
        let next = || {
            interrupt::check();
            let evaluation = Some(self.asked).filter(|asked| (*asked as usize) < planned)?;
            let Proposal { decision, input, replications, seed_index } =
                self.optimizer.ask(evaluation as usize, &self.pending)?;
            let seed = derive_seed(&[
                self.engine.spec.seed,
                self.number,
                Purpose::Simulation as u64,
                seed_index as u64,
            ]) as u32;
            if let JobInput::Paths(paths) = &input {
                self.runaway = self.runaway.take().or_else(|| paths.runaway_warning());
            }
            let job = Job {
                evaluation,
                seed,
                decision,
                input,
                replications,
                state: self.engine.state.clone(),
            };
            self.adopt(job.clone());
            Some(job)
        };
        std::iter::from_fn(next).take(max).collect()
    }

    /// Counts a job as asked for. After a restart, this is how the stage learns of the jobs that it gave out.
    pub fn adopt(&mut self, job: Job) {
        self.asked = self.asked.max(job.evaluation + 1);
        self.pending.push(job);
    }

    /// How many calls the stage makes in all.
    pub fn planned(&self) -> usize {
        self.optimizer.planned()
    }

    /// Runs a job on the built-in simulator.
    pub fn simulate(&self, job: &Job) -> Outcome {
        let spec = &self.engine.spec;
        match &job.input {
            JobInput::Parameters(inputs) => self.simulate_from(job, &inputs.source()),
            JobInput::Paths(paths) => Ok(spec.simulator.get().run_paths(
                &spec.decision_numbers(&job.decision),
                paths,
                &job.state,
                &mut stream(&[job.seed.into()]),
            )),
        }
    }

    /// The same, with inputs from another source than the job names.
    pub fn simulate_from(&self, job: &Job, source: &Source) -> Outcome {
        let spec = &self.engine.spec;
        Ok(spec.simulator.get().run(
            &spec.decision_numbers(&job.decision),
            source,
            job.replications,
            &mut stream(&[job.seed.into()]),
        ))
    }

    /// Takes a job's outcome. Outputs that do not answer the job count as a failure, and a second outcome not at all.
    pub fn tell(&mut self, job: Job, outcome: Outcome) {
        let Some(position) =
            self.pending.iter().position(|pending| pending.evaluation == job.evaluation)
        else {
            return;
        };
        self.pending.remove(position);
        interrupt::check();
        let outcome = outcome.and_then(|outputs| {
            self.engine.spec.check_outputs(job.replications, &outputs).map(|()| outputs)
        });
        let simulation = Simulation::new(self.number, job, &outcome);
        self.optimizer.tell(&simulation, outcome.as_ref().ok());
        self.simulations.push(simulation);
    }

    pub fn is_done(&self) -> bool {
        self.asked as usize >= self.planned() && self.pending.is_empty()
    }

    /// Decides on the outcomes told so far.
    pub fn finish(self) -> Result<(Engine, StageResult), StageError> {
        let Self { mut engine, number, model, optimizer, simulations, runaway, .. } = self;
        let errors: Vec<&String> =
            simulations.iter().filter_map(|simulation| simulation.error.as_ref()).collect();
        let mut warnings = engine.spec.doubts(|series| engine.history.values(series).collect());
        warnings.extend(model.warnings.iter().cloned());
        if simulations.len() < optimizer.planned() {
            warnings.push(format!(
                "the stage ended after {} of its {} simulator calls",
                simulations.len(),
                optimizer.planned()
            ));
        }
        if let Some(&last) = errors.last() {
            if errors.len() == simulations.len() {
                return Err(StageError::SimulatorFailed(last.clone()));
            }
            warnings.push(format!("{} of {} simulator calls failed, and their decisions are avoided; the last said: {last}", errors.len(), simulations.len()));
        }
        let (recommendation, memory) = optimizer.conclude().map_err(StageError::Numerical)?;
        if !recommendation
            .appraisal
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
        warnings
            .extend(engine.spec.bound_warning(&recommendation.decision, &recommendation.pressed));
        warnings.extend(recommendation.warnings.into_iter().chain(runaway));
        let action = engine
            .spec
            .simulator
            .get()
            .action(&engine.spec.decision_numbers(&recommendation.decision), &engine.state);
        match (&engine.state.reported, engine.history.end().saturating_sub(engine.state_rows)) {
            (None, _) if !action.is_empty() || engine.spec.replenishment().is_some() => warnings
                .push(
                    "no state has been reported, so the decision starts from no stock".to_owned(),
                ),
            (Some(_), age @ 1..) => {
                warnings.push(format!("the state is {age} rows old; report it with each new row"))
            }
            _ => {}
        }
        let has_stockouts = engine.history.columns()[0].iter().any(|cell| cell.censored);
        warnings.extend(engine.spec.simulator.get().advice(has_stockouts).map(str::to_owned));
        let decision = Decision {
            stage: number,
            observations: engine.history.end(),
            decision: engine.spec.decision_json(&recommendation.decision),
            action,
            exploring: engine.explores(),
            appraisal: recommendation.appraisal,
            regimes: model.regimes.clone(),
            evaluations: simulations.len(),
            timing: Timing::default(),
            warnings,
        };
        Ok((engine, StageResult { decision, model, simulations }))
    }
}
