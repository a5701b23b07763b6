use super::normal::{Deviations, Normal};
use super::{
    DataScale, Datum, Family, Law, Parameters, Prior, positive_mean_prior, relative_spread_prior,
};

/// The mean is that of the values, and the spread is the sd of their logs.
pub struct Lognormal;

fn of_logs(Parameters { mean, spread }: Parameters) -> Parameters {
    Parameters { mean: mean.ln() - 0.5 * spread * spread, spread }
}

fn log_of(datum: &Datum) -> Datum {
    Datum { value: datum.prepared, prepared: 0.0 }
}

impl Family for Lognormal {
    type Summary = Deviations;

    fn datum(value: f64, scale: &DataScale) -> Datum {
        Datum::with_log(value, scale)
    }

    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        (positive_mean_prior(scale, 0.0), Some(relative_spread_prior(scale.relative_noise)))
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

    fn law(Parameters { mean, spread }: Parameters) -> Law {
        Law::Lognormal { mean, sd: mean * (spread * spread).exp_m1().sqrt() }
    }
}
