use statrs::function::gamma::ln_gamma;

use super::{
    DataScale, Datum, Family, Law, Parameters, Prior, positive_mean_prior, relative_spread_prior,
};

/// The spread is the coefficient of variation, so the shape is k = 1/spread².
pub struct Gamma;

#[derive(Default)]
pub struct Sums {
    weight: f64,
    values: f64,
    logs: f64,
}

/// The log density is this, plus (k − 1)·ln y − rate·y.
fn constant(shape: f64, rate: f64) -> f64 {
    shape * rate.ln() - ln_gamma(shape)
}

impl Family for Gamma {
    type Summary = Sums;
    const HAS_CONJUGATE_PRIOR: bool = false;

    fn datum(value: f64, scale: &DataScale) -> Datum {
        Datum::with_log(value, scale)
    }

    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        (positive_mean_prior(scale, 0.0), Some(relative_spread_prior(scale.relative_noise)))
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

    fn law(Parameters { mean, spread }: Parameters) -> Law {
        Law::Gamma { mean, sd: spread * mean }
    }
}
