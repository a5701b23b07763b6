//! Values of either sign with the mean μ and the sd σ. The spread is σ.

use statrs::consts::LN_SQRT_2PI;

use super::Distribution;
use super::likelihood::{Datum, Likelihood, Parameters, Priors};
use super::member::{Family, Parametrization, Profile, Support};
use super::prior::Prior;
use super::prior_spec::PriorDistribution;
use crate::domain::Sampler;
use crate::forecast::data::DataScale;
use crate::math::normal::ln_cdf;
use crate::math::random::{Rng, standard_normal};

#[derive(Clone, Copy)]
pub struct Normal {
    pub mean: f64,
    pub sd: f64,
}

/// Sums of deviations from the first value, as raw squares would cancel when the mean is large.
#[derive(Default)]
pub struct Deviations {
    origin: f64,
    weight: f64,
    sum: f64,
    squares: f64,
}

impl Deviations {
    fn squares_about(&self, mean: f64) -> f64 {
        let shift = mean - self.origin;
        (self.squares - 2.0 * shift * self.sum + self.weight * shift * shift).max(0.0)
    }
}

impl Family for Normal {
    const PROFILE: Profile = Profile {
        name: "normal",
        description: "normal values",
        support: Support::Real,
        parametrization: Parametrization::MeanAndSd,
    };

    fn with_moments(mean: f64, sd: f64) -> Distribution {
        Self { mean, sd }.into()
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
        ln_cdf((self.mean - bound) / self.sd)
    }

    fn ln_at(self, value: f64) -> f64 {
        -0.5 * ((value - self.mean) / self.sd).powi(2) - self.sd.ln() - LN_SQRT_2PI
    }

    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static {
        move |rng| self.mean + self.sd * standard_normal(rng)
    }

    fn sampler(self) -> Sampler {
        Sampler::Normal { mean: self.mean, sd: self.sd }
    }
}

impl Likelihood for Normal {
    type Summary = Deviations;

    /// Heavy tails let a regime lie far from the others without being pulled towards them.
    fn priors(scale: &DataScale) -> Priors {
        let reach = 2.0 * scale.sd;
        let mean = Prior::new(
            PriorDistribution::Student { center: scale.mean, scale: scale.sd },
            scale.min - reach,
            scale.max + reach,
        );
        let sd = Prior::new(
            PriorDistribution::Lognormal { median: scale.noise, log_sd: 0.7 },
            0.01 * scale.noise,
            scale.max - scale.min + reach,
        );
        Priors { mean, spread: Some(sd) }
    }

    fn ln_density(Parameters { mean, spread }: Parameters) -> impl Fn(&Datum) -> f64 {
        let (constant, precision) = (-spread.ln() - LN_SQRT_2PI, spread.recip());
        move |datum| {
            let z = (datum.value - mean) * precision;
            constant - 0.5 * z * z
        }
    }

    fn add(summary: &mut Deviations, datum: &Datum, weight: f64) {
        if summary.weight == 0.0 {
            summary.origin = datum.value;
        }
        let deviation = datum.value - summary.origin;
        summary.weight += weight;
        summary.sum += weight * deviation;
        summary.squares += weight * deviation * deviation;
    }

    fn ln_likelihood(summary: &Deviations, Parameters { mean, spread }: Parameters) -> f64 {
        -summary.weight * spread.ln() - 0.5 * summary.squares_about(mean) / (spread * spread)
    }

    fn estimate(summary: &Deviations) -> Parameters {
        let mean = summary.origin + summary.sum / summary.weight;
        Parameters { mean, spread: (summary.squares_about(mean) / summary.weight).sqrt() }
    }

    fn member(Parameters { mean, spread }: Parameters) -> Self {
        Self { mean, sd: spread }
    }
}
