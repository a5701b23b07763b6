//! One stage of the search: a first design if one is needed, then rounds of acquisition.

use rand::seq::SliceRandom;

use super::confirmation::Confirmation;
use super::context::Context;
use super::landscape::Landscape;
use super::output_model::OutputModel;
use super::recipe::Acquisition;
use super::round::{Call, Round};
use super::working_set::forget_remote;
use crate::domain::{Checks, Space};
use crate::math::random::{Rng, stream, systematic};
use crate::math::stats::robust_spread;
use crate::optimize::method::{Case, Method};
use crate::optimize::profile::open_gain;
use crate::optimize::search_spec::Variant;
use crate::optimize::{Contrast, Memory, Optimizer, Proposal, Recommendation, Task, on_paths};
use crate::simulate::{Job, JobInput, Outputs, Simulation};

pub const UNMODELLED: &str = "there are no simulator outputs that can be modelled";
/// Each feature has a length scale to fit.
const MAX_FEATURES: usize = 200;
/// In widths of the box: the moves by which a decision is checked.
const CHECKED_MOVE: f64 = 0.05;

pub fn check_features(space: &Space, checks: &mut Checks) {
    let advice = format!(
        "a Gaussian process takes at most {MAX_FEATURES} variables and choice values in all"
    );
    checks.require(space.feature_ranges().len() <= MAX_FEATURES, "/decision", advice);
}

pub struct Registration(pub Variant);

impl Method for Registration {
    fn check(&self, _: &Case, space: &Space, checks: &mut Checks) {
        check_features(space, checks);
    }

    fn models_outputs(&self) -> bool {
        true
    }

    fn has_acquisitions(&self) -> bool {
        self.0 == Variant::Regimen
    }

    fn variant(&self) -> Variant {
        self.0
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer> {
        on_paths::adapted(task, |task| Box::new(Search::new(task)))
    }
}

struct Search {
    context: Context,
    memory: Memory,
    anchor: Vec<f64>,
    rng: Rng,
    /// Of the confirmation's inputs, which both calls of a pair must draw alike.
    seed: u64,
    /// The first calls.
    design: Vec<Call>,
    round: Option<Round>,
    /// The latest decision that was acquired.
    latest: Option<Vec<f64>>,
    confirmation: Confirmation,
    /// The fit that named the challenger, with the results since.
    last_models: Option<Vec<OutputModel>>,
    /// How many results were set aside as wild.
    wild: usize,
}

impl Search {
    fn new(task: Task) -> Self {
        let confirmation = Confirmation::new(&task.spec, task.incumbent());
        let Task { spec, space, anchor, belief, mut memory, rng, stage: seed, .. } = task;
        let context = Context::new(spec, space, belief);
        forget_remote(&mut memory.gp.points, &context.region);
        let (design, round, latest, last_models, wild) = Default::default();
        let mut search = Self {
            context,
            memory,
            anchor,
            rng,
            seed,
            design,
            round,
            latest,
            confirmation,
            last_models,
            wild,
        };
        search.plan_design();
        search
    }

    /// The number of a call among those of the confirmation, if it is one.
    fn confirming(&self, evaluation: usize) -> Option<usize> {
        evaluation.checked_sub(self.planned() - self.confirmation.calls)
    }

    fn confirm(&mut self, call: usize, pending: &[Job]) -> Proposal {
        let is_challenge = |job: &&Job| self.confirming(job.evaluation as usize) == Some(0);
        let asked = pending.iter().find(is_challenge).map(|job| job.decision.clone());
        if self.confirmation.challenger.is_none() {
            self.confirmation.challenger = asked.or_else(|| {
                let (models, best) = self.refit()?;
                self.last_models = Some(models);
                Some(best)
            });
        }
        let Self { context: Context { spec, belief, mixture, .. }, confirmation, .. } = &*self;
        let (pair, pairs) =
            (call / confirmation.width(), confirmation.calls / confirmation.width());
        let component = systematic(&mixture.weights, pairs, &mut stream(&[self.seed]))[pair];
        Proposal {
            decision: confirmation.decision(call).unwrap_or(&self.anchor).clone(),
            input: JobInput::Parameters(belief.components[component].inputs.clone()),
            seed_index: self.planned() + pair,
            replications: spec.budget.replications,
        }
    }

    /// A Latin hypercube under each regime that earlier simulations say nothing about.
    fn plan_design(&mut self) {
        let Context { spec, space, belief, encoding, region, .. } = &self.context;
        let size = spec.budget.initial_points;
        let points = &self.memory.gp.points;
        for (regime, probability) in belief.regime_probabilities().into_iter().enumerate() {
            let own = super::working_set::Region {
                x: region.x.clone(),
                lambda: encoding.region(
                    belief.components.iter().filter(|component| component.regime == regime),
                ),
            };
            let is_known = points.iter().any(|point| own.remoteness(point) < 0.5);
            if !is_known && (points.is_empty() || probability > 0.02) {
                let mut components = belief.pick_in_regime(regime, size, &mut self.rng);
                components.shuffle(&mut self.rng);
                let start = spec.start.iter().filter_map(|start| space.nearest(start));
                let pairs = start.chain(space.latin_hypercube(size, &mut self.rng)).zip(components);
                self.design.extend(pairs.map(|(decision, component)| Call { decision, component }));
            }
        }
        // A stage that ends at its deadline should have seen every regime.
        self.design.shuffle(&mut self.rng);
        self.memory.gp.surprised |= !self.design.is_empty();
    }

    /// Fits the working set anew, and finds the best decision under that fit.
    fn refit(&mut self) -> Option<(Vec<OutputModel>, Vec<f64>)> {
        let earlier = self.round.take().map(|round| round.models).unwrap_or_default();
        if self.context.spec.variant == Variant::Regimen {
            self.wild += self.memory.gp.set_wild_aside(&self.context.region);
        }
        let models = OutputModel::fit_all(&self.context, &mut self.memory.gp, &earlier)?;
        let space = &self.context.space;
        let starts = space.enumerate(256).unwrap_or_else(|| {
            let tried = self
                .memory
                .gp
                .points
                .iter()
                .rev()
                .take(32)
                .map(|point| space.fold_features(&point.x));
            let known: Vec<Vec<f64>> =
                tried.chain(self.memory.best.clone()).filter_map(|x| space.nearest(&x)).collect();
            [space.sobol(64, &mut self.rng), known].concat()
        });
        // Where every decision may fail, the last that worked is the safest.
        let last_good = || {
            self.memory
                .gp
                .points
                .last()
                .and_then(|point| space.nearest(&space.fold_features(&point.x)))
        };
        let landscape = Landscape::new(&self.context, &models, &self.memory.gp);
        let best = landscape.best(starts).or_else(last_good).unwrap_or_else(|| self.anchor.clone());
        self.memory.best = Some(best.clone());
        let safer = landscape.failure_model.retreat(&space.features(&best));
        let best = safer.and_then(|x| space.nearest(&space.fold_features(x))).unwrap_or(best);
        Some((models, best))
    }

    fn acquire(&mut self, pending: &[Job]) -> Call {
        if self.round.as_ref().is_none_or(|round| round.calls_left == 0) {
            self.round = self.refit().map(|(models, best)| {
                Round::new(&self.context, models, &self.memory.gp, &best, &mut self.rng)
            });
        }
        let Some(round) = &mut self.round else {
            // Nothing has succeeded yet, so there is nothing to model.
            let decision = self
                .context
                .space
                .sobol(1, &mut self.rng)
                .pop()
                .unwrap_or_else(|| self.anchor.clone());
            return Call {
                decision,
                component: systematic(&self.context.mixture.weights, 1, &mut self.rng)[0],
            };
        };
        round.calls_left -= 1;
        if pending.is_empty() {
            round.best_call(&self.context)
        } else {
            round.assuming(&self.context, pending).best_call(&self.context)
        }
    }
}

impl Optimizer for Search {
    fn planned(&self) -> usize {
        self.design.len() + self.context.spec.budget.evaluations
    }

    fn ask(&mut self, evaluation: usize, pending: &[Job]) -> Option<Proposal> {
        if let Some(call) = self.confirming(evaluation) {
            // The challenger rests on nearly all the results.
            let is_early = call == 0 && 4 * pending.len() > self.context.spec.budget.evaluations;
            return (!is_early).then(|| self.confirm(call, pending));
        }
        let Call { decision, component } = match self.design.get(evaluation) {
            Some(call) => call.clone(),
            // Choosing before half of the design is back would be choosing blind.
            None if 2 * (evaluation - pending.len()) < self.design.len() => return None,
            None if self.context.recipe.acquisition == Acquisition::Aggregated => {
                let regime = (evaluation - self.design.len()) % self.context.belief.regimes;
                let decision = self
                    .latest
                    .take()
                    .filter(|_| regime > 0)
                    .unwrap_or_else(|| self.acquire(pending).decision);
                Call {
                    decision: self.latest.insert(decision).clone(),
                    component: self.context.belief.pick_in_regime(regime, 1, &mut self.rng)[0],
                }
            }
            None => self.acquire(pending),
        };
        let Context { spec, belief, .. } = &self.context;
        Some(Proposal {
            decision,
            input: JobInput::Parameters(belief.components[component].inputs.clone()),
            seed_index: evaluation,
            replications: spec.budget.replications,
        })
    }

    fn tell(&mut self, simulation: &Simulation, outputs: Option<&Outputs>) {
        if let Some(call) = self.confirming(simulation.evaluation as usize) {
            self.confirmation.tell(call, simulation, outputs);
        }
        let memory = &mut self.memory.gp;
        let succeeded = memory.record(&self.context.spec, &self.context.space, simulation);
        if let Some((models, point)) =
            self.last_models.as_mut().zip(memory.points.last().filter(|_| succeeded))
        {
            models
                .iter_mut()
                .for_each(|model| model.push(&model.sample(point, &self.context.region)));
            if models.iter().any(OutputModel::is_surprised) {
                (self.last_models, memory.surprised) = (None, true);
            }
        }
        if let Some(round) = &mut self.round {
            let surprised = memory
                .points
                .last()
                .is_some_and(|point| succeeded && round.learn(&self.context, point));
            memory.surprised |= surprised;
            if surprised || !succeeded {
                round.calls_left = 0;
            }
        }
    }

    fn conclude(mut self: Box<Self>) -> Result<(Recommendation, Memory), String> {
        let confirmed = |search: &Self, models: &[OutputModel]| {
            let landscape = Landscape::new(&search.context, models, &search.memory.gp);
            search.confirmation.confirmed(&search.context, &landscape)
        };
        let kept =
            self.last_models.take().and_then(|models| Some((confirmed(&self, &models)?, models)));
        let (best, models) = match kept {
            Some(kept) => kept,
            None => {
                let (models, best) = self.refit().ok_or(UNMODELLED)?;
                (confirmed(&self, &models).unwrap_or(best), models)
            }
        };
        let (points, landscape) =
            (&self.memory.gp.points, Landscape::new(&self.context, &models, &self.memory.gp));
        let decision = self.confirmation.choose(&self.context, &landscape, best);
        let (appraisal, moves) =
            (landscape.appraise(&decision), landscape.moves(&decision, CHECKED_MOVE));
        let mut recommendation = Recommendation::new(decision, appraisal);
        recommendation.note_bounds(&moves);
        if self.context.spec.objective.constraints.is_empty() {
            let spread = robust_spread(points.iter().map(|point| point.outputs[0].mean));
            recommendation.note_progress(
                open_gain(&self.context.space, &moves),
                points.len(),
                spread,
            );
        }
        recommendation.note_wild(self.wild);
        recommendation.note_jitter(models.iter().any(|model| model.process.needed_more_jitter()));
        self.memory.best = Some(recommendation.decision.clone());
        Ok((recommendation, self.memory))
    }
}

/// Contrasts two decisions by what the remembered simulations say, with no new call.
pub fn compare(task: Task, decisions: [&[f64]; 2]) -> Result<Contrast, String> {
    let (context, mut memory) = Context::for_questions(task);
    let models = OutputModel::fit_all(&context, &mut memory, &[]).ok_or(UNMODELLED)?;
    let landscape = Landscape::new(&context, &models, &memory);
    Ok(Contrast {
        appraisals: decisions.map(|x| landscape.appraise(x)),
        difference: landscape.estimate(0, decisions[0], Some(decisions[1])),
    })
}
