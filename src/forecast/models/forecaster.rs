//! The seam between a model of the rows and the ensemble.

use std::sync::Arc;

use crate::forecast::belief::{Component, Scenarios};
use crate::forecast::data::Periods;
use crate::forecast::dynamic::{Fits, Role};
use crate::forecast::family::{FamilyName, Grain, Inputs};
use crate::forecast::settings::InputSpec;
use crate::math::random::Rng;

/// What the forecasters of one stage are given.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub spec: &'a InputSpec,
    pub periods: &'a Periods,
    pub fits: &'a Fits<'a>,
    /// Under `auto`: whether models with regimes are worth their sampling.
    pub tries_regimes: bool,
}

impl Evidence<'_> {
    /// What has an effect on any of the first series.
    pub fn roles(&self) -> Vec<Role> {
        Role::distinct(self.fits.get().iter().take(8).flat_map(|outlook| outlook.blend.roles()))
    }

    /// The family that the dynamic model has given each series.
    pub fn families(&self) -> Vec<FamilyName> {
        self.fits.get().iter().map(|outlook| outlook.blend.series.scatter.family).collect()
    }

    /// Whether a series' paths are rounded: its values are whole, and its family was left to `auto`.
    pub fn is_rounded(&self, series: usize) -> bool {
        self.spec.family_of(series) == FamilyName::Auto
            && self.fits.get()[series].blend.series.scatter.grain == Grain::Whole
    }
}

pub type Candidates<'a> = Vec<Box<dyn Forecaster + 'a>>;

/// One model of one stage's [`Evidence`]. It says what it expects of the rows, and never how good it is.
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
    fn forecasts_of_new(&mut self, count: usize) -> Past;

    /// For the last `count` periods, just after it was updated with them.
    fn forecasts_of_fitted(&mut self, count: usize) -> Past;

    /// Its distribution of the coming periods, as if none were special.
    fn predictive(&self) -> Arc<dyn Predictive>;

    /// Whether it rests on the dynamic model's seasons and effects.
    fn has_effects(&self) -> bool {
        false
    }

    /// Whether its fit has no regimes to tell apart.
    fn has_one_regime(&self) -> bool {
        true
    }

    /// Whether the rows tell its regimes apart.
    fn has_clear_regimes(&self) -> bool {
        true
    }

    /// Asked only after an update in the same stage.
    fn findings(&self) -> Findings;

    /// For each of the latest steps that it covers, the probability of each regime given all the rows.
    fn step_regimes(&self) -> Vec<Vec<f64>>;
}

/// The distribution of the coming periods: parameters for the next one, and [`Scenarios`] from each draw.
pub trait Predictive: Scenarios {
    /// Of the period so many after the next. Draws are numbered from 0; the weights sum to 1, and are the same in each period.
    fn components(&self, ahead: usize) -> Vec<Component>;

    /// Whether its components are the same in every period.
    fn is_steady(&self) -> bool {
        false
    }

    /// The typical inputs of the next period in each regime. By default there is one regime.
    fn regime_centers(&self) -> Vec<Inputs> {
        vec![Component::pooled(&self.components(0).iter().collect::<Vec<_>>())]
    }
}

pub struct Past {
    /// For each period, oldest first, its distribution given those before it.
    pub periods: Vec<Vec<Component>>,
    /// Whether the draws were fitted to these very periods.
    pub is_fitted: bool,
    /// If the one draw is a maximum of the likelihood of these very periods: its free parameters, over all the periods.
    pub parameters_per_period: f64,
}

pub struct Description {
    /// What follows "The model is".
    pub text: String,
    /// The rows in the season that it uses, if any.
    pub season: Option<usize>,
}

impl Description {
    pub fn of(families: &[FamilyName], level: &str, roles: &[Role], spec: &InputSpec) -> Self {
        let mut names: Vec<&str> =
            families.iter().map(|family| family.profile().description).collect();
        names.sort_unstable();
        names.dedup();
        let name = |role: &Role| match *role {
            Role::Season(1) => None,
            Role::Season(length) => Some(format!("a season of {length} rows")),
            Role::Calendar(name) => Some(name.to_owned()),
            Role::Holiday => Some("holidays".to_owned()),
            Role::Predictor(index) => Some(format!("`{}`", spec.predictors[index])),
        };
        let effects = match &roles.iter().filter_map(name).collect::<Vec<_>>()[..] {
            [] => "no season".to_owned(),
            [only] => only.clone(),
            [others @ .., last] => format!("{} and {last}", others.join(", ")),
        };
        let season = roles
            .iter()
            .filter_map(
                |role| if let Role::Season(length @ 2..) = role { Some(*length) } else { None },
            )
            .max();
        Self { text: format!("{} at {level}, with {effects}", names.join(" and ")), season }
    }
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
