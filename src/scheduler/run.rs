//! A stage with a clock and a log of its calls. Built-in and external simulators are both driven through it.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::error::RunError;
use super::{Problem, Progress, State};
use crate::simulate::{Job, Outcome, Simulation};
use crate::spec::Spec;
use crate::stage::{Engine, Stage};
use crate::store::{Basis, StageRecord, StoreError};

pub struct Run {
    pub stage: Stage,
    number: u64,
    spec: Arc<Spec>,
    basis: Basis,
    /// A stage that fails gives nothing back, so these are what is kept of it.
    calls: Vec<Simulation>,
    progress: Progress,
    inference: Duration,
    search: Duration,
}

impl Run {
    /// Begins the stage that follows `start`, on its spec and inputs.
    pub fn begin(engine: Engine, start: &State) -> Result<Self, RunError> {
        let (number, clock) = (start.stage() + 1, Instant::now());
        require_memory(&start.spec)?;
        let stage = Stage::begin(engine, number)?;
        Ok(Self {
            stage,
            number,
            spec: start.spec.clone(),
            basis: start.basis.clone(),
            calls: Vec::new(),
            progress: Progress::default(),
            inference: clock.elapsed(),
            search: Duration::ZERO,
        })
    }

    pub fn ask(&mut self, max: usize) -> Vec<Job> {
        self.searching(|stage| stage.ask(max))
    }

    pub fn tell(&mut self, job: Job, outcome: Outcome) {
        let outcome = outcome.and_then(|outputs| {
            self.spec.check_outputs(job.replications, &outputs).map(|()| outputs)
        });
        self.progress.calls_done += 1;
        if let Err(error) = &outcome {
            self.progress.calls_failed += 1;
            self.progress.last_error = Some(error.clone());
        }
        self.calls.push(Simulation::new(self.number, job.clone(), &outcome));
        self.searching(|stage| stage.tell(job, outcome));
    }

    fn searching<T>(&mut self, work: impl FnOnce(&mut Stage) -> T) -> T {
        let clock = Instant::now();
        let value = work(&mut self.stage);
        self.search += clock.elapsed();
        value
    }

    pub fn progress(&self) -> Progress {
        Progress { calls_planned: self.stage.planned(), ..self.progress.clone() }
    }

    /// Makes every call on the built-in simulator. Between calls it shows its progress, and ends if it is told to.
    pub fn simulate_all(&mut self, problem: &Problem) -> Result<(), RunError> {
        loop {
            let (mut is_deleted, mut is_cancelled) = (false, false);
            // No request waits for progress, so none is woken.
            problem.state.send_if_modified(|state| {
                state.progress = Some(self.progress());
                (is_deleted, is_cancelled) = (state.deleted, state.is_cancelled);
                false
            });
            if is_deleted {
                return Err(StoreError::Deleted.into());
            }
            if is_cancelled {
                return Err(self.cancel());
            }
            let Some(job) = self.ask(1).pop() else { return Ok(()) };
            let outcome = self.stage.simulate(&job);
            self.tell(job, outcome);
        }
    }

    pub fn cancel(&mut self) -> RunError {
        RunError::cancelled(std::mem::take(&mut self.calls))
    }

    /// Decides on what has come back. Whatever part of its `age` was not inference or search is put down to the
    /// simulator.
    pub fn finish(self, age: Duration) -> Result<(Engine, StageRecord), RunError> {
        let clock = Instant::now();
        let (engine, mut result) =
            self.stage.finish().map_err(|error| RunError::Stage(error.to_string(), self.calls))?;
        let timing = &mut result.decision.timing;
        timing.inference_seconds = self.inference.as_secs_f64();
        timing.search_seconds = (self.search + clock.elapsed()).as_secs_f64();
        timing.simulation_seconds = age.saturating_sub(self.inference + self.search).as_secs_f64();
        let record = StageRecord::new(self.basis, &result, engine.checkpoint())?;
        Ok((engine, record))
    }
}

/// A spec that was stored before a limit on its cost still runs, where the memory can be had.
fn require_memory(spec: &Spec) -> Result<(), RunError> {
    let Some(excess) = spec.check_cost().err().and_then(|errors| errors.into_iter().next()) else {
        return Ok(());
    };
    let (mut trial, bytes) = (Vec::<u8>::new(), spec.peak_bytes());
    std::hint::black_box(&mut trial).try_reserve_exact(bytes).map_err(|_| {
        let reason =
            format!("it needs about {} MB, which cannot be had; {}", bytes >> 20, excess.message);
        RunError::Stage(reason, Vec::new())
    })
}
