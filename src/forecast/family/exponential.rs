//! Amounts y with the density exp(−y/μ)/μ. The mean μ is also the sd.

use super::Distribution;
use super::likelihood::{Datum, Likelihood, Parameters, Priors, Totals};
use super::member::{Family, Parametrization, Profile, Support, positive_mean};
use super::prior::Prior;
use super::prior_spec::PriorDistribution;
use crate::forecast::data::DataScale;
use crate::math::random::{Rng, standard_exponential};

#[derive(Clone, Copy)]
pub struct Exponential {
    pub mean: f64,
}

impl Family for Exponential {
    const PROFILE: Profile = Profile {
        name: "exponential",
        description: "exponential amounts",
        support: Support::Positive,
        parametrization: Parametrization::Rate,
    };

    fn with_moments(mean: f64, sd: f64) -> Distribution {
        Self { mean: positive_mean(mean, sd) }.into()
    }

    fn mean(self) -> f64 {
        self.mean
    }

    fn sd(self) -> f64 {
        self.mean
    }

    fn scaled(self, factor: f64) -> Self {
        Self { mean: factor * self.mean }
    }

    fn ln_at_least(self, bound: f64) -> f64 {
        if bound <= 0.0 { 0.0 } else { -bound / self.mean }
    }

    fn ln_at(self, value: f64) -> f64 {
        -value / self.mean - self.mean.ln()
    }

    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static {
        move |rng| self.mean * standard_exponential(rng)
    }
}

impl Likelihood for Exponential {
    type Summary = Totals;

    /// The conjugate inverse gamma would pull a quiet regime up towards the busy ones, and give an empty
    /// regime an infinite mean. This half-normal is flat towards 0, and has a short tail above the data.
    fn priors(scale: &DataScale) -> Priors {
        let typical = (0.5 * scale.size_biased_mean()).max(scale.mean).max(0.2 * scale.max);
        let half_normal = PriorDistribution::Normal { mean: 0.0, sd: typical };
        Priors {
            mean: Prior::new(half_normal, 1e-9 * typical, 10.0 * typical + scale.max),
            spread: None,
        }
    }

    fn ln_density(Parameters { mean, .. }: Parameters) -> impl Fn(&Datum) -> f64 {
        let (rate, ln_mean) = (mean.recip(), mean.ln());
        move |datum| -ln_mean - rate * datum.value
    }

    fn add(summary: &mut Totals, datum: &Datum, weight: f64) {
        summary.add(datum.value, weight);
    }

    fn ln_likelihood(summary: &Totals, Parameters { mean, .. }: Parameters) -> f64 {
        -summary.weight * mean.ln() - summary.sum / mean
    }

    fn estimate(summary: &Totals) -> Parameters {
        Parameters { mean: summary.sum / summary.weight, spread: 0.0 }
    }

    fn member(Parameters { mean, .. }: Parameters) -> Self {
        Self { mean }
    }
}
