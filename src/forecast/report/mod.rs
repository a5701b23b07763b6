//! The fitted input model as users read it.

mod diagnostics;
mod effects;
mod explain;
mod misfit;
mod surprises;

pub use effects::{Effect, Parts, parts};
pub use explain::CandidateReport;

use super::data::Calendar;
use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use self::diagnostics::Diagnostics;
use super::ensemble::Ensemble;
use super::ensemble::calibration::{Calibration, Record};
use super::family::{Distribution, FamilyName};
use super::models::{Evidence, RegimeFindings};
use crate::domain::by_name;
use crate::math::stats::Moments;

/// Above this R-hat a chain is said to be unsettled. The usual 1.1 would warn of chance alone in so short a chain.
const UNSETTLED_R_HAT: f64 = 1.2;
/// Nor is one whose effective sample is smaller.
const FEWEST_DRAWS: f64 = 8.0;

/// The input model as last fitted.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Model {
    /// How many rows were stored when it was fitted.
    pub observations: u64,
    /// What was chosen and why, in plain words.
    pub explanation: String,
    /// The models that were tried. The fields below describe the first.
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
    /// What each predictor and holiday is worth.
    pub effects: Vec<effects::Effect>,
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

impl SeriesParameters {
    pub(super) fn plain(marginal: Distribution) -> Self {
        let sd = marginal.has_own_sd().then(|| marginal.sd());
        Self {
            mean: marginal.mean(),
            sd,
            correlation: None,
            intercept: None,
            lags: None,
            seasonal_rates: None,
        }
    }

    fn new(regime: &RegimeFindings, series: usize, names: &[String]) -> Self {
        let marginal = regime.center.marginals[series];
        let regression = regime.regressions.get(series).map_or(&[][..], Vec::as_slice);
        let lags_of = |other: usize| {
            regression.iter().skip(1 + other).step_by(names.len()).copied().collect()
        };
        let draws = regime.seasonal_rates.get(series).map_or(&[][..], Vec::as_slice);
        let rate = |slot: usize| {
            let rate = Moments::of(draws.iter().map(|rates| rates[slot]));
            Rate { mean: rate.mean, sd: rate.sd() }
        };
        let slots = draws.first().map_or(0, Vec::len);
        Self {
            correlation: regime
                .center
                .correlation
                .get(series)
                .map(|row| by_name(names, row.iter().copied())),
            intercept: regression.first().copied(),
            lags: regression.first().map(|_| by_name(names, (0..names.len()).map(lags_of))),
            seasonal_rates: (slots > 0).then(|| (0..slots).map(rate).collect()),
            ..Self::plain(marginal)
        }
    }
}

impl Model {
    /// `probabilities` are those of the leader's regimes in the next period, and `observations` is the number of rows.
    pub(super) fn new(
        evidence: Evidence,
        ensemble: &Ensemble,
        probabilities: &[f64],
        records: &[Record],
        observations: u64,
    ) -> Self {
        let (Evidence { spec, periods, fits, .. }, leader) =
            (evidence, &ensemble.leader().forecaster);
        let (names, found) = (&spec.series, leader.findings());
        let means = found.regimes.iter().flat_map(|regime| {
            (0..names.len()).map(|series| {
                regime.trace.iter().map(|inputs| inputs.marginals[series].mean()).collect()
            })
        });
        let diagnostics =
            found.ln_likelihood.is_none().then(|| Diagnostics::of(found.draws, means));
        let summary = |(name, record): (&String, &Record)| Some((name.clone(), record.summary()?));
        let calibration: BTreeMap<String, Calibration> =
            names.iter().zip(records).filter_map(summary).collect();

        let mut warnings = found.warnings.clone();
        warnings.extend(misfit::of_all_series(spec, &periods.history, &found));
        warnings.extend(misfit::of_censoring(spec, &periods.history));
        warnings.extend(periods.lacks_cadence.then(|| Calendar::NO_CADENCE.to_owned()));
        warnings
            .extend(calibration.iter().filter_map(|(name, calibration)| calibration.warning(name)));
        warnings.extend(surprises::of_short_series(names, &periods.history));
        if spec.has_effects() {
            warnings.extend(periods.context().warnings.iter().cloned());
        }
        if leader.has_effects() && leader.has_one_regime() {
            let fits = names.iter().zip(fits.get().iter());
            warnings.extend(
                fits.filter_map(|(name, outlook)| surprises::of_latest(name, &outlook.blend))
                    .take(3),
            );
        }
        let is_counted = spec.regimes.count().is_some();
        if spec.season.is_none() {
            warnings.extend(misfit::of_regime_count(
                &found,
                leader.has_clear_regimes(),
                is_counted,
            ));
        }
        let is_unsettled = |seen: &Diagnostics| {
            seen.r_hat > UNSETTLED_R_HAT && seen.effective_sample_size < 2.0 * FEWEST_DRAWS
                || seen.effective_sample_size < FEWEST_DRAWS.min(seen.draws as f64)
        };
        if let Some(Diagnostics { r_hat, effective_sample_size, .. }) =
            diagnostics.filter(is_unsettled)
        {
            warnings.push(format!(
                "the sampler has not settled (R-hat {r_hat:.2}, an effective sample of {effective_sample_size:.0}), so the regimes are rough; it carries on in the next stage"
            ));
        }

        let regime = |(regime, probability): (&RegimeFindings, &f64)| RegimeForecast {
            probability: probability.min(1.0),
            parameters: by_name(
                names,
                (0..names.len()).map(|series| SeriesParameters::new(regime, series, names)),
            ),
        };
        let counts = found
            .count_probabilities
            .iter()
            .enumerate()
            .filter(|(_, probability)| **probability > 0.0);
        let special = fits.special_effects().into_iter();
        let candidates = explain::candidates(ensemble);
        Self {
            observations,
            explanation: explain::choice(
                &candidates,
                found.regimes.len(),
                spec.has_auto_family() && !is_counted,
            ),
            candidates,
            families: by_name(names, found.families),
            regimes: found.regimes.iter().zip(probabilities).map(regime).collect(),
            transition: found.transition,
            regime_count: (!is_counted).then(|| {
                counts.map(|(count, probability)| (count.to_string(), *probability)).collect()
            }),
            diagnostics,
            log_likelihood: found.ln_likelihood,
            special_days: special
                .map(|(label, factors)| (label, by_name(names, factors)))
                .collect(),
            effects: effects::all(evidence),
            calibration,
            warnings,
        }
    }
}
