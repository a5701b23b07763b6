//! A run of calls that are chosen from one pool of candidates, under one fit.

use super::Memory;
use super::acquisition::{Candidates, PoolPosterior};
use super::context::Context;
use super::landscape::Landscape;
use super::output_model::OutputModel;
use super::pool::{Candidate, Pool};
use super::working_set::Point;
use crate::math::order::sort_by_number;
use crate::math::random::{Rng, systematic};
use crate::math::simd::add_scaled;
use crate::math::stats::Interval;
use crate::optimize::objective::Risk;
use crate::simulate::Job;
use crate::surrogate::Sample;

/// Input parameters in a pool, and how many of them each decision is paired with. Each result costs an update in
/// proportion to the pairs.
const POOL_LAMBDAS: usize = 32;
const LAMBDAS_PER_DECISION: usize = 4;
/// Decisions in a pool: spread over the space, and more around the best one, where the rivals are.
const POOL_SPREAD: usize = 32;
const POOL_NEAR: usize = 48;

/// A decision, and the component of the belief to simulate it under.
#[derive(Clone)]
pub struct Call {
    pub decision: Vec<f64>,
    pub component: usize,
}

#[derive(Clone)]
pub struct Round {
    /// One for each modelled output, as are the posteriors.
    pub models: Vec<OutputModel>,
    posteriors: Vec<PoolPosterior>,
    decisions: Vec<Vec<f64>>,
    /// The belief's component behind each input parameter of the pool.
    components: Vec<usize>,
    /// The log of the chance that the simulator accepts each decision.
    ln_chances: Vec<f64>,
    pub calls_left: usize,
}

impl Round {
    pub fn new(
        context: &Context,
        mut models: Vec<OutputModel>,
        memory: &Memory,
        best: &[f64],
        rng: &mut Rng,
    ) -> Self {
        let Context { spec, space, mixture, region, .. } = context;
        let decisions = pool_decisions(context, best, rng);
        let features: Vec<Vec<f64>> = decisions.iter().map(|x| space.features(x)).collect();
        let landscape = Landscape::new(context, &models, memory);
        let ln_chances = features.iter().map(|x| landscape.failure_model.ln_chance(x)).collect();

        // CVaR is not linear in the process. Results move it about as they move the average under the tail
        // weights near the best decision, and `offsets` hold the rest of it.
        let mut weights = mixture.weights.clone();
        let mut losses = None;
        if let Risk::Cvar { level } = spec.objective.risk {
            let near: Vec<Vec<f64>> = (0..16)
                .filter_map(|_| space.near(best, 0.05, rng))
                .chain([best.to_vec()])
                .collect();
            weights.iter_mut().for_each(|weight| *weight *= 0.1);
            near.iter().for_each(|x| {
                add_scaled(
                    &mut weights,
                    0.9 / near.len() as f64,
                    &landscape.tail_at(&space.features(x), level),
                )
            });
            losses = Some(features.iter().map(|x| landscape.loss(x, false).0).collect::<Vec<_>>());
            models[0].average_over(&mixture.lambdas, &weights, &memory.points);
        }

        let components = pool_components(context, &weights, rng);
        let lambdas: Vec<&[f64]> =
            components.iter().map(|&component| &mixture.lambdas[component][..]).collect();
        // Each decision gets parameters from every part of their range; a short list gets more of them.
        let per_decision = (LAMBDAS_PER_DECISION
            * ((POOL_SPREAD + POOL_NEAR) / decisions.len()).max(1))
        .next_power_of_two()
        .min(POOL_LAMBDAS);
        let stride = POOL_LAMBDAS / per_decision;
        let pair = |decision: usize| {
            (0..per_decision).map(move |part| Candidate {
                x: decision,
                lambda: part * stride + (decision / 4 + 3 * part) % stride,
            })
        };
        let candidates: Vec<Candidate> = (0..decisions.len()).flat_map(pair).collect();

        let posterior = |model: &OutputModel| {
            let sampled = memory.points.iter().map(|point| (&point.x[..], &point.lambda[..]));
            let pool = Pool::new(model, sampled, &features, &lambdas, candidates.clone());
            let noise = |&Candidate { x, lambda }: &Candidate| {
                model.process.relative_noise(
                    model.expected_variance(&region.locate(&features[x], lambdas[lambda]))
                        / spec.budget.replications as f64,
                    1.0,
                )
            };
            let hyper = &model.process.hyper;
            let offset = |(decision, linear): (usize, &f64)| {
                losses
                    .as_ref()
                    .filter(|_| model.output == 0)
                    .map_or(0.0, |losses| hyper.standardize(losses[decision]) - linear)
            };
            let Interval { min, max } = model
                .output
                .checked_sub(1)
                .map_or(Interval::EVERYTHING, |index| spec.objective.constraints[index].limits());
            let offsets = pool.objectives().iter().enumerate().map(offset).collect();
            PoolPosterior {
                pool,
                noises: candidates.iter().map(noise).collect(),
                offsets,
                limits: Interval::new(hyper.standardize(min), hyper.standardize(max)),
            }
        };
        let posteriors = models.iter().map(posterior).collect();
        Self {
            models,
            posteriors,
            decisions,
            components,
            ln_chances,
            calls_left: (memory.points.len() / 4).clamp(2, 32),
        }
    }

    /// Conditions on a result. Says whether it was far from what was predicted.
    pub fn learn(&mut self, context: &Context, point: &Point) -> bool {
        for (model, posterior) in self.models.iter_mut().zip(&mut self.posteriors) {
            let sample = model.sample(point, &context.region);
            model.push(&sample);
            posterior.pool.push(model, &sample);
        }
        self.models.iter().any(OutputModel::is_surprised)
    }

    /// The round as it would be if the pending calls came back as predicted (the kriging believer). That
    /// moves no mean but lowers the variances around them, so the next call goes elsewhere.
    pub fn assuming(&self, context: &Context, pending: &[Job]) -> Self {
        let mut assumed = self.clone();
        for (model, posterior) in assumed.models.iter_mut().zip(&mut assumed.posteriors) {
            for job in pending {
                let (x, lambda) = (
                    context.space.features(&job.decision),
                    context.encoding.encode(job.input.parameters()),
                );
                let value = model.process.mean_at(&model.process.coefficients(), &x, &lambda);
                let noise = model.expected_variance(&context.region.locate(&x, &lambda))
                    / job.replications as f64;
                let sample = Sample { x: &x, lambda: &lambda, value, noise, nugget_share: 1.0 };
                model.push(&sample);
                posterior.pool.push(model, &sample);
            }
        }
        assumed
    }

    pub fn best_call(&self, context: &Context) -> Call {
        let candidates = Candidates::new(&self.posteriors, &self.ln_chances);
        let Candidate { x, lambda } = self.posteriors[0].pool.candidates[candidates
            .best(context.recipe.acquisition, || {
                self.models[0].average.prior_variance(&context.mixture)
            })];
        Call { decision: self.decisions[x].clone(), component: self.components[lambda] }
    }
}

fn pool_decisions(context: &Context, best: &[f64], rng: &mut Rng) -> Vec<Vec<f64>> {
    let space = &context.space;
    space.enumerate(POOL_SPREAD + POOL_NEAR).unwrap_or_else(|| {
        let mut decisions = space.sobol(POOL_SPREAD, rng);
        decisions.extend(
            (0..POOL_NEAR)
                .filter_map(|index| space.near(best, [0.02, 0.05, 0.12, 0.3][index % 4], rng)),
        );
        decisions.push(best.to_vec());
        decisions
    })
}

/// In ascending order of mean. An unlikely regime may still carry most of the cost, so regimes get more
/// even shares than their weights.
fn pool_components(context: &Context, weights: &[f64], rng: &mut Rng) -> Vec<usize> {
    let components = &context.belief.components;
    let mut of_regime = vec![1e-200; context.belief.regimes];
    components
        .iter()
        .zip(weights)
        .for_each(|(component, weight)| of_regime[component.regime] += weight);
    let tempered: Vec<f64> = components
        .iter()
        .zip(weights)
        .map(|(component, weight)| weight / f64::sqrt(of_regime[component.regime]))
        .collect();
    let mut picks = systematic(&tempered, POOL_LAMBDAS, rng);
    let mean_of = |component: usize| components[component].inputs.marginals[0].mean();
    sort_by_number(&mut picks, |&pick| mean_of(pick));
    picks
}
