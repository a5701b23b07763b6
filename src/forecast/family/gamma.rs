//! Amounts y with a density ∝ yᵏ⁻¹·exp(−rate·y).
//!
//! The spread is the coefficient of variation, so the shape is k = 1/spread², and the rate is k/mean.

use rand_distr::Distribution as _;
use statrs::function::gamma::{checked_gamma_ur, ln_gamma};

use super::Distribution;
use super::likelihood::{
    Datum, Likelihood, Parameters, Priors, positive_mean_prior, relative_spread_prior,
};
use super::member::{Family, Parametrization, Profile, Support, positive_mean};
use super::normal::Normal;
use crate::forecast::data::DataScale;
use crate::math::normal::ln_cdf;
use crate::math::random::Rng;

/// From this shape on, the exact tail is slow to sum, and the approximation as good.
const LARGE_SHAPE: f64 = 1e4;

#[derive(Clone, Copy)]
pub struct Gamma {
    pub mean: f64,
    pub sd: f64,
}

#[derive(Default)]
pub struct Sums {
    weight: f64,
    values: f64,
    logs: f64,
}

/// `None` where the shape overflows or vanishes.
pub fn variates(mean: f64, variance: f64) -> Option<rand_distr::Gamma<f64>> {
    rand_distr::Gamma::new(mean * mean / variance, variance / mean).ok()
}

/// The log density is this, plus (k − 1)·ln y − rate·y.
fn constant(shape: f64, rate: f64) -> f64 {
    shape * rate.ln() - ln_gamma(shape)
}

impl Family for Gamma {
    const PROFILE: Profile = Profile {
        name: "gamma",
        description: "gamma amounts",
        support: Support::Positive,
        parametrization: Parametrization::MeanAndSd,
    };

    fn with_moments(mean: f64, sd: f64) -> Distribution {
        Self { mean: positive_mean(mean, sd), sd }.into()
    }

    fn mean(self) -> f64 {
        self.mean
    }

    fn sd(self) -> f64 {
        self.sd
    }

    fn scaled(self, factor: f64) -> Self {
        Self { mean: factor * self.mean, sd: factor * self.sd }
    }

    fn ln_at_least(self, bound: f64) -> f64 {
        if bound <= 0.0 {
            return 0.0;
        }
        let Self { mean, sd } = self;
        let (shape, scaled) = ((mean / sd).powi(2), bound * mean / (sd * sd));
        match (shape < LARGE_SHAPE).then(|| checked_gamma_ur(shape, scaled)) {
            Some(Ok(chance)) if chance > 1e-300 => chance.ln(),
            // Wilson and Hilferty: the cube root is nearly normal.
            _ => ln_cdf((1.0 - 1.0 / (9.0 * shape) - (bound / mean).cbrt()) * 3.0 * shape.sqrt()),
        }
    }

    fn ln_at(self, value: f64) -> f64 {
        let (shape, rate) = ((self.mean / self.sd).powi(2), self.mean / (self.sd * self.sd));
        if shape > 1e8 {
            return Normal { mean: self.mean, sd: self.sd }.ln_at(value);
        }
        constant(shape, rate) + (shape - 1.0) * value.ln() - rate * value
    }

    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static {
        let Self { mean, sd } = self;
        let (exact, limit) = (variates(mean, sd * sd), Normal { mean, sd }.drawing());
        move |rng| match &exact {
            Some(gamma) => gamma.sample(rng),
            None => limit(rng),
        }
    }
}

impl Likelihood for Gamma {
    type Summary = Sums;
    const HAS_CONJUGATE_PRIOR: bool = false;

    fn datum(value: f64, scale: &DataScale) -> Datum {
        Datum::with_log(value, scale)
    }

    fn priors(scale: &DataScale) -> Priors {
        Priors {
            mean: positive_mean_prior(scale, 0.0),
            spread: Some(relative_spread_prior(scale.relative_noise)),
        }
    }

    fn ln_density(Parameters { mean, spread }: Parameters) -> impl Fn(&Datum) -> f64 {
        let shape = spread.powi(-2);
        let (rate, constant) = (shape / mean, constant(shape, shape / mean));
        move |datum| constant + (shape - 1.0) * datum.prepared - rate * datum.value
    }

    fn add(summary: &mut Sums, datum: &Datum, weight: f64) {
        summary.weight += weight;
        summary.values += weight * datum.value;
        summary.logs += weight * datum.prepared;
    }

    fn ln_likelihood(summary: &Sums, Parameters { mean, spread }: Parameters) -> f64 {
        let shape = spread.powi(-2);
        summary.weight * constant(shape, shape / mean)
            + shape * (summary.logs - summary.values / mean)
    }

    /// The shape is Minka's approximation, within 1.5% of the likeliest.
    fn estimate(summary: &Sums) -> Parameters {
        let mean = summary.values / summary.weight;
        let gap = (mean.ln() - summary.logs / summary.weight).max(1e-16);
        Parameters {
            mean,
            spread: (12.0 * gap / (3.0 - gap + ((gap - 3.0).powi(2) + 24.0 * gap).sqrt())).sqrt(),
        }
    }

    fn member(Parameters { mean, spread }: Parameters) -> Self {
        Self { mean, sd: spread * mean }
    }
}
