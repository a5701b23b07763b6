//! The input model's step in a stage: from the history to a belief and a report.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::chain::{Draw, Workspace};
use super::cycles::Cycles;
use super::diagnostics::Diagnostics;
use super::emission::Emission;
use super::independent::Independent;
use super::posterior::Posterior;
use super::switching::Switching;
use super::transitions::Transitions;
use super::var::Autoregression;
use super::{Belief, History, Inputs, Model, choose, misfit, mle, partial, paths, report};
use crate::math::random::Rng;
use crate::problem::{FamilyName, Inference, InputSpec};

/// What the input model carries from stage to stage, to start warm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct InputModel {
    families: Vec<FamilyName>,
    posterior: Option<Posterior>,
    most_likely: Option<Draw>,
    /// The number of rows at the last fit.
    fitted_at: u64,
}

pub struct Fit {
    pub belief: Belief,
    pub model: Model,
}

/// How many values of each series a fit needs.
pub fn rows_needed(spec: &InputSpec) -> usize {
    if spec.rows_per_step() > 1 {
        return spec.rows_per_step();
    }
    let of_regression = spec.order.map_or(0, |order| order + spec.series.len() * (order + 1) + 2);
    (2 * spec.regimes.count().unwrap_or(1)).max(5).max(of_regression).min(spec.window)
}

impl InputModel {
    /// The emission model of the chosen families, and a warning if the rows cannot carry it.
    fn bind(&self, spec: &InputSpec, history: &History) -> (Arc<dyn Emission>, Option<String>) {
        if spec.season.is_some() {
            return (Arc::new(Cycles::new(history, spec)), None);
        }
        if self.families[0] != FamilyName::Var {
            return (Arc::new(Independent::new(&self.families, history, spec)), None);
        }
        let regression = Autoregression::new(history, spec);
        let (usable, needed) = regression.usable_rows();
        let warning = format!(
            "only {usable} rows are complete with their lags, where one regime needs {needed}; the fit is mostly the prior"
        );
        (Arc::new(regression), (usable < needed).then_some(warning))
    }

    fn switching(&self, emission: Arc<dyn Emission>) -> Switching {
        Switching::new(
            emission,
            self.posterior.as_ref().map_or_else(
                || self.most_likely.iter().cloned().collect(),
                |posterior| posterior.draws.clone(),
            ),
        )
    }

    /// Fits a history that has [`rows_needed`] values of each series.
    pub fn fit(&mut self, spec: &InputSpec, history: &History, rng: &mut Rng) -> Fit {
        let families = choose::families(spec, history);
        if families != self.families {
            *self = Self { families, ..Self::default() };
        }
        self.fitted_at = history.end();
        let (emission, shortage) = self.bind(spec, history);
        let mut work = Workspace::default();
        let (latest, log_likelihood) = if spec.inference == Inference::Mle {
            let (fit, log_likelihood) = mle::fit(
                emission.as_ref(),
                spec.regimes.count(),
                self.most_likely.take(),
                &mut work.filter,
                rng,
            );
            work.filter.sample_path(&fit.transition, &mut work.path, rng);
            (&self.most_likely.insert(fit).thetas, Some(log_likelihood))
        } else {
            let prior = Transitions::new(spec.regimes.count(), spec.prior.stickiness);
            let posterior = Posterior::fit(
                self.posterior.take(),
                emission.as_ref(),
                &prior,
                history.end() / spec.rows_per_step() as u64,
                &mut work,
                rng,
            );
            (&self.posterior.insert(posterior).chain.thetas, None)
        };
        let latest: Vec<Inputs> = latest.iter().map(|theta| emission.next_inputs(theta)).collect();
        let fitted = self.switching(emission);
        let traces = report::law_traces(&fitted);
        let means = traces.iter().flatten().map(|laws| laws.iter().map(|law| law.mean()).collect());
        let diagnostics =
            log_likelihood.is_none().then(|| Diagnostics::of(fitted.draws.len(), means));

        let mut warnings: Vec<String> = shortage
            .into_iter()
            .chain(misfit::of_all_series(spec, history, &work.path, &latest))
            .collect();
        warnings.extend(partial::warnings(spec, history));
        if spec.regimes.count().is_some() && spec.season.is_none() {
            warnings.extend(misfit::of_regime_count(&traces, &fitted.draws));
        }
        if let Some(unsettled) = diagnostics.filter(|diagnostics| diagnostics.r_hat > 1.5) {
            warnings.push(format!(
                "the sampler has not settled (R-hat {:.2}); it carries on in the next stage",
                unsettled.r_hat
            ));
        }
        let (regimes, transition) = report::regimes(&fitted, &spec.series);
        let counts = fitted
            .count_probabilities
            .iter()
            .enumerate()
            .filter(|(_, probability)| **probability > 0.0);
        let model = Model {
            observations: history.end(),
            families: spec.series.iter().cloned().zip(self.families.iter().copied()).collect(),
            regimes,
            transition,
            regime_count: spec.regimes.count().is_none().then(|| {
                counts.map(|(count, probability)| (count.to_string(), *probability)).collect()
            }),
            diagnostics,
            log_likelihood,
            warnings,
        };
        Fit { belief: belief_of(fitted, spec, history), model }
    }

    /// Whether the last fit was to this very history, so that it can be read again with no sampling.
    pub fn is_fitted_to(&self, history: &History) -> bool {
        !self.families.is_empty() && self.fitted_at == history.end()
    }

    /// The belief of the last fit.
    pub fn belief(&self, spec: &InputSpec, history: &History) -> Belief {
        belief_of(self.switching(self.bind(spec, history).0), spec, history)
    }

    /// Under the last fit, the probability of each regime at each row of the history.
    pub fn row_probabilities(&self, spec: &InputSpec, history: &History) -> Vec<Vec<f64>> {
        let (steps, length) = (
            self.switching(self.bind(spec, history).0).row_probabilities(),
            spec.rows_per_step() as u64,
        );
        // The rows of a step that is only partly held get the nearest whole one's.
        let rows = history.end() - history.len() as u64..history.end();
        let first_step = rows.start.div_ceil(length);
        rows.map(|row| {
            steps[((row / length).saturating_sub(first_step) as usize).min(steps.len() - 1)].clone()
        })
        .collect()
    }
}

fn belief_of(mut fitted: Switching, spec: &InputSpec, history: &History) -> Belief {
    if spec.inference == Inference::PosteriorMean {
        fitted = Switching::new(fitted.emission.clone(), vec![fitted.mean_draw()]);
    }
    Arc::new(fitted).belief(paths::limits(history))
}
