use statrs::consts::LN_SQRT_2PI;

use super::{DataScale, Datum, Family, Law, Parameters, Prior};
use crate::problem::PriorLaw;

/// The spread is the standard deviation.
pub struct Normal;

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
    type Summary = Deviations;

    /// Heavy tails let a regime lie far from the others without being pulled towards them.
    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        let reach = 2.0 * scale.sd;
        let mean = Prior::new(
            PriorLaw::Student { center: scale.mean, scale: scale.sd },
            scale.min - reach,
            scale.max + reach,
        );
        let sd = Prior::new(
            PriorLaw::Lognormal { median: scale.noise, log_sd: 0.7 },
            0.01 * scale.noise,
            scale.max - scale.min + reach,
        );
        (mean, Some(sd))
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

    fn law(Parameters { mean, spread }: Parameters) -> Law {
        Law::Normal { mean, sd: spread }
    }
}
