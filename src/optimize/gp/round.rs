//! A run of calls that are chosen from one pool of candidates, under one fit.

use super::Memory;
use super::acquisition::{Candidates, Outlook};
use super::landscape::Landscape;
use super::pool::Pool;
use super::setting::Setting;
use super::view::View;
use super::working_set::Point;
use crate::math::random::{Rng, systematic};
use crate::math::simd::add_scaled;
use crate::problem::Risk;
use crate::simulate::Job;
use crate::surrogate::Sample;

/// Input parameters in a pool, and how many of them each decision is paired with.
const POOL_LAMBDAS: usize = 32;
const LAMBDAS_PER_DECISION: usize = 4;
/// Decisions in a pool: spread over the space, and around the best one.
const POOL_SPREAD: usize = 32;
const POOL_NEAR: usize = 48;
/// A result this many standard deviations from its prediction calls for a new fit.
const SURPRISE: f64 = 8.0;

#[derive(Clone)]
pub struct Round {
    /// One for each modelled output, as are the outlooks.
    pub views: Vec<View>,
    outlooks: Vec<Outlook>,
    decisions: Vec<Vec<f64>>,
    /// The belief's component behind each input parameter of the pool.
    components: Vec<usize>,
    /// The log of the chance that the simulator accepts each decision.
    ln_chances: Vec<f64>,
    pub calls_left: usize,
}

impl Round {
    pub fn new(
        setting: &Setting,
        mut views: Vec<View>,
        memory: &Memory,
        best: &[f64],
        rng: &mut Rng,
    ) -> Self {
        let Setting { spec, space, mixture, region, .. } = setting;
        let decisions = pool_decisions(setting, best, rng);
        let features: Vec<Vec<f64>> = decisions.iter().map(|x| space.features(x)).collect();
        let landscape = Landscape::new(setting, &views, memory);
        let ln_chances = features.iter().map(|x| landscape.hazard.ln_chance(x)).collect();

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
            views[0].average_over(&mixture.lambdas, &weights, &memory.points);
        }

        let components = pool_components(setting, &weights, rng);
        let lambdas: Vec<&[f64]> =
            components.iter().map(|&component| &mixture.lambdas[component][..]).collect();
        // Each decision gets parameters from every part of their range; a short list gets more of them.
        let per_decision = (LAMBDAS_PER_DECISION
            * ((POOL_SPREAD + POOL_NEAR) / decisions.len()).max(1))
        .next_power_of_two()
        .min(POOL_LAMBDAS);
        let stride = POOL_LAMBDAS / per_decision;
        let pair = |decision: usize| {
            (0..per_decision)
                .map(move |part| (decision, part * stride + (decision / 4 + 3 * part) % stride))
        };
        let candidates: Vec<(usize, usize)> = (0..decisions.len()).flat_map(pair).collect();

        let outlook = |view: &View| {
            let sampled = memory.points.iter().map(|point| (&point.x[..], &point.lambda[..]));
            let pool = Pool::new(view, sampled, &features, &lambdas, candidates.clone());
            let noise = |&(x, lambda): &(usize, usize)| {
                view.process.relative_noise(
                    view.expected_variance(&region.locate(&features[x], lambdas[lambda]))
                        / spec.budget.replications as f64,
                    1.0,
                )
            };
            let hyper = &view.process.hyper;
            let offset = |(decision, linear): (usize, &f64)| {
                losses
                    .as_ref()
                    .filter(|_| view.output == 0)
                    .map_or(0.0, |losses| hyper.standardize(losses[decision]) - linear)
            };
            let (min, max) =
                view.output.checked_sub(1).map_or((f64::NEG_INFINITY, f64::INFINITY), |index| {
                    spec.objective.constraints[index].limits()
                });
            let offsets = pool.objectives().iter().enumerate().map(offset).collect();
            Outlook {
                pool,
                noises: candidates.iter().map(noise).collect(),
                offsets,
                limits: (hyper.standardize(min), hyper.standardize(max)),
            }
        };
        let outlooks = views.iter().map(outlook).collect();
        Self {
            views,
            outlooks,
            decisions,
            components,
            ln_chances,
            calls_left: (memory.points.len() / 4).clamp(2, 32),
        }
    }

    /// Conditions on a result. Says whether it was far from what was predicted.
    pub fn learn(&mut self, setting: &Setting, point: &Point) -> bool {
        for (view, outlook) in self.views.iter_mut().zip(&mut self.outlooks) {
            let sample = view.sample(point, &setting.region);
            view.push(&sample);
            outlook.pool.push(view, &sample);
        }
        self.views.iter().any(|view| {
            view.process.whitened.last().is_some_and(|innovation| innovation.abs() > SURPRISE)
        })
    }

    /// The round as it would be if the pending calls came back as predicted (the kriging believer). That
    /// moves no mean but lowers the variances around them, so the next call goes elsewhere.
    pub fn assuming(&self, setting: &Setting, pending: &[Job]) -> Self {
        let mut assumed = self.clone();
        for (view, outlook) in assumed.views.iter_mut().zip(&mut assumed.outlooks) {
            for job in pending {
                let (x, lambda) = (
                    setting.space.features(&job.decision),
                    setting.encoding.encode(job.input.parameters()),
                );
                let value = view.process.mean_at(&view.process.coefficients(), &x, &lambda);
                let noise = view.expected_variance(&setting.region.locate(&x, &lambda))
                    / job.replications as f64;
                let sample = Sample { x: &x, lambda: &lambda, value, noise, nugget_share: 1.0 };
                view.push(&sample);
                outlook.pool.push(view, &sample);
            }
        }
        assumed
    }

    /// The decision and the component of the belief that are most worth simulating.
    pub fn best_call(&self, setting: &Setting) -> (Vec<f64>, usize) {
        let candidates = Candidates::new(&self.outlooks, &self.ln_chances);
        let (decision, lambda) = self.outlooks[0].pool.candidates[candidates
            .best(setting.style.acquisition, || {
                self.views[0].average.prior_variance(&setting.mixture)
            })];
        (self.decisions[decision].clone(), self.components[lambda])
    }
}

fn pool_decisions(setting: &Setting, best: &[f64], rng: &mut Rng) -> Vec<Vec<f64>> {
    let space = &setting.space;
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
fn pool_components(setting: &Setting, weights: &[f64], rng: &mut Rng) -> Vec<usize> {
    let components = &setting.belief.components;
    let mut of_regime = vec![1e-200; setting.belief.regimes];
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
    let mean_of = |component: usize| components[component].inputs.laws[0].mean();
    picks.sort_by(|&a, &b| mean_of(a).total_cmp(&mean_of(b)));
    picks
}
