//! The fitted input model as users read it.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::chain::Draw;
use super::diagnostics::Diagnostics;
use super::{Belief, Law};
use crate::math::stats::normalize;
use crate::problem::FamilyName;

/// The input model as last fitted.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Model {
    /// How many rows were stored when it was fitted.
    pub observations: u64,
    /// The family of each series.
    pub families: BTreeMap<String, FamilyName>,
    /// In ascending order of the first series' mean.
    pub regimes: Vec<RegimeForecast>,
    /// Row j, column k: the probability that regime j is followed by regime k.
    pub transition: Vec<Vec<f64>>,
    /// Left out under `mle`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diagnostics: Option<Diagnostics>,
    /// Under `mle`: that of the rows in the window, with the chain started from its stationary distribution.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub log_likelihood: Option<f64>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct RegimeForecast {
    /// The probability that the next period is in this regime.
    pub probability: f64,
    /// The posterior means of each series' parameters.
    pub parameters: BTreeMap<String, SeriesParameters>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
pub struct SeriesParameters {
    pub mean: f64,
    /// Left out where the mean determines it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<f64>,
}

/// The draws of one series' law in one regime, in the order of the chain.
pub fn laws_of(belief: &Belief, regime: usize, series: usize) -> impl Iterator<Item = Law> {
    belief
        .components
        .iter()
        .filter(move |component| component.regime == regime)
        .map(move |component| component.inputs.laws[series])
}

pub fn diagnostics(belief: &Belief, draws: usize) -> Diagnostics {
    let series = belief.components[0].inputs.laws.len();
    let pairs =
        (0..belief.regimes).flat_map(|regime| (0..series).map(move |series| (regime, series)));
    Diagnostics::of(
        draws,
        pairs.map(|(regime, series)| laws_of(belief, regime, series).map(Law::mean).collect()),
    )
}

pub fn regimes(belief: &Belief, names: &[String]) -> Vec<RegimeForecast> {
    let parameters = |regime: usize, series: usize| {
        let laws: Vec<Law> = laws_of(belief, regime, series).collect();
        // Averaging the differences from the first keeps a known parameter exact.
        let average = |of: fn(Law) -> f64| {
            of(laws[0])
                + laws.iter().map(|law| of(*law) - of(laws[0])).sum::<f64>() / laws.len() as f64
        };
        SeriesParameters {
            mean: average(Law::mean),
            sd: laws[0].has_own_sd().then(|| average(Law::sd)),
        }
    };
    let forecast = |(regime, probability): (usize, f64)| RegimeForecast {
        probability: probability.min(1.0),
        parameters: names
            .iter()
            .enumerate()
            .map(|(series, name)| (name.clone(), parameters(regime, series)))
            .collect(),
    };
    belief.regime_probabilities().into_iter().enumerate().map(forecast).collect()
}

/// The posterior mean of the transition matrix, by canonical labels.
pub fn transition(draws: &[Draw], labels: &[Vec<usize>], regimes: usize) -> Vec<Vec<f64>> {
    let mut rows = vec![vec![0.0; regimes]; regimes];
    for (draw, labels) in draws.iter().zip(labels) {
        for (cell, probability) in draw.transition.iter().enumerate() {
            rows[labels[cell / labels.len()]][labels[cell % labels.len()]] +=
                draw.weight * probability;
        }
    }
    for row in &mut rows {
        normalize(row);
    }
    rows
}
