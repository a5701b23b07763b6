//! A family, bound to one series' values and priors.

use std::marker::PhantomData;
use std::ops::Range;

use super::{DataScale, Datum, Family, Law, Parameters, Prior};
use crate::math::random::Rng;
use crate::math::simd::vectorized;
use crate::problem::{Cell, InputSpec};

/// The [`Emission`](crate::input::emission::Emission) methods, for one series.
pub trait SeriesModel: Send + Sync {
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
    let datum = |cell: &Cell| Datum {
        value: cell.value.unwrap_or(f64::NAN),
        prepared: cell.value.map_or(0.0, F::prepare),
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
        Parameters { mean: self.mean_prior.clamp(fit.mean), spread }
    }

    /// Given the summary, each evaluation of the likelihood costs a few operations, so slice sampling
    /// is about as cheap as a conjugate draw and works with any prior.
    fn update(
        &self,
        Parameters { mean, spread }: Parameters,
        members: &[usize],
        rng: &mut Rng,
    ) -> Parameters {
        let (summary, _) = self.summarize(members, None);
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
