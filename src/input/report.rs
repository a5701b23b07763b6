//! The fitted input model as users read it.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::calibration::{Calibration, Record};
use super::candidate::Candidate;
use super::diagnostics::Diagnostics;
use super::model::Part;
use super::periods::Periods;
use super::switching::Switching;
use super::{Inputs, Law, explain, misfit, partial};
use crate::math::stats::Moments;
use crate::problem::{FamilyName, InputSpec};

/// The input model as last fitted.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Model {
    /// How many rows were stored when it was fitted.
    pub observations: u64,
    /// What was chosen and why, in plain words.
    pub explanation: String,
    /// The models that were tried. The fields below describe the one of the most weight.
    pub candidates: Vec<explain::CandidateReport>,
    /// The family of each series.
    pub families: BTreeMap<String, FamilyName>,
    /// In ascending order of the first series' mean.
    pub regimes: Vec<RegimeForecast>,
    /// Row j, column k: the probability that regime j is followed by regime k.
    pub transition: Vec<Vec<f64>>,
    /// With `"regimes": "auto"`: the posterior probability of each number of regimes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub regime_count: Option<BTreeMap<String, f64>>,
    /// Left out under `mle`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diagnostics: Option<Diagnostics>,
    /// Under `mle`: that of the rows in the window, with the chain started from its stationary distribution.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_likelihood: Option<f64>,
    /// For each label of special days, the factor on each series.
    pub special_days: BTreeMap<String, BTreeMap<String, f64>>,
    /// For each series whose forecasts could be checked.
    pub calibration: BTreeMap<String, Calibration>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct RegimeForecast {
    /// The probability that the next period is in this regime.
    pub probability: f64,
    /// The posterior means of each series' parameters.
    pub parameters: BTreeMap<String, SeriesParameters>,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct SeriesParameters {
    /// Of the next period's value, if it is in this regime.
    pub mean: f64,
    /// Left out where the mean determines it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<f64>,
    /// Under `var`: with each series.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlation: Option<BTreeMap<String, f64>>,
    /// Under `var` of order 1 or more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intercept: Option<f64>,
    /// Under `var` of order 1 or more: the coefficients of each series' past values, the latest first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lags: Option<BTreeMap<String, Vec<f64>>>,
    /// Under `poisson` with a season: the rate in each slot, counted from the problem's first row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seasonal_rates: Option<Vec<Rate>>,
}

/// A rate's posterior.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub struct Rate {
    pub mean: f64,
    pub sd: f64,
}

fn seasonal_rates(model: &Switching, label: usize, series: usize) -> Option<Vec<Rate>> {
    let draws: Vec<Vec<f64>> = model
        .instances(label)
        .map(|(draw, _, own)| model.emission.seasonal_rates(&draw.thetas[own], series))
        .collect();
    let slots = (0..draws[0].len()).map(|slot| Moments::of(draws.iter().map(|rates| rates[slot])));
    Some(slots.map(|rate| Rate { mean: rate.mean, sd: rate.sd() }).collect())
        .filter(|rates: &Vec<Rate>| !rates.is_empty())
}

impl SeriesParameters {
    fn new(inputs: &Inputs, regression: &[f64], series: usize, names: &[String]) -> Self {
        let law = inputs.laws[series];
        let lags_of = |(other, name): (usize, &String)| {
            (
                name.clone(),
                regression.iter().skip(1 + other).step_by(names.len()).copied().collect(),
            )
        };
        Self {
            mean: law.mean(),
            sd: law.has_own_sd().then(|| law.sd()),
            correlation: inputs
                .correlation
                .get(series)
                .map(|row| names.iter().cloned().zip(row.iter().copied()).collect()),
            seasonal_rates: None,
            intercept: regression.first().copied(),
            lags: regression.first().map(|_| names.iter().enumerate().map(lags_of).collect()),
        }
    }
}

/// For each regime and series, the draws of its law in the order of the chain.
fn law_traces(model: &Switching) -> Vec<Vec<Vec<Law>>> {
    let of_regime = |label| {
        let inputs: Vec<Inputs> = model
            .instances(label)
            .map(|(draw, _, own)| model.emission.next_inputs(&draw.thetas[own]))
            .collect();
        (0..inputs[0].laws.len())
            .map(|series| inputs.iter().map(|inputs| inputs.laws[series]).collect())
            .collect()
    };
    (0..model.regimes).map(of_regime).collect()
}

/// The regimes' posterior means, and the transition matrix between them.
fn regimes(model: &Switching, names: &[String]) -> (Vec<RegimeForecast>, Vec<Vec<f64>>) {
    let mean = model.mean_draw();
    let forecast = |(label, (theta, probability)): (usize, (&Vec<f64>, &f64))| {
        let inputs = model.emission.next_inputs(theta);
        let of_series = |(series, name): (usize, &String)| {
            (
                name.clone(),
                SeriesParameters {
                    seasonal_rates: seasonal_rates(model, label, series),
                    ..SeriesParameters::new(
                        &inputs,
                        model.emission.regression(theta, series),
                        series,
                        names,
                    )
                },
            )
        };
        RegimeForecast {
            probability: probability.min(1.0),
            parameters: names.iter().enumerate().map(of_series).collect(),
        }
    };
    (
        mean.thetas.iter().zip(&mean.forecast).enumerate().map(forecast).collect(),
        mean.transition.chunks(model.regimes).map(<[f64]>::to_vec).collect(),
    )
}

/// `parts` are the candidates in the belief, the heaviest first.
pub fn model(
    spec: &InputSpec,
    periods: &Periods,
    candidates: &[Candidate],
    parts: &[Part],
    records: &[Record],
) -> Model {
    let (leader, fitted) = (&candidates[parts[0].index], &parts[0].fitted);
    let traces = law_traces(fitted);
    let means = traces.iter().flatten().map(|laws| laws.iter().map(|law| law.mean()).collect());
    let diagnostics =
        leader.log_likelihood.is_none().then(|| Diagnostics::of(fitted.draws.len(), means));
    let calibration: BTreeMap<String, Calibration> = spec
        .series
        .iter()
        .zip(records)
        .filter_map(|(name, record)| Some((name.clone(), record.summary()?)))
        .collect();

    let mut warnings =
        [leader.warnings.clone(), partial::warnings(spec, &periods.history)].concat();
    warnings.extend(calibration.iter().filter_map(|(name, calibration)| calibration.warning(name)));
    if spec.regimes.count().is_some() && spec.season.is_none() {
        warnings.extend(misfit::of_regime_count(&traces, &fitted.draws));
    }
    // Under an unknown count, regimes come and go between draws, which R-hat mistakes for an unsettled chain.
    if let Some(unsettled) =
        diagnostics.filter(|diagnostics| diagnostics.r_hat > 1.5 && spec.regimes.count().is_some())
    {
        warnings.push(format!(
            "the sampler has not settled (R-hat {:.2}); it carries on in the next stage",
            unsettled.r_hat
        ));
    }
    let (regimes, transition) = regimes(fitted, &spec.series);
    let counts = fitted
        .count_probabilities
        .iter()
        .enumerate()
        .filter(|(_, probability)| **probability > 0.0);
    let candidates = explain::candidates(spec, periods, candidates, parts);
    let by_series = |(label, factors): (String, Vec<f64>)| {
        (label, spec.series.iter().cloned().zip(factors).collect())
    };
    Model {
        observations: periods.history.end(),
        explanation: explain::choice(&candidates, fitted.regimes),
        candidates,
        families: spec.series.iter().cloned().zip(leader.form.families.iter().copied()).collect(),
        regimes,
        transition,
        regime_count: spec.regimes.count().is_none().then(|| {
            counts.map(|(count, probability)| (count.to_string(), *probability)).collect()
        }),
        diagnostics,
        log_likelihood: leader.log_likelihood,
        special_days: periods.special_effects(spec).into_iter().map(by_series).collect(),
        calibration,
        warnings,
    }
}
