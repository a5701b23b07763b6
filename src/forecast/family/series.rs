//! A family, bound to one series' values and priors.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::ops::Range;

use super::likelihood::{Datum, Likelihood, Parameters, Priors};
use super::prior::Prior;
use super::{Distribution, PriorSpec};
use crate::domain::Cell;
use crate::forecast::data::{DataScale, plausible_values};
use crate::math::nuts::nuts_step;
use crate::math::random::{Rng, uniform};
use crate::math::simd::vectorized;

/// The share of updates that NUTS makes where it applies. Its steps are short, so slice steps, which can cross
/// the whole prior, remain for when a regime's rows change.
const NUTS_SHARE: f64 = 0.25;

/// What the user knows of the parameters.
#[derive(Clone, Copy, Default)]
pub struct Knowledge {
    pub sd: Option<f64>,
    pub prior: PriorSpec,
}

/// The methods of a hidden Markov model's emission, for one series.
pub trait SeriesModel: Send + Sync {
    fn parameter_count(&self) -> usize;
    fn add_log_likelihoods(&self, parameters: Parameters, rows: Range<usize>, sums: &mut [f64]);
    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Parameters;
    fn update(&self, parameters: Parameters, members: &[usize], rng: &mut Rng) -> Parameters;
    fn distribution(&self, parameters: Parameters) -> Distribution;
}

struct Series<F> {
    /// A value that is missing, or was seen only in part, is NaN.
    data: Vec<Datum>,
    /// The distinct cells that were seen only in part, and which of them each row is, if any.
    partial_cells: Vec<Cell>,
    partial_of_row: Vec<Option<usize>>,
    scale: DataScale,
    mean_prior: Prior,
    /// `None` when the spread is known, or the family has none.
    spread_prior: Option<Prior>,
    /// The fit to all rows, which also holds a known spread.
    pooled: Parameters,
    family: PhantomData<F>,
}

/// What some rows say of the parameters.
struct Evidence<'a, F: Likelihood> {
    summary: F::Summary,
    /// The total weight of the values in the summary.
    count: f64,
    /// The cells that no summary can hold, each with its weight.
    partial: Vec<(&'a Cell, f64)>,
}

impl<F: Likelihood + Into<Distribution>> Evidence<'_, F> {
    fn ln_likelihood(&self, parameters: Parameters) -> f64 {
        let of_partial = self
            .partial
            .iter()
            .map(|(cell, weight)| weight * F::member(parameters).into().ln_likelihood(cell));
        F::ln_likelihood(&self.summary, parameters) + of_partial.sum::<f64>()
    }
}

pub fn bind<F: Likelihood + Into<Distribution>>(
    cells: &[Cell],
    knowledge: Knowledge,
) -> Box<dyn SeriesModel> {
    let mut scale = DataScale::of(&plausible_values(cells));
    scale.sd = scale.sd.max(knowledge.sd.unwrap_or(0.0));
    let Priors { mean: mean_prior, spread: spread_prior } = F::priors(&scale);
    let datum = |cell: &Cell| {
        cell.whole_value()
            .map_or(Datum { value: f64::NAN, prepared: 0.0 }, |value| F::datum(value, &scale))
    };
    let (mut partial_cells, mut known) = (Vec::new(), HashMap::new());
    let index_of = |cell: &Cell| {
        let value = cell.value.filter(|_| cell.whole_value().is_none() && cell.exposure > 0.0)?;
        Some(
            *known.entry((value.to_bits(), cell.exposure.to_bits(), cell.censored)).or_insert_with(
                || {
                    partial_cells.push(*cell);
                    partial_cells.len() - 1
                },
            ),
        )
    };
    let mut series = Series::<F> {
        data: cells.iter().map(datum).collect(),
        partial_of_row: cells.iter().map(index_of).collect(),
        partial_cells,
        scale,
        mean_prior: mean_prior.replaced_by(knowledge.prior.mean),
        spread_prior: spread_prior
            .filter(|_| knowledge.sd.is_none())
            .map(|prior| prior.replaced_by(knowledge.prior.sd)),
        pooled: Parameters { mean: scale.mean, spread: knowledge.sd.unwrap_or(scale.sd) },
        family: PhantomData,
    };
    series.pooled = series.estimate(&(0..cells.len()).collect::<Vec<_>>(), None);
    Box::new(series)
}

impl<F: Likelihood + Into<Distribution>> Series<F> {
    fn evidence(&self, members: &[usize], weights: Option<&[f64]>) -> Evidence<'_, F> {
        let (mut summary, mut count) = (F::Summary::default(), 0.0);
        let mut of_partial = vec![0.0; self.partial_cells.len()];
        for &row in members {
            let weight = weights.map_or(1.0, |weights| weights[row]);
            if weight > 1e-12 && !self.data[row].value.is_nan() {
                F::add(&mut summary, &self.data[row], weight);
                count += weight;
            } else if let Some(index) = self.partial_of_row[row] {
                of_partial[index] += weight;
            }
        }
        let mut partial: Vec<(&Cell, f64)> = self
            .partial_cells
            .iter()
            .zip(of_partial)
            .filter(|(_, weight)| *weight > 1e-12)
            .collect();
        partial.retain(|(cell, weight)| {
            let is_summarized = !cell.censored
                && F::add_exposed(&mut summary, cell.value.unwrap_or(0.0), cell.exposure, *weight);
            count += if is_summarized { *weight } else { 0.0 };
            !is_summarized
        });
        Evidence { summary, count, partial }
    }

    /// Moves both parameters at once, on the log scale.
    fn joint_step(
        &self,
        from: Parameters,
        evidence: &Evidence<F>,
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
                        + evidence.ln_likelihood(Parameters { mean, spread })
                }
            }
        };
        let fit = F::estimate(&evidence.summary);
        let typical = F::member(Parameters {
            mean: self.mean_prior.clamp(fit.mean),
            spread: spread_prior.clamp(fit.spread),
        });
        let scales = [(typical.sd() / typical.mean()).min(3.0), 1.0]
            .map(|scale| scale / evidence.count.sqrt());
        let [mean, spread] =
            nuts_step([from.mean.ln(), from.spread.ln()], scales, &ln_posterior, rng).map(f64::exp);
        Parameters { mean, spread }
    }

    /// Coordinate ascent, for a likelihood whose peak has no closed form.
    fn climb(&self, mut fit: Parameters, evidence: &Evidence<F>) -> Parameters {
        for _ in 0..if evidence.partial.is_empty() { 1 } else { 12 } {
            if !evidence.partial.is_empty() {
                fit.mean = self
                    .mean_prior
                    .maximize(|mean| evidence.ln_likelihood(Parameters { mean, ..fit }));
            }
            let Some(prior) = self.spread_prior else { break };
            fit.spread =
                prior.maximize(|spread| evidence.ln_likelihood(Parameters { spread, ..fit }));
        }
        fit
    }
}

impl<F: Likelihood + Into<Distribution>> SeriesModel for Series<F> {
    fn parameter_count(&self) -> usize {
        1 + usize::from(self.spread_prior.is_some())
    }

    fn add_log_likelihoods(&self, parameters: Parameters, rows: Range<usize>, sums: &mut [f64]) {
        let ln_density = F::ln_density(parameters);
        vectorized(
            #[inline(always)]
            || {
                for (sum, datum) in sums.iter_mut().zip(&self.data[rows.clone()]) {
                    let term = ln_density(datum);
                    *sum += if datum.value.is_nan() { 0.0 } else { term };
                }
            },
        );
        if !self.partial_cells.is_empty() {
            let mut known = vec![None; self.partial_cells.len()];
            for (sum, index) in sums
                .iter_mut()
                .zip(&self.partial_of_row[rows])
                .filter_map(|(sum, index)| Some((sum, (*index)?)))
            {
                *sum += *known[index].get_or_insert_with(|| {
                    F::member(parameters).into().ln_likelihood(&self.partial_cells[index])
                });
            }
        }
    }

    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Parameters {
        let Evidence { mut summary, count: summarized, partial } = self.evidence(members, weights);
        // As a start, what was seen in part is taken at face value.
        let mut count = summarized;
        for &(cell, weight) in &partial {
            F::add(
                &mut summary,
                &F::datum(cell.value.unwrap_or(0.0) / cell.exposure, &self.scale),
                weight,
            );
            count += weight;
        }
        let fit = if count > 0.0 { F::estimate(&summary) } else { self.pooled };
        let spread = self.spread_prior.map_or(self.pooled.spread, |prior| {
            prior.clamp(if summarized > 2.0 { fit.spread } else { self.pooled.spread })
        });
        let fit = Parameters { mean: self.mean_prior.clamp(fit.mean), spread };
        let is_exact = F::HAS_CONJUGATE_PRIOR && partial.is_empty();
        if weights.is_some() && count > 2.0 && !is_exact {
            self.climb(fit, &self.evidence(members, weights))
        } else {
            fit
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
        let evidence = self.evidence(members, None);
        if let Some(spread_prior) = self.spread_prior.filter(|_| {
            !F::HAS_CONJUGATE_PRIOR && evidence.count >= 8.0 && uniform(rng) < NUTS_SHARE
        }) {
            return self.joint_step(Parameters { mean, spread }, &evidence, spread_prior, rng);
        }
        let mean = self.mean_prior.step(
            mean,
            |mean| evidence.ln_likelihood(Parameters { mean, spread }),
            rng,
        );
        let given_mean = |spread| evidence.ln_likelihood(Parameters { mean, spread });
        Parameters {
            mean,
            spread: self.spread_prior.map_or(spread, |prior| prior.step(spread, given_mean, rng)),
        }
    }

    fn distribution(&self, parameters: Parameters) -> Distribution {
        F::member(parameters).into()
    }
}
