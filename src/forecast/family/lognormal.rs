//! Amounts y whose log is normal. The mean is that of y, and the spread s is the sd of ln y, whose mean is
//! ln(mean) − s²/2.

use super::Distribution;
use super::likelihood::{
    Datum, Likelihood, Parameters, Priors, positive_mean_prior, relative_spread_prior,
};
use super::member::{Family, Parametrization, Profile, Support, positive_mean};
use super::normal::{Deviations, Normal};
use crate::forecast::data::DataScale;
use crate::math::normal::ln_cdf;
use crate::math::random::Rng;

#[derive(Clone, Copy)]
pub struct Lognormal {
    pub mean: f64,
    pub sd: f64,
}

impl Lognormal {
    fn log_variance(self) -> f64 {
        (self.sd / self.mean).powi(2).ln_1p()
    }

    /// The distribution of ln y.
    fn log(self) -> Normal {
        let variance = self.log_variance();
        Normal { mean: self.mean.ln() - 0.5 * variance, sd: variance.sqrt() }
    }
}

fn of_logs(Parameters { mean, spread }: Parameters) -> Parameters {
    Parameters { mean: mean.ln() - 0.5 * spread * spread, spread }
}

fn log_of(datum: &Datum) -> Datum {
    Datum { value: datum.prepared, prepared: 0.0 }
}

impl Family for Lognormal {
    const PROFILE: Profile = Profile {
        name: "lognormal",
        description: "lognormal amounts",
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
        let variance = self.log_variance();
        ln_cdf(((self.mean / bound).ln() - 0.5 * variance) / variance.sqrt())
    }

    fn ln_at(self, value: f64) -> f64 {
        self.log().ln_at(value.ln()) - value.ln()
    }

    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static {
        let log = self.log().drawing();
        move |rng| log(rng).exp()
    }
}

impl Likelihood for Lognormal {
    type Summary = Deviations;

    fn datum(value: f64, scale: &DataScale) -> Datum {
        Datum::with_log(value, scale)
    }

    fn priors(scale: &DataScale) -> Priors {
        Priors {
            mean: positive_mean_prior(scale, 0.0),
            spread: Some(relative_spread_prior(scale.relative_noise)),
        }
    }

    fn ln_density(parameters: Parameters) -> impl Fn(&Datum) -> f64 {
        let of_log = Normal::ln_density(of_logs(parameters));
        move |datum| of_log(&log_of(datum)) - datum.prepared
    }

    fn add(summary: &mut Deviations, datum: &Datum, weight: f64) {
        Normal::add(summary, &log_of(datum), weight);
    }

    fn ln_likelihood(summary: &Deviations, parameters: Parameters) -> f64 {
        Normal::ln_likelihood(summary, of_logs(parameters))
    }

    fn estimate(summary: &Deviations) -> Parameters {
        let Parameters { mean, spread } = Normal::estimate(summary);
        Parameters { mean: (mean + 0.5 * spread * spread).exp(), spread }
    }

    fn member(Parameters { mean, spread }: Parameters) -> Self {
        Self { mean, sd: mean * (spread * spread).exp_m1().sqrt() }
    }
}
