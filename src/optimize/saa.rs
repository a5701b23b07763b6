//! Sample average approximation: every decision meets the same paths and the same seed, which makes the
//! objective an ordinary function.
//!
//! A finite set that the budget covers is tried in full. One variable with more values gets a coarse grid and
//! then a golden-section search, which finds the optimum if there is one dip near the best point of the grid.

use std::sync::Arc;

use super::method::{Case, MAX_ALTERNATIVES, Method};
use super::profile::Move;
use super::{Budget, Estimate, Memory, Optimizer, Proposal, Recommendation, Task};
use crate::domain::{Axis, Checks, OBJECTIVE, Space, VariableKind};
use crate::math::stats::argmin;
use crate::simulate::{Approach, Job, JobInput, Outputs, Simulation};

/// The first calls: both ends and the quartiles.
const GRID: usize = 5;
/// 2 − φ, for the golden ratio φ.
const GOLDEN_STEP: f64 = 0.381_966;
/// The search ends when the bracket is this share of the range, which is under the error of the sample.
const RESOLUTION: f64 = 4e-3;

pub struct Registration;

impl Method for Registration {
    fn suits(&self, case: &Case, _: &Space) -> bool {
        case.approach == Approach::Averaging
    }

    fn check(&self, case: &Case, space: &Space, checks: &mut Checks) {
        let advice = format!(
            "`saa` takes one variable, or integers and choices with at most {MAX_ALTERNATIVES} combinations"
        );
        checks.require(
            case.variables.len() == 1 || case.alternatives(space).is_some(),
            "/optimizer/kind",
            advice,
        );
    }

    /// A cheap call takes about 48,000 periods, which is 2,000 days of a rack.
    fn default_budget(&self, case: &Case, path_length: Option<usize>) -> Budget {
        let cheap = path_length.filter(|_| case.is_cheap());
        case.budget(30, cheap.map_or(100, |periods| (48_000 / periods.max(1)).clamp(200, 4000)))
    }

    fn needs_paths(&self) -> bool {
        true
    }

    fn follows_schedule(&self) -> bool {
        true
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer> {
        Box::new(Saa::new(task))
    }
}

struct Tried {
    decision: Vec<f64>,
    /// Infinite if the call failed.
    loss: f64,
}

struct Saa {
    task: Task,
    input: JobInput,
    replications: usize,
    /// The first calls, and whether they are all the decisions there are.
    grid: Vec<Vec<f64>>,
    is_exhaustive: bool,
    /// In ascending order of the decisions.
    tried: Vec<Tried>,
    /// The objective of the best decision on each path.
    best_values: Vec<f64>,
}

impl Saa {
    fn new(mut task: Task) -> Self {
        let Task { spec, space, belief, rng, memory, stage, .. } = &mut task;
        let replications = spec.budget.scheduled_replications(*stage);
        let is_line = space.dimension() == 1 && space.axes[0].kind != VariableKind::Choice;
        let everything = if is_line {
            space.enumerate(spec.budget.evaluations)
        } else {
            Some(space.enumerate(MAX_ALTERNATIVES).unwrap_or_default())
        };
        let axis = space.axes[0];
        let on_grid = |index: usize| {
            space.nearest(&[axis.min + axis.width() * index as f64 / (GRID - 1) as f64])
        };
        let is_exhaustive = everything.is_some();
        let mut grid = everything.unwrap_or_else(|| (0..GRID).filter_map(on_grid).collect());
        grid.dedup();
        memory.gp.truncate(0);
        let input = JobInput::Paths(Arc::new(belief.paths(
            replications,
            spec.path_length.unwrap_or(1),
            rng,
        )));
        Self {
            task,
            input,
            replications,
            grid,
            is_exhaustive,
            tried: Vec::new(),
            best_values: Vec::new(),
        }
    }

    fn best(&self) -> usize {
        argmin(self.tried.iter().map(|tried| tried.loss))
    }

    /// The golden-section point in the wider of the gaps beside the best decision, if one is left to split.
    fn refinement(&self) -> Option<Vec<f64>> {
        let (best, axis) = (self.best(), self.task.space.axes[0]);
        let center = self.tried.get(best)?.decision[0];
        let gaps = [best.checked_sub(1), Some(best + 1)]
            .into_iter()
            .filter_map(|side| Some(self.tried.get(side?)?.decision[0] - center));
        let gap = gaps.max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
        let is_wide = gap.abs() > if axis.is_discrete() { 1.0 } else { RESOLUTION * axis.width() };
        // Under whole-numbered inputs the optimum is often a whole number, which the search only comes near.
        let next = self.task.space.nearest(&[if is_wide {
            center + GOLDEN_STEP * gap
        } else {
            center.round()
        }]);
        next.filter(|next| {
            !self.is_exhaustive && self.tried.iter().all(|tried| tried.decision != *next)
        })
    }
}

impl Optimizer for Saa {
    fn planned(&self) -> usize {
        match (
            self.is_exhaustive,
            self.tried.len() >= self.grid.len() && self.refinement().is_none(),
        ) {
            (true, _) => self.grid.len(),
            (false, true) => self.tried.len(),
            (false, false) => self.task.spec.budget.evaluations.max(self.grid.len()),
        }
    }

    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal> {
        let decision = self
            .grid
            .get(evaluation)
            .cloned()
            .or_else(|| self.refinement().filter(|_| pending.is_empty()))?;
        Some(Proposal {
            decision,
            input: self.input.clone(),
            replications: self.replications,
            seed_index: 0,
        })
    }

    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>) {
        let Task { spec, space, memory, .. } = &mut self.task;
        memory.gp.record(spec, space, simulation);
        memory.gp.truncate(super::REMEMBERED);
        let loss = simulation
            .outputs
            .get(OBJECTIVE)
            .map_or(f64::INFINITY, |output| spec.objective.sense.sign() * output.mean);
        let position = self.tried.partition_point(|tried| tried.decision < simulation.decision);
        self.tried.insert(position, Tried { decision: simulation.decision.clone(), loss });
        if let Some(outputs) = outputs.filter(|_| self.best() == position) {
            self.best_values.clone_from(&outputs[OBJECTIVE]);
        }
    }

    fn conclude(self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let best = self.tried.get(self.best()).filter(|tried| tried.loss.is_finite());
        let decision = best.ok_or("no simulator call has succeeded")?.decision.clone();
        let mut recommendation =
            Recommendation::new(decision, Estimate::of_paths(&self.best_values).into());
        if let [Axis { kind: VariableKind::Real | VariableKind::Integer, .. }] =
            self.task.space.axes[..]
        {
            let (best, beside) = (self.best(), [self.best().checked_sub(1), Some(self.best() + 1)]);
            let of_move = |other: &Tried| Move {
                variable: 0,
                rise: other.loss - self.tried[best].loss,
                error: 0.0,
            };
            let moves: Vec<Move> = beside
                .into_iter()
                .filter_map(|other| self.tried.get(other?))
                .map(of_move)
                .collect();
            recommendation.note_bounds(&moves);
        }
        let memory = Memory { best: Some(recommendation.decision.clone()), ..self.task.memory };
        Ok((recommendation, memory))
    }
}
