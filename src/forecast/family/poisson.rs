//! Counts y with the mass μʸ·exp(−μ)/y!. The mean μ is also the variance.

use rand_distr::Distribution as _;
use statrs::function::factorial::ln_factorial;
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

use super::Distribution;
use super::gamma::Gamma;
use super::likelihood::{Datum, Likelihood, Parameters, Priors, Totals, positive_mean_prior};
use super::member::{Family, Parametrization, Profile, Support, positive_mean};
use super::normal::Normal;
use crate::forecast::data::DataScale;
use crate::math::random::Rng;

/// Counts with a larger sd are as good as continuous, and their exact tails slow to sum.
const WIDE: f64 = 200.0;

#[derive(Clone, Copy)]
pub struct Poisson {
    pub mean: f64,
}

/// The tail of any family of counts, given its `exact` chance of at least a whole count. Where that underflows, the
/// tail's first term keeps the slope towards the bound.
pub fn ln_count_at_least(
    member: impl Family,
    bound: f64,
    exact: impl Fn(f64) -> Option<f64>,
) -> f64 {
    let (count, mean, sd) = (bound.ceil(), member.mean(), member.sd());
    if bound <= 0.0 {
        0.0
    } else if sd > WIDE {
        Gamma { mean, sd }.ln_at_least(count - 0.5)
    } else {
        exact(count).map_or(f64::NAN, f64::ln).max(member.ln_at(count))
    }
}

impl Family for Poisson {
    const PROFILE: Profile = Profile {
        name: "poisson",
        description: "Poisson counts",
        support: Support::Counts,
        parametrization: Parametrization::Mean,
    };

    fn with_moments(mean: f64, sd: f64) -> Distribution {
        Self { mean: positive_mean(mean, sd) }.into()
    }

    fn mean(self) -> f64 {
        self.mean
    }

    fn sd(self) -> f64 {
        self.mean.sqrt()
    }

    fn scaled(self, factor: f64) -> Self {
        Self { mean: factor * self.mean }
    }

    fn ln_at_least(self, bound: f64) -> f64 {
        ln_count_at_least(self, bound, |count| checked_gamma_lr(count, self.mean).ok())
    }

    fn ln_at(self, count: f64) -> f64 {
        count * self.mean.ln() - self.mean - ln_gamma(count + 1.0)
    }

    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static {
        // The library refuses means of 0 and above 1e19, where the normal limit is exact to rounding.
        let exact = rand_distr::Poisson::new(self.mean).ok();
        let limit = Normal { mean: self.mean, sd: self.sd() }.drawing();
        move |rng| match &exact {
            Some(poisson) => poisson.sample(rng),
            None => limit(rng),
        }
    }
}

impl Likelihood for Poisson {
    type Summary = Totals;

    /// With ln y!.
    fn datum(value: f64, _: &DataScale) -> Datum {
        Datum {
            value,
            prepared: if value < 171.0 {
                ln_factorial(value as u64)
            } else {
                ln_gamma(value + 1.0)
            },
        }
    }

    fn priors(scale: &DataScale) -> Priors {
        Priors { mean: positive_mean_prior(scale, 0.5), spread: None }
    }

    fn ln_density(Parameters { mean, .. }: Parameters) -> impl Fn(&Datum) -> f64 {
        let ln_mean = mean.ln();
        move |datum| datum.value * ln_mean - mean - datum.prepared
    }

    fn add(summary: &mut Totals, datum: &Datum, weight: f64) {
        summary.add(datum.value, weight);
    }

    fn add_exposed(summary: &mut Totals, count: f64, exposure: f64, weight: f64) -> bool {
        summary.add(count / exposure, weight * exposure);
        true
    }

    fn ln_likelihood(summary: &Totals, Parameters { mean, .. }: Parameters) -> f64 {
        summary.sum * mean.ln() - summary.weight * mean
    }

    fn estimate(summary: &Totals) -> Parameters {
        Parameters { mean: summary.sum / summary.weight, spread: 0.0 }
    }

    fn member(Parameters { mean, .. }: Parameters) -> Self {
        Self { mean }
    }
}
