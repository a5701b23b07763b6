//! What a family must say to be fitted, and the pieces that families share for it.

use super::member::Family;
use super::prior::Prior;
use super::prior_spec::PriorDistribution;
use crate::forecast::data::DataScale;

pub struct Priors {
    pub mean: Prior,
    /// `None` if the family has no spread.
    pub spread: Option<Prior>,
}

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

impl Datum {
    /// A positive value with its log.
    pub fn with_log(value: f64, scale: &DataScale) -> Self {
        let value = value.max(scale.near_zero);
        Self { value, prepared: value.ln() }
    }
}

/// How a family is fitted.
pub trait Likelihood: Family {
    /// All that the likelihood needs to know of a set of values.
    type Summary: Default;

    /// A family without one is also sampled by NUTS, and its estimates are polished numerically.
    const HAS_CONJUGATE_PRIOR: bool = true;

    fn datum(value: f64, _scale: &DataScale) -> Datum {
        Datum { value, prepared: 0.0 }
    }

    /// The default priors.
    fn priors(scale: &DataScale) -> Priors;

    /// The log density of one value, as a function that is cheap to call.
    fn ln_density(parameters: Parameters) -> impl Fn(&Datum) -> f64;

    fn add(summary: &mut Self::Summary, datum: &Datum, weight: f64);

    /// Adds a count over a share of the period, if the summary can hold one; says whether.
    fn add_exposed(
        _summary: &mut Self::Summary,
        _count: f64,
        _exposure: f64,
        _weight: f64,
    ) -> bool {
        false
    }

    /// The summed log density of the summarised values, up to a constant.
    fn ln_likelihood(summary: &Self::Summary, parameters: Parameters) -> f64;

    /// The parameters of highest likelihood, or ones near them, for a summary that is not empty.
    fn estimate(summary: &Self::Summary) -> Parameters;

    fn member(parameters: Parameters) -> Self;
}

/// The weight and the weighted sum of a set of values.
#[derive(Default)]
pub struct Totals {
    pub weight: f64,
    pub sum: f64,
}

impl Totals {
    pub fn add(&mut self, value: f64, weight: f64) {
        self.weight += weight;
        self.sum += weight * value;
    }
}

/// Centred on the data, with twice their variance, but no more skewed than an exponential. `least` is a floor on
/// the centre, and on the variance for counts.
pub fn positive_mean_prior(scale: &DataScale, least: f64) -> Prior {
    let typical = scale.mean.max(0.5 * scale.size_biased_mean()).max(least);
    let variance = (scale.sd * scale.sd).max(if least > 0.0 { typical } else { 0.0 });
    let shape = (typical * typical / (2.0 * variance)).max(1.0);
    Prior::new(
        PriorDistribution::Gamma { shape, rate: shape / typical },
        1e-9 * typical,
        10.0 * typical + scale.max,
    )
}

/// For a spread that has no unit. Below the floor, the likelihood's terms would cancel to noise.
pub fn relative_spread_prior(typical: f64) -> Prior {
    let median = typical.clamp(1e-4, 1.5);
    Prior::new(PriorDistribution::Lognormal { median, log_sd: 0.8 }, (0.01 * median).max(3e-5), 4.0)
}
