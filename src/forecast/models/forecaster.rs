//! The seam between a model of the rows and the ensemble.

use std::sync::Arc;

use crate::forecast::belief::{Component, Scenarios};
use crate::forecast::data::Periods;
use crate::forecast::family::{FamilyName, Inputs};
use crate::forecast::settings::InputSpec;
use crate::math::random::Rng;

/// What the forecasters of one stage are given.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub spec: &'a InputSpec,
    pub periods: &'a Periods,
}

pub type Candidates<'a> = Vec<Box<dyn Forecaster + 'a>>;

/// One model of one stage's [`Evidence`]. It says how likely the rows were, and never how good it is.
///
/// It is made anew in each stage, and given what it saved in the last. It is asked nothing about its fit before it has
/// been restored or updated.
pub trait Forecaster {
    /// Tells it from the other candidates, from one stage to the next.
    fn key(&self) -> String;

    fn describe(&self) -> Description;

    fn save(&self) -> Vec<u8>;

    /// Takes what one of the same key has saved, and says whether it could read that.
    fn restore(&mut self, saved: &[u8]) -> bool;

    /// Fits all the periods, starting from the last fit if there is one.
    fn update(&mut self, rng: &mut Rng);

    /// For the last `count` periods, which came after it was last updated or asked this.
    fn likelihoods_of_new(&mut self, count: usize) -> Likelihoods;

    /// For the last `count` periods, just after it was updated with them.
    fn likelihoods_of_fitted(&mut self, count: usize) -> Likelihoods;

    /// Its distribution of the coming periods, as if none were special.
    fn predictive(&self) -> Arc<dyn Predictive>;

    /// Asked only after an update in the same stage.
    fn findings(&self) -> Findings;

    /// For each of the latest steps that it covers, the probability of each regime given all the rows.
    fn step_regimes(&self) -> Vec<Vec<f64>>;
}

/// The distribution of the coming periods: parameters for the next one, and [`Scenarios`] from each draw.
pub trait Predictive: Scenarios {
    /// With draws numbered from 0, and weights that sum to 1.
    fn components(&self) -> Vec<Component>;

    /// The typical inputs of the next period in each regime.
    fn regime_centers(&self) -> Vec<Inputs>;
}

pub struct Likelihoods {
    /// For each period, oldest first, and each of some posterior draws: ln p(period | draw, the periods before it).
    pub by_period: Vec<Vec<f64>>,
    /// If the one draw is a maximum of the likelihood of these very periods: its free parameters, over all the periods.
    pub parameters_per_period: f64,
}

pub struct Description {
    /// What follows "The model is".
    pub text: String,
    /// The rows in the season that it uses, if any.
    pub season: Option<usize>,
}

/// What a fit found, for the report.
#[derive(Default)]
pub struct Findings {
    /// One for each series.
    pub families: Vec<FamilyName>,
    /// In the order of their labels; one for a model that has none.
    pub regimes: Vec<RegimeFindings>,
    /// Row j, column k: the probability that regime j is followed by regime k.
    pub transition: Vec<Vec<f64>>,
    /// The posterior probability of each number of regimes, from 0.
    pub count_probabilities: Vec<f64>,
    /// How many posterior draws there are, and how many of them have a regime of fewer than two rows.
    pub draws: usize,
    pub draws_with_empty_regime: usize,
    /// Present if the fit is a maximum of the likelihood.
    pub ln_likelihood: Option<f64>,
    /// For each series, its values less their regime's mean, in its sds; none where a regime has no one mean.
    pub residuals: Vec<Vec<f64>>,
    pub warnings: Vec<String>,
}

pub struct RegimeFindings {
    /// The next period's inputs under the posterior means.
    pub center: Inputs,
    /// The same under each draw, in the order of the chain.
    pub trace: Vec<Inputs>,
    /// For each series, its intercept and its coefficients on past rows, if it depends on them.
    pub regressions: Vec<Vec<f64>>,
    /// For each series and draw, the rate in each slot of the season, if it has such rates.
    pub seasonal_rates: Vec<Vec<Vec<f64>>>,
}
