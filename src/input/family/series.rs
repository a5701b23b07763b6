//! A family, bound to one series' values and priors.

use std::marker::PhantomData;
use std::ops::Range;

use super::{DataScale, Datum, Family, Law, Parameters, Prior};
use crate::math::nuts::nuts_step;
use crate::math::random::{Rng, uniform};
use crate::math::simd::vectorized;
use crate::problem::{Cell, InputSpec};

/// The share of updates that NUTS makes where it applies. Its steps are short, so slice steps, which can cross
/// the whole prior, remain for when a regime's rows change.
const NUTS_SHARE: f64 = 0.25;

/// The [`Emission`](crate::input::emission::Emission) methods, for one series.
pub trait SeriesModel: Send + Sync {
    fn parameter_count(&self) -> usize;
    fn add_log_likelihoods(&self, parameters: Parameters, rows: Range<usize>, sums: &mut [f64]);
    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Parameters;
    fn update(&self, parameters: Parameters, members: &[usize], rng: &mut Rng) -> Parameters;
    fn law(&self, parameters: Parameters) -> Law;
}

struct Series<F> {
    /// A missing value is NaN.
    data: Vec<Datum>,
    mean_prior: Prior,
    /// `None` when the spread is known, or the family has none.
    spread_prior: Option<Prior>,
    /// The fit to all rows, which also holds a known spread.
    pooled: Parameters,
    family: PhantomData<F>,
}

pub fn bind<F: Family>(cells: &[Cell], spec: &InputSpec) -> Box<dyn SeriesModel> {
    let values: Vec<f64> = cells.iter().filter_map(|cell| cell.value).collect();
    let mut scale = DataScale::of(&values);
    scale.sd = scale.sd.max(spec.fixed.sd.unwrap_or(0.0));
    let (mean_prior, spread_prior) = F::priors(&scale);
    let datum = |cell: &Cell| {
        cell.value.map_or(Datum { value: f64::NAN, prepared: 0.0 }, |value| F::datum(value, &scale))
    };
    let mut series = Series::<F> {
        data: cells.iter().map(datum).collect(),
        mean_prior: mean_prior.replaced_by(spec.prior.mean),
        spread_prior: spread_prior
            .filter(|_| spec.fixed.sd.is_none())
            .map(|prior| prior.replaced_by(spec.prior.sd)),
        pooled: Parameters { mean: scale.mean, spread: spec.fixed.sd.unwrap_or(scale.sd) },
        family: PhantomData,
    };
    series.pooled = series.estimate(&(0..cells.len()).collect::<Vec<_>>(), None);
    Box::new(series)
}

impl<F: Family> Series<F> {
    /// Moves both parameters at once, on the log scale.
    fn joint_step(
        &self,
        from: Parameters,
        summary: &F::Summary,
        count: f64,
        spread_prior: Prior,
        rng: &mut Rng,
    ) -> Parameters {
        let ln_posterior = |logs: [f64; 2]| {
            let [mean, spread] = logs.map(f64::exp);
            match self.mean_prior.ln_density(mean) + spread_prior.ln_density(spread) {
                f64::NEG_INFINITY => f64::NEG_INFINITY,
                ln_prior => {
                    ln_prior
                        + logs[0]
                        + logs[1]
                        + F::ln_likelihood(summary, Parameters { mean, spread })
                }
            }
        };
        let fit = F::estimate(summary);
        let typical = F::law(Parameters {
            mean: self.mean_prior.clamp(fit.mean),
            spread: spread_prior.clamp(fit.spread),
        });
        let scales =
            [(typical.sd() / typical.mean()).min(3.0) / count.sqrt(), count.sqrt().recip()];
        let [mean, spread] =
            nuts_step([from.mean.ln(), from.spread.ln()], scales, &ln_posterior, rng).map(f64::exp);
        Parameters { mean, spread }
    }

    /// The summary of these rows' values, and their total weight.
    fn summarize(&self, members: &[usize], weights: Option<&[f64]>) -> (F::Summary, f64) {
        let (mut summary, mut total) = (F::Summary::default(), 0.0);
        for &row in members {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            if weight > 1e-12 && !self.data[row].value.is_nan() {
                F::add(&mut summary, &self.data[row], weight);
                total += weight;
            }
        }
        (summary, total)
    }
}

impl<F: Family> SeriesModel for Series<F> {
    fn parameter_count(&self) -> usize {
        1 + usize::from(self.spread_prior.is_some())
    }

    fn add_log_likelihoods(&self, parameters: Parameters, rows: Range<usize>, sums: &mut [f64]) {
        let ln_density = F::ln_density(parameters);
        vectorized(
            #[inline(always)]
            || {
                for (sum, datum) in sums.iter_mut().zip(&self.data[rows]) {
                    let term = ln_density(datum);
                    *sum += if datum.value.is_nan() { 0.0 } else { term };
                }
            },
        );
    }

    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Parameters {
        let (summary, count) = self.summarize(members, weights);
        let fit = if count > 0.0 { F::estimate(&summary) } else { self.pooled };
        let spread = self.spread_prior.map_or(self.pooled.spread, |prior| {
            prior.clamp(if count > 2.0 { fit.spread } else { self.pooled.spread })
        });
        let fit = Parameters { mean: self.mean_prior.clamp(fit.mean), spread };
        match self.spread_prior {
            Some(prior) if !F::HAS_CONJUGATE_PRIOR && weights.is_some() && count > 2.0 => {
                Parameters {
                    spread: prior.maximize(|spread| {
                        F::ln_likelihood(&summary, Parameters { spread, ..fit })
                    }),
                    ..fit
                }
            }
            _ => fit,
        }
    }

    /// Given the summary, each evaluation of the likelihood costs a few operations, so slice sampling
    /// is about as cheap as a conjugate draw and works with any prior.
    fn update(
        &self,
        Parameters { mean, spread }: Parameters,
        members: &[usize],
        rng: &mut Rng,
    ) -> Parameters {
        let (summary, count) = self.summarize(members, None);
        if let Some(spread_prior) = self
            .spread_prior
            .filter(|_| !F::HAS_CONJUGATE_PRIOR && count >= 8.0 && uniform(rng) < NUTS_SHARE)
        {
            return self.joint_step(
                Parameters { mean, spread },
                &summary,
                count,
                spread_prior,
                rng,
            );
        }
        let mean = self.mean_prior.step(
            mean,
            |mean| F::ln_likelihood(&summary, Parameters { mean, spread }),
            rng,
        );
        let given_mean = |spread| F::ln_likelihood(&summary, Parameters { mean, spread });
        Parameters {
            mean,
            spread: self.spread_prior.map_or(spread, |prior| prior.step(spread, given_mean, rng)),
        }
    }

    fn law(&self, parameters: Parameters) -> Law {
        F::law(parameters)
    }
}
