//! One stage of the local search: an opening if the inputs are new, rounds of steps and probes, and a confirmation.

use std::collections::VecDeque;
use std::sync::Arc;

use rand::RngExt;

use super::confirmation::{self, Trial};
use super::context::Context;
use super::landscape::Landscape;
use super::memory::{Call, Home};
use super::opening::{Opening, look_around};
use super::probes::{self, Candidates, Plan};
use super::scenario::{Scenario, stratified_paths};
use super::step::{GROWTH, Merit, Step};
use super::verdict::Findings;
use crate::math::random::stream;
use crate::math::stats::argmin;
use crate::optimize::gp::UNMODELLED;
use crate::optimize::{Contrast, Memory, Optimizer, Proposal, REMEMBERED, Recommendation, Task};
use crate::simulate::{Job, JobInput, Outputs, Simulation};

/// The calls of a round, unless that would make more than so many rounds.
const ROUND: usize = 8;
const MOST_ROUNDS: usize = 32;
/// The blocks of the confirmation are numbered from here. Each is a pair of calls.
const FRESH_BLOCKS: usize = 1 << 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Strategy {
    /// Steps by a model with splines, and the most telling probes.
    TrustRegion,
    /// The same with a second-order polynomial.
    ResponseSurface,
    /// Random probes, and steps to the best of them. The model only averages their noise.
    RandomSearch,
}

/// A call that is planned.
#[derive(Clone)]
struct Probe {
    decision: Vec<f64>,
    scenario: usize,
    member: usize,
}

pub struct Search {
    task: Task,
    strategy: Strategy,
    scenarios: Vec<Scenario>,
    /// Today's belief, and where the search stands under it.
    home: Home,
    /// The decision in use.
    incumbent: Option<Vec<f64>>,
    seed: u64,
    /// The calls of a round; of a block, which share their random numbers; of the whole search; and of the confirmation.
    round_size: usize,
    block_size: usize,
    searching: usize,
    confirming: usize,
    opening: Vec<Probe>,
    round: VecDeque<Probe>,
    /// The latest step, and whether it was the last.
    step: Option<Step>,
    has_stopped: bool,
    /// The paths of the latest block, with its number.
    paths: Option<(usize, JobInput, Context)>,
    trials: Vec<Trial>,
}

impl Search {
    pub fn new(mut task: Task, strategy: Strategy) -> Self {
        let scenarios = Scenario::all(&task.belief, task.spec.path_length, &mut task.rng);
        let (budget, Opening { home, unknown, scenarios: opened }) =
            (task.spec.budget, Opening::new(&task, &scenarios));
        let round_size = ROUND.max(budget.evaluations / MOST_ROUNDS);
        let confirming =
            (2 * (budget.evaluations / 10).clamp(1, 10)).min(budget.evaluations.div_ceil(3));
        let decisions = look_around(&task.space, &home.region, ROUND, &mut task.rng);
        let under = |&scenario: &usize| {
            let member = scenarios[scenario].member_at(0.5);
            decisions.iter().map(move |x| Probe { decision: x.clone(), scenario, member })
        };
        Self {
            opening: opened.iter().flat_map(under).collect(),
            incumbent: task.incumbent(),
            seed: task.rng.random(),
            // Once a block has shown each variable's slope and curvature, new random numbers tell more.
            block_size: (2 * task.space.dimension()).max(2 * ROUND).next_multiple_of(round_size),
            searching: budget.evaluations - confirming + unknown * budget.initial_points,
            round: VecDeque::new(),
            step: None,
            has_stopped: false,
            paths: None,
            trials: Vec::new(),
            round_size,
            confirming,
            home,
            strategy,
            scenarios,
            task,
        }
    }

    fn fit(&self) -> Option<Landscape> {
        let is_quadratic = self.strategy == Strategy::ResponseSurface;
        Landscape::fit(&self.task, &self.scenarios, &self.home, is_quadratic)
    }

    fn findings<'a>(&'a self, landscape: &'a Landscape) -> Findings<'a> {
        Findings { task: &self.task, scenarios: &self.scenarios, landscape, trials: &self.trials }
    }

    /// Fits the results so far, judges the last step by them, and takes the next. Gives the fit, and each output's price.
    fn advance(&mut self) -> Option<(Landscape, Vec<f64>)> {
        let (Task { memory, stage, .. }, scenarios) = (&mut self.task, &self.scenarios);
        memory.local.prune(*stage, |call| Scenario::of(scenarios, &call.context).is_some());
        let landscape = self.fit()?;
        let (Task { space, memory, .. }, merit) = (&self.task, Merit::new(&self.task, &landscape));
        let region = &mut self.home.region;
        let growth = match &self.step {
            _ if memory.local.is_flat(ROUND / 2) => 2.0,
            Some(step) => step.growth(&merit, space),
            // A new stage has new inputs, too.
            None => GROWTH.max,
        };
        region.resize(space, |_| growth);
        let step =
            Step::choose(&self.task, &merit, region, self.strategy != Strategy::RandomSearch);
        region.move_to(space, &step.to);
        let prices = merit.prices(&region.center);
        (self.home.weights, self.step) = (landscape.weights_in(region), Some(step));
        Some((landscape, prices))
    }

    /// The round is under the one scenario in which it teaches most.
    fn plan_round(&mut self, evaluation: usize) -> VecDeque<Probe> {
        let count =
            (self.round_size - evaluation % self.round_size).min(self.searching - evaluation);
        let fitted = self.advance();
        let (Task { space, memory, stage, .. }, region) = (&self.task, &self.home.region);
        let mut rng = stream(&[self.seed, evaluation as u64, 1]);
        // The golden ratio spreads the blocks evenly over a scenario's members.
        let level = (0.5
            + 0.618_034 * (2 * stage.saturating_sub(1) + self.block_of(evaluation) as u64) as f64)
            .fract();
        let under = |scenario: usize, decisions: Vec<Vec<f64>>| {
            let member = self.scenarios[scenario].member_at(level);
            decisions
                .into_iter()
                .take(count)
                .map(|decision| Probe { decision, scenario, member })
                .collect()
        };
        let Some((landscape, prices)) = fitted else {
            // Nothing has succeeded yet.
            return under(Scenario::likeliest(&self.scenarios), space.sobol(count, &mut rng));
        };
        let candidates = Candidates::new(&landscape, space, region, &mut rng);
        let of_scenario = |(index, scenario): (usize, &Scenario)| {
            let of_block = memory.local.calls.iter().rev().take(evaluation % self.block_size);
            let is_own = |call: &&Call| {
                call.stage == *stage && Scenario::of(&self.scenarios, &call.context) == Some(index)
            };
            let earlier: Vec<&Call> = of_block.filter(is_own).collect();
            // A step shows only beside its start, on the same random numbers.
            let mut first: Vec<Vec<f64>> =
                self.step.iter().flat_map(|step| [step.to.clone(), step.from.clone()]).collect();
            first.dedup();
            first.retain(|x| earlier.iter().all(|call| call.decision != *x));
            let (member, block) =
                (scenario.member_at(level), earlier.first().map(|call| call.seed));
            let plan = Plan { scenario: index, member, block, first: &first, count };
            let (decisions, gain) = candidates.choose(&landscape, &region.center, &prices, &plan);
            let decisions = match self.strategy {
                Strategy::RandomSearch => {
                    [first, probes::random(space, region, count, &mut rng)].concat()
                }
                Strategy::TrustRegion | Strategy::ResponseSurface => decisions,
            };
            // A model that gets few calls cannot see how wrong it is, so the less it has had lately, the more its gain counts.
            let latest = memory.local.calls.iter().rev().take(12 * ROUND);
            let had = latest
                .filter(|call| Scenario::of(&self.scenarios, &call.context) == Some(index))
                .count();
            let gain = gain / (had as f64 + 4.0).powi(3);
            (decisions, if landscape.parts[index].weight == 0.0 { f64::INFINITY } else { gain })
        };
        let mut rounds: Vec<_> = self.scenarios.iter().enumerate().map(of_scenario).collect();
        let best = argmin(rounds.iter().map(|(_, gain)| -gain));
        under(best, rounds.swap_remove(best).0)
    }

    fn block_of(&self, evaluation: usize) -> usize {
        evaluation
            .checked_sub(self.searching)
            .map_or(evaluation / self.block_size, |trial| FRESH_BLOCKS + trial / 2)
    }

    /// The paths of a block, which its number determines. An interval needs independent ones.
    fn paths(&mut self, block: usize, horizon: usize) -> &(usize, JobInput, Context) {
        let (belief, count) = (&self.task.belief, self.task.spec.budget.replications);
        self.paths.take_if(|(own, ..)| *own != block);
        self.paths.get_or_insert_with(|| {
            let mut rng = stream(&[self.seed, block as u64]);
            let paths = match block < FRESH_BLOCKS {
                true => stratified_paths(belief, count, horizon, &mut rng),
                false => belief.paths(count, horizon, &mut rng),
            };
            let context = Context::of_paths(&paths);
            (block, JobInput::Paths(Arc::new(paths)), context)
        })
    }

    /// Takes the last step, unless a call shows that it was taken before a restart.
    fn stop(&mut self, pending: &[Job]) {
        let is_first = |evaluation: u32| {
            (evaluation as usize).checked_sub(self.searching).is_some_and(|trial| trial % 2 == 0)
        };
        let asked = pending.iter().filter(|job| is_first(job.evaluation)).map(|job| &job.decision);
        let told = self
            .trials
            .iter()
            .filter(|trial| is_first(trial.evaluation))
            .map(|trial| &trial.decision);
        match asked.chain(told).next() {
            Some(challenger) => self.home.region.center = challenger.clone(),
            None => drop(self.advance()),
        }
        // With no decision in use, the last step is checked against its start.
        self.incumbent = self.incumbent.take().or_else(|| Some(self.step.as_ref()?.from.clone()));
        self.has_stopped = true;
    }

    /// The centre and the decision in use take turns.
    fn trial(&self, index: usize) -> Probe {
        let (scenario, level) =
            confirmation::allot(&self.scenarios, index / 2, self.confirming.div_ceil(2));
        let region = &self.home.region;
        let decision =
            match self.incumbent.as_ref().filter(|incumbent| **incumbent != region.center) {
                _ if index.is_multiple_of(2) => None,
                Some(incumbent) => Some(incumbent.clone()),
                // To repeat a call would teach nothing, so a neighbour gets its turn.
                None => probes::random(
                    &self.task.space,
                    region,
                    1,
                    &mut stream(&[self.seed, index as u64, 2]),
                )
                .pop(),
            };
        let member = self.scenarios[scenario].member_at(level);
        Probe { decision: decision.unwrap_or_else(|| region.center.clone()), scenario, member }
    }
}

impl Optimizer for Search {
    fn planned(&self) -> usize {
        self.searching + self.confirming
    }

    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal> {
        // A step waits for half of a round's results.
        let may_step = pending.len() <= self.round_size / 2;
        let Probe { decision, scenario, member } = match evaluation.checked_sub(self.searching) {
            Some(index) => {
                if !self.has_stopped {
                    may_step.then(|| self.stop(pending))?;
                }
                self.trial(index)
            }
            None if evaluation < self.opening.len() => self.opening[evaluation].clone(),
            None => {
                if self.round.is_empty() {
                    self.round = may_step.then(|| self.plan_round(evaluation))?;
                }
                self.round.pop_front().unwrap_or_else(|| self.trial(0))
            }
        };
        let block = self.block_of(evaluation);
        let input = match self.task.spec.path_length {
            Some(horizon) => self.paths(block, horizon).1.clone(),
            None => self.scenarios[scenario].parameters(&self.task.belief, member),
        };
        Some(Proposal {
            decision,
            input,
            replications: self.task.spec.budget.replications,
            seed_index: block,
        })
    }

    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>) {
        let block = self.block_of(simulation.evaluation as usize);
        let context = match self.task.spec.path_length {
            Some(horizon) => self.paths(block, horizon).2.clone(),
            None => Context::of_stored(simulation),
        };
        let Task { spec, space, memory, .. } = &mut self.task;
        if let Some(outputs) = outputs.filter(|_| block >= FRESH_BLOCKS) {
            let scenario = Scenario::nearest(&self.scenarios, &context);
            self.trials.push(Trial::new(&spec.objective, simulation, outputs, scenario));
        }
        memory.local.record(spec, simulation, context);
        memory.gp.record(spec, space, simulation);
        memory.gp.truncate(REMEMBERED);
    }

    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        if !self.has_stopped && !self.trials.is_empty() {
            self.stop(&[]);
        }
        let landscape = self.fit().ok_or(UNMODELLED)?;
        let (findings, merit) = (self.findings(&landscape), Merit::new(&self.task, &landscape));
        let decision = findings
            .choose(&merit, &self.home.region.center, self.incumbent.as_ref())
            .ok_or(UNMODELLED)?;
        let recommendation = findings.recommend(&merit, decision.clone(), &self.home.region);

        let Self { task: Task { mut memory, .. }, mut home, .. } = *self;
        // The search may go on from a better centre than it has evidence to serve.
        if landscape.is_barred(&home.region.center)
            || merit.at(&decision) < merit.at(&home.region.center)
        {
            home.region.center.clone_from(&decision);
        }
        home.weights = landscape.weights_in(&home.region);
        memory.best = Some(decision);
        memory.local.settle(home);
        Ok((recommendation, memory))
    }
}

/// Contrasts two decisions by what the remembered calls say, with no new one.
pub fn compare(task: Task, decisions: [&[f64]; 2]) -> Result<Contrast, String> {
    let search = Search::new(task, Strategy::TrustRegion);
    Ok(search.findings(&search.fit().ok_or(UNMODELLED)?).contrast(decisions))
}
