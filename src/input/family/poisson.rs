use statrs::function::factorial::ln_factorial;
use statrs::function::gamma::ln_gamma;

use super::{DataScale, Datum, Family, Law, Parameters, Prior, Totals, positive_mean_prior};

pub struct Poisson;

impl Family for Poisson {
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

    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        (positive_mean_prior(scale, 0.5), None)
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

    fn law(Parameters { mean, .. }: Parameters) -> Law {
        Law::Poisson { mean }
    }
}
