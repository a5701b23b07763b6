//! The input model's step in a stage: from the history to a belief and a report.

use serde::{Deserialize, Serialize};

use super::chain::{Draw, Workspace};
use super::emission::Emission;
use super::independent::Independent;
use super::posterior::Posterior;
use super::transitions::Transitions;
use super::{Belief, Component, History, Inputs, Model, choose, labels, misfit, mle, report};
use crate::math::random::Rng;
use crate::math::stats::quantile;
use crate::problem::{FamilyName, Inference, InputSpec, Regimes};

/// What the input model carries from stage to stage, to start warm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct InputModel {
    families: Vec<FamilyName>,
    posterior: Option<Posterior>,
    most_likely: Option<Draw>,
}

pub struct Fit {
    pub belief: Belief,
    pub model: Model,
}

fn regime_count(spec: &InputSpec) -> usize {
    match spec.regimes {
        Regimes::Count(count) => count,
        Regimes::Auto(_) => 2,
    }
}

/// How many values of each series a fit needs.
pub fn rows_needed(spec: &InputSpec) -> usize {
    (2 * regime_count(spec)).max(5)
}

impl InputModel {
    /// Fits a history that has [`rows_needed`] values of each series.
    pub fn fit(&mut self, spec: &InputSpec, history: &History, rng: &mut Rng) -> Fit {
        let families = choose::families(spec, history);
        let emission = Independent::new(&families, history, spec);
        if families != self.families {
            *self = Self { families, ..Self::default() };
        }
        let regimes = regime_count(spec);
        let mut work = Workspace::default();
        let (draws, latest, log_likelihood) = if spec.inference == Inference::Mle {
            let (fit, log_likelihood) =
                mle::fit(&emission, regimes, self.most_likely.take(), &mut work.filter, rng);
            work.filter.sample_path(&fit.transition, &mut work.path, rng);
            let fit = &*self.most_likely.insert(fit);
            (std::slice::from_ref(fit), &fit.thetas, Some(log_likelihood))
        } else {
            let prior = Transitions::new(regimes, spec.prior.stickiness);
            let posterior = Posterior::fit(
                self.posterior.take(),
                &emission,
                &prior,
                history.end(),
                &mut work,
                rng,
            );
            let posterior = &*self.posterior.insert(posterior);
            (&posterior.draws[..], &posterior.chain.thetas, None)
        };
        let labels = labels::canonical(
            &draws.iter().map(|draw| inputs_of(&emission, &draw.thetas)).collect::<Vec<_>>(),
        );
        let belief = belief_of(&emission, draws, &labels);

        let latest = inputs_of(&emission, latest);
        let check_series = |(series, name): (usize, &String)| {
            misfit::of_series(name, series, history, &work.path, &latest)
        };
        let mut warnings: Vec<String> =
            spec.series.iter().enumerate().flat_map(check_series).collect();
        if let Regimes::Count(_) = spec.regimes {
            let mut fewest: Vec<f64> = draws
                .iter()
                .map(|draw| f64::from(draw.occupancy.iter().copied().min().unwrap_or(0)))
                .collect();
            warnings.extend(misfit::of_regime_count(&belief, quantile(&mut fewest, 0.25)));
        }
        let diagnostics =
            log_likelihood.is_none().then(|| report::diagnostics(&belief, draws.len()));
        if let Some(unsettled) = diagnostics.filter(|diagnostics| diagnostics.r_hat > 1.5) {
            warnings.push(format!(
                "the sampler has not settled (R-hat {:.2}); it carries on in the next stage",
                unsettled.r_hat
            ));
        }
        let model = Model {
            observations: history.end(),
            families: spec.series.iter().cloned().zip(self.families.iter().copied()).collect(),
            regimes: report::regimes(&belief, &spec.series),
            transition: report::transition(draws, &labels, regimes),
            diagnostics,
            log_likelihood,
            warnings,
        };
        if spec.inference == Inference::PosteriorMean {
            return Fit {
                belief: belief_of(
                    &emission,
                    &[posterior_mean(draws, &labels)],
                    &[(0..regimes).collect()],
                ),
                model,
            };
        }
        Fit { belief, model }
    }
}

fn inputs_of(emission: &dyn Emission, thetas: &[Vec<f64>]) -> Vec<Inputs> {
    thetas.iter().map(|theta| emission.next_inputs(theta)).collect()
}

fn belief_of(emission: &dyn Emission, draws: &[Draw], labels: &[Vec<usize>]) -> Belief {
    let total_weight: f64 = draws.iter().map(|draw| draw.weight).sum();
    let mut components = Vec::new();
    for (index, (draw, labels)) in draws.iter().zip(labels).enumerate() {
        for ((inputs, probability), &regime) in
            inputs_of(emission, &draw.thetas).into_iter().zip(&draw.forecast).zip(labels)
        {
            components.push(Component {
                draw: index,
                regime,
                weight: probability * draw.weight / total_weight,
                inputs,
            });
        }
    }
    Belief { components, regimes: labels.iter().flatten().max().map_or(1, |highest| highest + 1) }
}

/// The average of the draws, with its regimes in the canonical order.
fn posterior_mean(draws: &[Draw], labels: &[Vec<usize>]) -> Draw {
    let regimes = labels.iter().flatten().max().map_or(1, |highest| highest + 1);
    let mut mean = Draw {
        thetas: vec![vec![0.0; draws[0].thetas[0].len()]; regimes],
        transition: report::transition(draws, labels, regimes).concat(),
        forecast: vec![0.0; regimes],
        occupancy: Vec::new(),
        weight: 1.0,
    };
    let mut totals = vec![0.0; regimes];
    for (draw, labels) in draws.iter().zip(labels) {
        for ((theta, probability), &label) in draw.thetas.iter().zip(&draw.forecast).zip(labels) {
            totals[label] += draw.weight;
            let share = draw.weight / totals[label].max(f64::MIN_POSITIVE);
            mean.thetas[label]
                .iter_mut()
                .zip(theta)
                .for_each(|(mean, value)| *mean += share * (value - *mean));
            mean.forecast[label] += draw.weight * probability;
        }
    }
    crate::math::stats::normalize(&mut mean.forecast);
    mean
}
