//! Poisson counts whose rates are piecewise constant over a season (Gibbons, Grant and Szechtman), with a whole
//! profile of rates for each regime. A slot's rate learns from its counts and its exposures, so one that was
//! never seen keeps its prior and is not taken for zero.
//!
//! A regime holds for one step, which is a row or, for a simulator that decides for a whole season, that many
//! rows. θ holds the rates slot by slot, and series by series within each.

use std::ops::Range;

use statrs::function::factorial::ln_factorial;

use crate::domain::Cell;
use crate::forecast::data::History;
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::hmm::emission::{Emission, Generator, Theta};
use crate::forecast::settings::InputSpec;
use crate::math::random::{Rng, ln_gamma_variate};
use crate::math::simd::{add_scaled, dot};

/// The shape of each rate's gamma prior, whose mean is the series' overall rate. It counts as one event.
const PRIOR_SHAPE: f64 = 1.0;
/// Keeps the log of a rate finite.
const SMALLEST_RATE: f64 = 1e-12;

pub struct SeasonalPoisson {
    series: usize,
    /// The entries of θ that one step covers, and all of them.
    width: usize,
    size: usize,
    /// How many entries precede the first step's in θ.
    phase: usize,
    /// Step by step, laid out like θ. A missing value has no exposure.
    counts: Vec<f64>,
    exposures: Vec<f64>,
    /// The part of each step's log-likelihood that does not depend on θ.
    constants: Vec<f64>,
    /// The counts that are only lower bounds, with their positions in `counts`, in order.
    censored: Vec<(usize, Cell)>,
    prior_means: Vec<f64>,
}

impl SeasonalPoisson {
    pub fn new(history: &History, spec: &InputSpec) -> Self {
        let (series, step, slots) =
            (history.columns().len(), spec.rows_per_step(), spec.longest_season());
        let first = history.end() - history.len() as u64;
        let skipped = (first.next_multiple_of(step as u64) - first) as usize;
        let rows = skipped..skipped + (history.len() - skipped) / step * step;
        let mut model = Self {
            series,
            width: step * series,
            size: slots * series,
            phase: ((first + skipped as u64) % slots as u64) as usize * series,
            counts: vec![0.0; rows.len() * series],
            exposures: vec![0.0; rows.len() * series],
            constants: vec![0.0; rows.len() / step],
            censored: Vec::new(),
            prior_means: Vec::new(),
        };
        let (mut events, mut seen) = (vec![0.0; series], vec![0.0; series]);
        for (position, cell) in
            rows.flat_map(|row| history.columns().iter().map(move |cells| cells[row])).enumerate()
        {
            let Some(count) = cell.value.filter(|_| cell.exposure > 0.0) else { continue };
            events[position % series] += count;
            seen[position % series] += cell.exposure;
            if cell.censored {
                model.censored.push((position, cell));
                continue;
            }
            (model.counts[position], model.exposures[position]) = (count, cell.exposure);
            model.constants[position / model.width] +=
                if cell.exposure < 1.0 { count * cell.exposure.ln() } else { 0.0 }
                    - ln_factorial(count as u64);
        }
        // A series that has hardly been seen is taken to be of the size of the others.
        let overall = (events.iter().sum::<f64>() + 1.0) / (seen.iter().sum::<f64>() + 1.0);
        model.prior_means = events
            .iter()
            .zip(&seen)
            .map(|(count, exposure)| (count + overall) / (exposure + 1.0))
            .collect();
        model
    }

    /// The entries of θ for the step with this index, which may lie in the future.
    fn entries(&self, step: usize) -> Range<usize> {
        let start = (self.phase + step * self.width) % self.size;
        start..start + self.width
    }

    /// The censored counts of some steps: each one's step, entry of θ and cell.
    fn censored_in(&self, steps: Range<usize>) -> impl Iterator<Item = (usize, usize, &Cell)> {
        let from =
            self.censored.partition_point(|(position, _)| *position < steps.start * self.width);
        let within = self.censored[from..]
            .iter()
            .take_while(move |(position, _)| *position < steps.end * self.width);
        within.map(|(position, cell)| {
            (position / self.width, (self.phase + position) % self.size, cell)
        })
    }

    /// Each entry's summed counts and exposures. `complete` stands in for a censored count.
    fn totals(
        &self,
        members: &[usize],
        weights: Option<&[f64]>,
        mut complete: impl FnMut(usize, &Cell) -> f64,
    ) -> (Vec<f64>, Vec<f64>) {
        let (mut counts, mut exposures) = (vec![0.0; self.size], vec![0.0; self.size]);
        for &step in members {
            let weight = weights.map_or(1.0, |weights| weights[step]);
            add_scaled(&mut counts[self.entries(step)], weight, &self.counts[step * self.width..]);
            add_scaled(
                &mut exposures[self.entries(step)],
                weight,
                &self.exposures[step * self.width..],
            );
            for (_, entry, cell) in self.censored_in(step..step + 1) {
                counts[entry] += weight * complete(entry, cell);
                exposures[entry] += weight * cell.exposure;
            }
        }
        (counts, exposures)
    }

    fn prior_rate(&self, entry: usize) -> f64 {
        PRIOR_SHAPE / self.prior_means[entry % self.series]
    }
}

impl Emission for SeasonalPoisson {
    fn rows(&self) -> usize {
        self.constants.len()
    }

    fn parameter_count(&self) -> usize {
        self.size
    }

    fn add_log_likelihoods(&self, theta: &[f64], steps: Range<usize>, sums: &mut [f64]) {
        let logs: Vec<f64> = theta.iter().map(|rate| rate.ln()).collect();
        for (sum, step) in sums.iter_mut().zip(steps.clone()) {
            let (entries, start) = (self.entries(step), step * self.width);
            *sum += self.constants[step] + dot(&logs[entries.clone()], &self.counts[start..])
                - dot(&theta[entries], &self.exposures[start..]);
        }
        for (step, entry, cell) in self.censored_in(steps.clone()) {
            sums[step - steps.start] +=
                Distribution::Poisson { mean: theta[entry] }.ln_likelihood(cell);
        }
    }

    /// With weights this is the paper's estimator, counts over exposures with 0/0 = 0. It takes a censored count
    /// at its bound.
    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Theta {
        let (counts, exposures) =
            self.totals(members, weights, |_, cell| cell.value.unwrap_or(0.0));
        let prior_share = if weights.is_some() { 0.0 } else { 1.0 };
        (0..self.size)
            .map(|entry| {
                f64::max(
                    (counts[entry] + prior_share * PRIOR_SHAPE)
                        / (exposures[entry] + prior_share * self.prior_rate(entry)),
                    SMALLEST_RATE,
                )
            })
            .collect()
    }

    fn update(&self, theta: &mut Theta, members: &[usize], rng: &mut Rng) {
        let (counts, exposures) = self.totals(members, None, |entry, cell| {
            poisson_at_least(theta[entry] * cell.exposure, cell.value.unwrap_or(0.0), rng)
        });
        for (entry, rate) in theta.iter_mut().enumerate() {
            *rate = (ln_gamma_variate(PRIOR_SHAPE + counts[entry], rng).exp()
                / (self.prior_rate(entry) + exposures[entry]))
                .max(SMALLEST_RATE);
        }
    }

    /// For a step of several rows: their average rate.
    fn next_inputs(&self, theta: &[f64]) -> Inputs {
        self.inputs_at(theta, self.rows())
    }

    fn is_steady(&self) -> bool {
        false
    }

    fn inputs_at(&self, theta: &[f64], row: usize) -> Inputs {
        let rates = &theta[self.entries(row)];
        let distribution = |series| Distribution::Poisson {
            mean: rates.iter().skip(series).step_by(self.series).sum::<f64>() * self.series as f64
                / self.width as f64,
        };
        Inputs::independent((0..self.series).map(distribution).collect())
    }

    fn generator<'a>(&'a self, factors: &'a [f64]) -> Generator<'a> {
        Box::new(|theta, path, rng| {
            let rates = &theta[self.entries(self.rows() + path.len() / self.width)];
            for &mean in rates {
                path.push(Distribution::Poisson { mean }.draw_scaled(factors.get(path.len()), rng));
            }
        })
    }

    fn seasonal_rates(&self, theta: &[f64], series: usize) -> Vec<f64> {
        theta.iter().copied().skip(series).step_by(self.series).collect()
    }
}

/// A Poisson count, given that it is at least `bound`.
fn poisson_at_least(mean: f64, bound: f64, rng: &mut Rng) -> f64 {
    // Near or above the bound, most draws pass it. Below, a geometric proposal dominates the falling tail.
    let is_near = bound <= mean + mean.sqrt();
    let (sampler, ratio) = (Distribution::Poisson { mean }.sampler(), mean / (bound + 1.0));
    let attempt = |_| {
        if is_near {
            return Some(sampler.draw(rng)).filter(|count| *count >= bound);
        }
        let excess = (crate::math::random::standard_exponential(rng) / -ratio.ln()).floor();
        let ln_acceptance = excess * (bound + 1.0).ln() + ln_factorial(bound as u64)
            - ln_factorial((bound + excess) as u64);
        (crate::math::random::standard_exponential(rng) > -ln_acceptance).then_some(bound + excess)
    };
    (0..200).find_map(attempt).unwrap_or(bound)
}
