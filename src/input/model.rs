//! The input model's step in a stage: from the history to a belief and a report.

use serde::{Deserialize, Serialize};

use super::chain::Workspace;
use super::diagnostics::Diagnostics;
use super::emission::Emission;
use super::independent::Independent;
use super::posterior::Posterior;
use super::transitions::Transitions;
use super::{Belief, Component, History, Inputs, Law, Model, choose, labels, misfit, report};
use crate::math::random::Rng;
use crate::math::stats::quantile;
use crate::problem::{FamilyName, InputSpec, Regimes};

/// What the input model carries from stage to stage, to start warm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct InputModel {
    families: Vec<FamilyName>,
    posterior: Option<Posterior>,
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
        let earlier = self.posterior.take().filter(|_| families == self.families);
        let regimes = regime_count(spec);
        let mut work = Workspace::default();
        let prior = Transitions::new(regimes, spec.prior.stickiness);
        let posterior = Posterior::fit(earlier, &emission, &prior, history.end(), &mut work, rng);

        let inputs_of = |thetas: &[Vec<f64>]| {
            thetas.iter().map(|theta| emission.next_inputs(theta)).collect::<Vec<Inputs>>()
        };
        let inputs: Vec<Vec<Inputs>> =
            posterior.draws.iter().map(|draw| inputs_of(&draw.thetas)).collect();
        let labels = labels::canonical(&inputs);
        let total_weight: f64 = posterior.draws.iter().map(|draw| draw.weight).sum();
        let mut components = Vec::new();
        for (index, (draw, inputs)) in posterior.draws.iter().zip(inputs).enumerate() {
            for ((inputs, probability), &regime) in
                inputs.into_iter().zip(&draw.forecast).zip(&labels[index])
            {
                components.push(Component {
                    draw: index,
                    regime,
                    weight: probability * draw.weight / total_weight,
                    inputs,
                });
            }
        }
        let belief = Belief { components, regimes };

        let latest = inputs_of(&posterior.chain.thetas);
        let check_series = |(series, name): (usize, &String)| {
            misfit::of_series(name, series, history, &work.path, &latest)
        };
        let mut warnings: Vec<String> =
            spec.series.iter().enumerate().flat_map(check_series).collect();
        if let Regimes::Count(_) = spec.regimes {
            let mut fewest: Vec<f64> = posterior
                .draws
                .iter()
                .map(|draw| f64::from(draw.occupancy.iter().copied().min().unwrap_or(0)))
                .collect();
            warnings.extend(misfit::of_regime_count(&belief, quantile(&mut fewest, 0.25)));
        }
        let pairs = (0..regimes)
            .flat_map(|regime| (0..spec.series.len()).map(move |series| (regime, series)));
        let traces = pairs.map(|(regime, series)| {
            report::laws_of(&belief, regime, series).map(Law::mean).collect()
        });
        let diagnostics = Diagnostics::of(posterior.draws.len(), traces);
        if diagnostics.r_hat > 1.5 {
            warnings.push(format!(
                "the sampler has not settled (R-hat {:.2}); it carries on in the next stage",
                diagnostics.r_hat
            ));
        }
        let model = Model {
            observations: history.end(),
            families: spec.series.iter().cloned().zip(families.iter().copied()).collect(),
            regimes: report::regimes(&belief, &spec.series),
            transition: report::transition(&posterior.draws, &labels, regimes),
            diagnostics,
            warnings,
        };
        *self = Self { families, posterior: Some(posterior) };
        Fit { belief, model }
    }
}
