//! Distributions of one series within a regime. A new one is a file here and a line in [`bind`].

mod exponential;
mod normal;
mod poisson;
mod series;

pub use series::SeriesModel;

use super::Law;
use super::prior::{DataScale, Prior};
use crate::problem::{Cell, FamilyName, InputSpec};

/// Every family is described by its mean and, if it has a second parameter, a spread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    pub mean: f64,
    pub spread: f64,
}

/// An observed value, with the function of it that its family would otherwise compute in every sweep.
#[derive(Clone, Copy, Debug)]
pub struct Datum {
    pub value: f64,
    pub prepared: f64,
}

pub trait Family: Send + Sync + 'static {
    /// All that the likelihood needs to know of a set of values.
    type Summary: Default;

    fn prepare(_value: f64) -> f64 {
        0.0
    }

    /// The default priors of the mean and of the spread.
    fn priors(scale: &DataScale) -> (Prior, Option<Prior>);

    /// The log density of one value, as a function that is cheap to call.
    fn ln_density(parameters: Parameters) -> impl Fn(&Datum) -> f64;

    fn add(summary: &mut Self::Summary, datum: &Datum, weight: f64);

    /// The summed log density of the summarised values, up to a constant.
    fn ln_likelihood(summary: &Self::Summary, parameters: Parameters) -> f64;

    /// The parameters of highest likelihood, or ones near them, for a summary that is not empty.
    fn estimate(summary: &Self::Summary) -> Parameters;

    fn law(parameters: Parameters) -> Law;
}

/// The weight and the weighted sum of a set of values.
#[derive(Default)]
pub struct Totals {
    weight: f64,
    sum: f64,
}

impl Totals {
    fn add(&mut self, value: f64, weight: f64) {
        self.weight += weight;
        self.sum += weight * value;
    }
}

pub fn bind(family: FamilyName, cells: &[Cell], spec: &InputSpec) -> Box<dyn SeriesModel> {
    match family {
        FamilyName::Exponential => series::bind::<exponential::Exponential>(cells, spec),
        FamilyName::Normal | FamilyName::Auto => series::bind::<normal::Normal>(cells, spec),
        FamilyName::Poisson => series::bind::<poisson::Poisson>(cells, spec),
    }
}
