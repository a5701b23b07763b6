//! One stage of the search: a first design if one is needed, then rounds of acquisition.

use rand::seq::SliceRandom;

use super::acquisition::{best_candidate, best_decision_overall};
use super::encoding::Encoding;
use super::hazard::{Hazard, TOLERABLE};
use super::pool::Pool;
use super::style::{Acquisition, Style};
use super::view::{View, sample_of};
use super::working_set::{Region, forget_remote, pool_nearest};
use crate::math::random::systematic;
use crate::optimize::{Estimate, Memory, Optimizer, Proposal, Recommendation, Task, descent};
use crate::simulate::Simulation;
use crate::surrogate::Mixture;

/// Input parameters in a pool, and how many of them each decision is paired with.
const POOL_LAMBDAS: usize = 32;
const LAMBDAS_PER_DECISION: usize = 4;
/// Decisions in a pool: spread over the space, and around the best one.
const POOL_SPREAD: usize = 32;
const POOL_NEAR: usize = 48;

pub struct Search {
    task: Task,
    style: Style,
    mixture: Mixture,
    region: Region,
    /// Calls that are planned but not yet asked for: a decision and a component of the belief.
    design: Vec<(Vec<f64>, usize)>,
    evaluations_left: usize,
    round: Option<Round>,
    warnings: Vec<String>,
}

/// A run of calls that are chosen from one pool, under one fit.
struct Round {
    view: View,
    pool: Pool,
    /// The belief's component behind each input parameter of the pool.
    components: Vec<usize>,
    /// Each candidate's expected variance between replications.
    variances: Vec<f64>,
    ln_chances: Vec<f64>,
    calls_left: usize,
}

impl Search {
    pub fn new(mut task: Task) -> Self {
        let encoding = Encoding::of(&task.spec);
        let mixture = encoding.mixture(&task.belief);
        let x = task
            .space
            .axes
            .iter()
            .map(|axis| (axis.min, axis.max.max(axis.min + 1e-9 * axis.min.abs().max(1e-130))))
            .collect();
        let region = Region { x, lambda: encoding.region(&task.belief, &mixture) };
        forget_remote(&mut task.memory.gp.points, &region);
        let evaluations_left = task.spec.budget.evaluations;
        let mut search = Self {
            style: Style::of(task.spec.optimizer),
            task,
            mixture,
            region,
            design: Vec::new(),
            evaluations_left,
            round: None,
            warnings: Vec::new(),
        };
        search.plan_design();
        search
    }

    /// A Latin hypercube under each regime that earlier simulations say too little about.
    fn plan_design(&mut self) {
        let Task { spec, space, belief, memory, rng, .. } = &mut self.task;
        let size = spec.budget.initial_points;
        let known = memory
            .gp
            .points
            .iter()
            .filter(|point| self.region.remoteness(point) < 0.25)
            .map(|point| point.calls)
            .sum::<f64>();
        if known >= 0.5 * size as f64 {
            return;
        }
        memory.gp.hyper = None;
        for regime in 0..belief.regimes {
            let mut components = belief.pick_in_regime(regime, size, rng);
            components.shuffle(rng);
            self.design.extend(space.latin_hypercube(size, rng).into_iter().zip(components));
        }
    }

    fn capacity(&self) -> usize {
        (48 * (self.region.x.len() + self.region.lambda.len())).clamp(144, 400)
    }

    /// Fits the working set, after pooling it down to its capacity.
    fn fit(&mut self) -> Option<View> {
        let capacity = self.capacity();
        let earlier = self.round.take().map(|round| round.view);
        let memory = &mut self.task.memory.gp;
        if memory.points.len() > capacity {
            // A memory rebuilt from the store is too large to fit, so its first pooling goes uncorrected.
            let process = earlier.map(|view| (view.process.coefficients(), view.process));
            let surface = |point: &super::working_set::Point| {
                process.as_ref().map_or(0.0, |(coefficients, process)| {
                    process.mean_at(coefficients, &point.x, &point.lambda)
                })
            };
            pool_nearest(&mut memory.points, capacity, &self.region, surface);
        }
        let view = View::new(memory, self.style, &self.region, &self.mixture)?;
        if view.process.needed_more_jitter() && self.warnings.is_empty() {
            self.warnings.push(
                "the Gaussian process was ill-conditioned, and was smoothed to factorise it"
                    .to_owned(),
            );
        }
        Some(view)
    }

    fn hazard(&self) -> Hazard {
        Hazard::new(&self.region, &self.task.memory.gp.points, &self.task.memory.gp.failures)
    }

    /// The minimiser of the posterior mean, among decisions that the simulator is likely to accept.
    fn best_decision(&mut self, view: &View, coefficients: &[f64]) -> Vec<f64> {
        let hazard = self.hazard();
        let Task { space, memory, anchor, rng, .. } = &mut self.task;
        let mut starts = space.sobol(64, rng);
        let tried = memory.gp.points.iter().rev().take(32).map(|point| &point.x);
        starts.extend(tried.chain(&memory.best).filter_map(|x| space.nearest(x)));
        let surface = |x: &[f64], with_gradient: bool| {
            let (mean, gradient) = view.average.mean(&view.process, coefficients, x, with_gradient);
            (if hazard.at(x) < TOLERABLE { mean } else { f64::INFINITY }, gradient)
        };
        descent::minimize(space, &surface, starts, 2)
            .map_or_else(|| anchor.clone(), |(best, _)| best)
    }

    fn start_round(&mut self) -> Option<Round> {
        let view = self.fit()?;
        let best = self.best_decision(&view, &view.process.coefficients());
        let hazard = self.hazard();
        let Task { space, belief, memory, rng, .. } = &mut self.task;
        let mut decisions = space.sobol(POOL_SPREAD, rng);
        decisions.extend(
            (0..POOL_NEAR)
                .filter_map(|index| space.near(&best, [0.02, 0.05, 0.12, 0.3][index % 4], rng)),
        );
        decisions.push(best.clone());
        memory.best = Some(best);

        // An unlikely regime may still carry most of the cost, so regimes get more even shares than their chances.
        let chances = belief.regime_probabilities();
        let tempered: Vec<f64> = belief
            .components
            .iter()
            .map(|component| component.weight / chances[component.regime].max(1e-200).sqrt())
            .collect();
        let mut components = systematic(&tempered, POOL_LAMBDAS, rng);
        let mean_of = |component: usize| belief.components[component].inputs.laws[0].mean();
        components.sort_by(|&a, &b| mean_of(a).total_cmp(&mean_of(b)));
        let stride = POOL_LAMBDAS / LAMBDAS_PER_DECISION;
        let pair = |decision: usize| {
            (0..LAMBDAS_PER_DECISION)
                .map(move |part| (decision, part * stride + (decision / 4 + 3 * part) % stride))
        };
        let candidates: Vec<(usize, usize)> = (0..decisions.len()).flat_map(pair).collect();

        let lambdas: Vec<&[f64]> =
            components.iter().map(|&component| &self.mixture.lambdas[component][..]).collect();
        let variances = candidates
            .iter()
            .map(|&(x, lambda)| {
                view.expected_variance(&self.region.locate(&decisions[x], lambdas[lambda]))
            })
            .collect();
        let ln_chances = decisions.iter().map(|x| hazard.ln_chance(x)).collect();
        let points = &memory.gp.points;
        let pool = Pool::new(
            &view,
            points.iter().map(|point| (&point.x[..], &point.lambda[..])),
            decisions,
            &lambdas,
            candidates,
        );
        Some(Round {
            view,
            pool,
            components,
            variances,
            ln_chances,
            calls_left: (points.len() / 4).clamp(2, 32),
        })
    }

    /// The next decision to simulate, and the component of the belief to simulate it under.
    fn acquire(&mut self) -> (Vec<f64>, usize) {
        if self.round.as_ref().is_none_or(|round| round.calls_left == 0) {
            self.round = self.start_round();
        }
        let Some(round) = &mut self.round else {
            // Nothing has succeeded yet, so there is nothing to model.
            let Task { space, anchor, rng, .. } = &mut self.task;
            return (
                space.sobol(1, rng).pop().unwrap_or_else(|| anchor.clone()),
                systematic(&self.mixture.weights, 1, rng)[0],
            );
        };
        round.calls_left -= 1;
        if self.style.acquisition == Acquisition::Aggregated {
            let prior_variance = round.view.average.prior_variance(&self.mixture);
            let decision = &round.pool.decisions
                [best_decision_overall(&round.pool, prior_variance, &round.ln_chances)];
            let Task { belief, rng, .. } = &mut self.task;
            let others = (belief.regimes - 1).min(self.evaluations_left);
            self.evaluations_left -= others;
            self.design.extend(
                (1..=others)
                    .map(|regime| (decision.clone(), belief.pick_in_regime(regime, 1, rng)[0])),
            );
            return (decision.clone(), belief.pick_in_regime(0, 1, rng)[0]);
        }
        let replications = self.task.spec.budget.replications as f64;
        let noises: Vec<f64> = round
            .variances
            .iter()
            .map(|variance| round.view.process.relative_noise(variance / replications, 1.0))
            .collect();
        let (decision, lambda) =
            round.pool.candidates[best_candidate(&round.pool, &noises, &round.ln_chances)];
        (round.pool.decisions[decision].clone(), round.components[lambda])
    }

    /// The expected objective of a decision, under each posterior draw and with the error of the process.
    fn estimate(&self, view: &View, coefficients: &[f64], x: &[f64]) -> Estimate {
        let sign = self.task.spec.objective.sense.sign();
        let mixture = &self.mixture;
        let (means, variance) = rayon::join(
            || view.component_means(coefficients, x, mixture),
            || view.average.variance(&view.process, mixture, x),
        );
        Estimate::of_draws(
            &self.task.belief.average_by_draw(means.iter().map(|mean| sign * mean)),
            variance.sqrt(),
        )
    }
}

impl Optimizer for Search {
    fn ask(&mut self) -> Option<Proposal> {
        let (decision, component) = match self.design.pop() {
            Some(call) => call,
            None => {
                self.evaluations_left = self.evaluations_left.checked_sub(1)?;
                self.acquire()
            }
        };
        Some(Proposal {
            decision,
            input: self.task.belief.components[component].inputs.clone(),
            replications: self.task.spec.budget.replications,
        })
    }

    fn tell(&mut self, simulation: &Simulation) {
        match (self.task.memory.gp.record(&self.task.spec, simulation), &mut self.round) {
            (Some(point), Some(round)) => {
                let expected =
                    round.view.expected_variance(&self.region.locate(&point.x, &point.lambda));
                let sample = sample_of(point, 0.5 * (expected + point.output.variance));
                round.view.push(&sample);
                round.pool.push(&round.view, &sample);
            }
            (None, Some(round)) => round.calls_left = 0,
            (_, None) => {}
        }
    }

    fn is_exhausted(&self) -> bool {
        self.design.is_empty() && self.evaluations_left == 0
    }

    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let view = self.fit().ok_or("the simulator's outputs could not be modelled")?;
        let coefficients = view.process.coefficients();
        let decision = self.best_decision(&view, &coefficients);
        let objective = self.estimate(&view, &coefficients, &decision);
        let memory = Memory { best: Some(decision.clone()), ..self.task.memory };
        Ok((Recommendation { decision, objective, warnings: self.warnings }, memory))
    }
}
