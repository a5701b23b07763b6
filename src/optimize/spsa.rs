//! Mini-batch simultaneous perturbation stochastic approximation (Xie, Zhang and Ryzhov, Algorithm 1).
//!
//! Each step simulates two decisions, on either side of the iterate along a random direction, on the same
//! batch of paths. Steps are measured in box widths and slopes in their own running size, so no gain depends
//! on the units of the problem. A step uses whatever pair comes back, so several may be out at once.

use std::collections::HashMap;
use std::sync::Arc;

use rand::RngExt;

use super::method::{Case, Method};
use super::{Budget, Estimate, Memory, Optimizer, Proposal, Recommendation, Task};
use crate::domain::{Axis, Checks, OBJECTIVE, Space};
use crate::math::random::stream;
use crate::simulate::{Approach, Job, JobInput, Outputs, Simulation};

/// The first perturbation, in box widths: small beside the curvature, as common paths cancel most of the noise.
const PERTURBATION: f64 = 0.04;
/// The recommendation averages this last share of the iterates, by when they only jitter around the optimum.
const AVERAGED_SHARE: f64 = 0.3;

pub struct Registration;

impl Method for Registration {
    fn suits(&self, case: &Case, _: &Space) -> bool {
        case.approach == Approach::Descent && !case.has_choice()
    }

    fn check(&self, case: &Case, _: &Space, checks: &mut Checks) {
        checks.require(
            !case.has_choice(),
            "/optimizer/kind",
            "`spsa` needs ordered variables, and a choice has no order",
        );
    }

    /// A step sees the slope along one direction, so the steps grow with the variables.
    fn default_budget(&self, case: &Case, _: Option<usize>) -> Budget {
        match case.is_cheap() {
            true => case.budget(400 + 40 * case.variables.len(), case.simulator.default_batch()),
            false => case.budget(100 + 20 * case.variables.len(), 10),
        }
    }

    fn needs_paths(&self) -> bool {
        true
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer> {
        Box::new(Spsa::new(task))
    }
}

/// The result that came back first, of a pair.
struct Half {
    decision: Vec<f64>,
    /// Infinite if the call failed.
    loss: f64,
}

struct Success {
    decision: Vec<f64>,
    /// The objective on each path.
    values: Vec<f64>,
}

struct Spsa {
    task: Task,
    horizon: usize,
    /// The space of the iterate, in which integers are real.
    relaxed: Space,
    seed: u64,
    steps: usize,
    steps_taken: usize,
    iterate: Vec<f64>,
    /// The running mean of the squared slopes.
    mean_square: f64,
    average: Vec<f64>,
    /// The second decision of the pair that is half asked for.
    mirrored: Option<Vec<f64>>,
    /// By step.
    halves: HashMap<usize, Half>,
    latest: Option<Success>,
}

impl Spsa {
    fn new(mut task: Task) -> Self {
        let start = task.incumbent().unwrap_or_else(|| task.anchor.clone());
        task.memory.gp.truncate(0);
        Self {
            relaxed: task.space.continuous_at(&start, false),
            seed: task.rng.random(),
            // One call is kept to price the result.
            steps: ((task.spec.budget.evaluations - 1) / 2).max(1),
            steps_taken: 0,
            average: start.clone(),
            iterate: start,
            mean_square: 0.0,
            mirrored: None,
            halves: HashMap::new(),
            latest: None,
            horizon: task.spec.path_length.unwrap_or(1),
            task,
        }
    }

    fn feasible(&self, x: &[f64]) -> Vec<f64> {
        self.task.space.nearest(x).unwrap_or_else(|| self.task.anchor.clone())
    }

    fn pair(&self, step: usize) -> [Vec<f64>; 2] {
        let mut rng = stream(&[self.seed, step as u64, 0]);
        let size = PERTURBATION / (1.0 + step as f64).powf(1.0 / 6.0);
        let offset = |axis: &Axis| {
            (size * axis.width()).max(if axis.is_discrete() { 0.51 } else { 0.0 })
                * if rng.random() { 1.0 } else { -1.0 }
        };
        let offsets: Vec<f64> = self.task.space.axes.iter().map(offset).collect();
        [1.0, -1.0].map(|side| {
            self.feasible(
                &self
                    .iterate
                    .iter()
                    .zip(&offsets)
                    .map(|(x, offset)| x + side * offset)
                    .collect::<Vec<_>>(),
            )
        })
    }

    /// Moves the iterate along the line between two decisions, of which the first's loss is higher by `rise`.
    /// If one of them failed, `rise` is infinite.
    fn step(&mut self, first: &[f64], second: &[f64], rise: f64) {
        let axes = &self.relaxed.axes;
        let direction: Vec<f64> = (0..axes.len())
            .map(|i| (first[i] - second[i]) / axes[i].width().max(f64::MIN_POSITIVE))
            .collect();
        let length = direction.iter().map(|part| part * part).sum::<f64>().sqrt();
        let slope = rise / length;
        self.steps_taken += 1;
        if slope.is_finite() {
            self.mean_square +=
                (slope * slope - self.mean_square) / (self.steps_taken as f64).min(30.0);
        }
        let relative_slope = (slope / self.mean_square.sqrt()).clamp(-3.0, 3.0);
        // A step finds 1/√d of the gradient, so this gain lets the steps cross the box a few times.
        let (root_dimension, progress) =
            ((axes.len() as f64).sqrt(), self.steps_taken as f64 / (self.steps + 1) as f64);
        let gain = (6.0 * root_dimension / self.steps as f64).min(0.15)
            * (1.0 - progress).powi(2)
            * root_dimension;
        if length > 0.0 && !relative_slope.is_nan() {
            let moved: Vec<f64> = (0..axes.len())
                .map(|i| {
                    self.iterate[i]
                        - gain * relative_slope * direction[i] / length * axes[i].width()
                })
                .collect();
            self.iterate = self.relaxed.nearest(&moved).unwrap_or_else(|| self.iterate.clone());
        }
        let averaged =
            (self.steps_taken as f64 - (1.0 - AVERAGED_SHARE) * self.steps as f64).max(1.0);
        self.average
            .iter_mut()
            .zip(&self.iterate)
            .for_each(|(average, x)| *average += (x - *average) / averaged);
    }
}

impl Optimizer for Spsa {
    fn planned(&self) -> usize {
        2 * self.steps + 1
    }

    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal> {
        let (step, batch) = (evaluation / 2, self.task.spec.budget.replications);
        let (decision, replications) = match (step < self.steps, evaluation % 2) {
            (true, 0) => {
                let [first, second] = self.pair(step);
                self.mirrored = Some(second);
                (first, batch)
            }
            (true, _) => {
                (self.mirrored.take().unwrap_or_else(|| self.pair(step)[1].clone()), batch)
            }
            (false, _) if !pending.is_empty() => return None,
            (false, _) => (
                self.feasible(&self.average),
                (batch * self.steps / 4)
                    .clamp(batch, batch.max(if self.task.spec.is_external { 200 } else { 2000 })),
            ),
        };
        let paths = self.task.belief.paths(
            replications,
            self.horizon,
            &mut stream(&[self.seed, step as u64, 1]),
        );
        Some(Proposal {
            decision,
            input: JobInput::Paths(Arc::new(paths)),
            replications,
            seed_index: 2 * step,
        })
    }

    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>) {
        let Task { spec, space, memory, .. } = &mut self.task;
        memory.gp.record(spec, space, simulation);
        memory.gp.truncate(super::REMEMBERED);
        let values = outputs.map(|outputs| outputs[OBJECTIVE].clone());
        let loss = simulation
            .outputs
            .get(OBJECTIVE)
            .map_or(f64::INFINITY, |output| spec.objective.sense.sign() * output.mean);
        self.latest = values
            .map(|values| Success { decision: simulation.decision.clone(), values })
            .or(self.latest.take());
        let step = simulation.evaluation as usize / 2;
        match self.halves.remove(&step) {
            Some(other) => self.step(&simulation.decision, &other.decision, loss - other.loss),
            None => {
                drop(self.halves.insert(step, Half { decision: simulation.decision.clone(), loss }))
            }
        }
    }

    /// The last call is at the averaged iterate. Without it, the latest decision that worked must do.
    fn conclude(self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let Success { decision, values } = self.latest.ok_or("no simulator call has succeeded")?;
        let memory = Memory { best: Some(decision.clone()), ..self.task.memory };
        Ok((Recommendation::new(decision, Estimate::of_paths(&values).into()), memory))
    }
}
