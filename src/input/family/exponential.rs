use super::{DataScale, Datum, Family, Law, Parameters, Prior, Totals};
use crate::problem::PriorLaw;

pub struct Exponential;

impl Family for Exponential {
    type Summary = Totals;

    /// The conjugate inverse gamma would pull a quiet regime up towards the busy ones, and give an empty
    /// regime an infinite mean. This half-normal is flat towards 0, and has a short tail above the data.
    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        let typical = (0.5 * scale.size_biased_mean()).max(scale.mean).max(0.2 * scale.max);
        (
            Prior::new(
                PriorLaw::Normal { mean: 0.0, sd: typical },
                1e-9 * typical,
                10.0 * typical + scale.max,
            ),
            None,
        )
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

    fn law(Parameters { mean, .. }: Parameters) -> Law {
        Law::Exponential { mean }
    }
}
