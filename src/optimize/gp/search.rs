//! One stage of the search: a first design if one is needed, then rounds of acquisition.

use rand::seq::SliceRandom;

use super::context::Context;
use super::landscape::Landscape;
use super::output_model::OutputModel;
use super::recipe::Acquisition;
use super::round::{Call, Round};
use super::working_set::forget_remote;
use crate::domain::{Checks, Space};
use crate::math::random::{Rng, systematic};
use crate::optimize::method::{Case, Method};
use crate::optimize::search_spec::Variant;
use crate::optimize::{Contrast, Memory, Optimizer, Proposal, Recommendation, Task, on_paths};
use crate::simulate::{Job, JobInput, Outputs, Simulation};

pub const UNMODELLED: &str = "there are no simulator outputs that can be modelled";
/// Each feature has a length scale to fit.
const MAX_FEATURES: usize = 200;

pub struct Registration(pub Variant);

impl Method for Registration {
    fn check(&self, _: &Case, space: &Space, checks: &mut Checks) {
        let advice = format!(
            "a Gaussian process takes at most {MAX_FEATURES} variables and choice values in all"
        );
        checks.require(space.feature_ranges().len() <= MAX_FEATURES, "/decision", advice);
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
    /// The first calls.
    design: Vec<Call>,
    round: Option<Round>,
    /// The latest decision that was acquired.
    latest: Option<Vec<f64>>,
}

impl Search {
    fn new(Task { spec, space, anchor, belief, mut memory, rng, .. }: Task) -> Self {
        let context = Context::new(spec, space, belief);
        forget_remote(&mut memory.gp.points, &context.region);
        let mut search =
            Self { context, memory, anchor, rng, design: Vec::new(), round: None, latest: None };
        search.plan_design();
        search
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
                let pairs = space.latin_hypercube(size, &mut self.rng).into_iter().zip(components);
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
        let best = Landscape::new(&self.context, &models, &self.memory.gp)
            .best(starts)
            .or_else(last_good)
            .unwrap_or_else(|| self.anchor.clone());
        self.memory.best = Some(best.clone());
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

    fn tell(&mut self, simulation: &Simulation, _: Option<&Outputs>) {
        let memory = &mut self.memory.gp;
        let succeeded = memory.record(&self.context.spec, &self.context.space, simulation);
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
        let (models, decision) = self.refit().ok_or(UNMODELLED)?;
        let (space, landscape) =
            (&self.context.space, Landscape::new(&self.context, &models, &self.memory.gp));
        let safer = landscape.failure_model.retreat(&space.features(&decision));
        let decision =
            safer.and_then(|x| space.nearest(&space.fold_features(x))).unwrap_or(decision);
        let appraisal = landscape.appraise(&decision);
        let broken = appraisal.constraints.iter().filter(|constraint| !constraint.satisfied);
        let mut warnings: Vec<String> = broken.map(|constraint| format!("no decision was found that keeps `{}` within its limits; this one comes nearest", constraint.output)).collect();
        if models.iter().any(|model| model.process.needed_more_jitter()) {
            warnings.push(
                "the Gaussian process was ill-conditioned, and was smoothed to factorise it"
                    .to_owned(),
            );
        }
        Ok((Recommendation { decision, appraisal, warnings }, self.memory))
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
