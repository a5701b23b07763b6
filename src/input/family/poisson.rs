use statrs::function::gamma::ln_gamma;

use super::{DataScale, Datum, Family, Law, Parameters, Prior, Totals};
use crate::problem::PriorLaw;

pub struct Poisson;

impl Family for Poisson {
    type Summary = Totals;

    /// ln y!
    fn prepare(value: f64) -> f64 {
        ln_gamma(value + 1.0)
    }

    /// Centred on the data, with twice their variance, but no more skewed than an exponential.
    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        let typical = scale.mean.max(0.5 * scale.size_biased_mean()).max(0.5);
        let shape = (typical * typical / (2.0 * (scale.sd * scale.sd).max(typical))).max(1.0);
        (
            Prior::new(
                PriorLaw::Gamma { shape, rate: shape / typical },
                1e-9 * typical,
                10.0 * typical + scale.max,
            ),
            None,
        )
    }

    fn ln_density(Parameters { mean, .. }: Parameters) -> impl Fn(&Datum) -> f64 {
        let ln_mean = mean.ln();
        move |datum| datum.value * ln_mean - mean - datum.prepared
    }

    fn add(summary: &mut Totals, datum: &Datum, weight: f64) {
        summary.add(datum.value, weight);
    }

    fn ln_likelihood(summary: &Totals, Parameters { mean, .. }: Parameters) -> f64 {
        summary.sum * mean.ln() - summary.weight * mean
    }

    fn estimate(summary: &Totals) -> Parameters {
        Parameters { mean: summary.sum / summary.weight, spread: 0.0 }
    }

    fn law(Parameters { mean, .. }: Parameters) -> Law {
        Law::Poisson { mean }
    }
}
