//! Regimes on top of the dynamic model: on its seasons and effects, and perhaps on its drifting level too.
//!
//! θ holds two numbers for each series in turn: what the regime adds to η, and the log of its factor on the noise's sd. Both have normal
//! priors, and move by Metropolis steps.

use std::ops::Range;
use std::sync::Arc;

use crate::domain::Cell;
use crate::forecast::dynamic::{Expected, Link, Outlook, Scatter};
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::hmm::emission::{Emission, Generator, Theta};
use crate::forecast::models::Evidence;
use crate::math::random::{Rng, standard_normal, uniform};
use crate::math::stats::Moments;

/// Each row's distribution is its own, which makes a sweep dear. The regimes get so many of the latest.
const WINDOW: usize = 400;
/// The prior sd of the log of a regime's factor on the noise.
const SCALE_SD: f64 = 0.8;
/// In posterior sds: the best step of a random walk in one dimension.
const STEP: f64 = 2.4;

pub struct Layered {
    outlooks: Arc<[Outlook]>,
    series: Vec<Series>,
    /// Whether the level is the dynamic model's, and not the regime's alone.
    drifts: bool,
}

struct Series {
    scatter: Scatter,
    cells: Vec<Cell>,
    /// What each row has in a regime that changes nothing.
    bases: Vec<Expected>,
    /// η of a period without effects, if the level does not drift.
    level: f64,
    shift_sd: f64,
    is_rounded: bool,
}

fn steady(outlook: &Outlook, sum: f64) -> Expected {
    let series = &outlook.blend.series;
    Expected { mean: series.link.mean(sum), doubt: 0.0, excess: series.dispersion }
}

impl Series {
    fn new(outlook: &Outlook, drifts: bool, is_rounded: bool) -> Self {
        let (blend, cells) = (&outlook.blend, &outlook.blend.series.cells);
        let rows = cells.len().saturating_sub(WINDOW)..cells.len();
        let levels = Moments::of(blend.levels[rows.clone()].iter().copied());
        let effects = blend.effects(&|_| true, rows.clone());
        let base = |(row, effects): (usize, &f64)| match drifts {
            true => blend.past[row],
            false => steady(outlook, levels.mean + effects),
        };
        let open = |(cell, effects): (&Cell, &f64)| match blend.series.link.is_closed_by(*effects) {
            true => Cell::MISSING,
            false => *cell,
        };
        let noise = blend.noise_variance().min(blend.series.size.powi(2));
        Self {
            scatter: blend.series.scatter,
            bases: rows.clone().zip(&effects).map(base).collect(),
            cells: cells[rows].iter().zip(&effects).map(open).collect(),
            level: levels.mean,
            shift_sd: 2.0 * (noise + if drifts { 0.0 } else { levels.variance }).sqrt(),
            is_rounded,
        }
    }

    fn distribution(&self, base: Expected, theta: &[f64]) -> Distribution {
        let link = self.scatter.link;
        let mean =
            if link == Link::Log { base.mean * theta[0].exp() } else { base.mean + theta[0] };
        self.scatter.of(
            mean,
            ((2.0 * theta[1]).exp() * base.excess + base.doubt) * link.slope(mean).powi(2),
        )
    }

    fn ln_likelihood(&self, theta: &[f64], row: usize) -> f64 {
        self.distribution(self.bases[row], theta)
            .ln_probability(&self.cells[row], self.scatter.grain)
            .max(-700.0)
    }

    /// By moments, with one imagined row that the regime does not change.
    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> [f64; 2] {
        let row = |&row: &usize| {
            let cell = self.cells[row];
            Some((
                weights.map_or(1.0, |weights| weights[row]),
                cell.value.filter(|_| cell.exposure > 0.0)? / cell.exposure,
                self.bases[row],
            ))
        };
        let average = |term: &dyn Fn(f64, Expected) -> f64, imagined: f64, weight: f64| {
            let sums = members.iter().filter_map(row).fold(
                (weight * imagined, weight),
                |(sum, total), (weight, value, base)| {
                    (sum + weight * term(value, base), total + weight)
                },
            );
            sums.0 / sums.1
        };
        let link = self.scatter.link;
        let shift = match link {
            Link::Log => (average(&|value, _| value, 0.0, 1e-9)
                / average(&|_, base| base.mean, 0.0, 1e-9))
            .max(1e-3)
            .ln(),
            Link::Identity => average(&|value, base| value - base.mean, 0.0, 1e-9),
        };
        let ratio = |value: f64, base: Expected| {
            let mean = if link == Link::Log { base.mean * shift.exp() } else { base.mean + shift };
            let beyond = ((value - mean).powi(2) - self.scatter.unit * mean)
                / link.slope(mean).powi(2)
                - base.doubt;
            (beyond / base.excess).clamp(-1e4, 1e4)
        };
        [
            if members.is_empty() { 0.0 } else { shift },
            0.5 * average(&ratio, 1.0, 1.0).max(0.01).ln(),
        ]
    }

    fn update(&self, theta: &mut [f64], members: &[usize], rng: &mut Rng) {
        let sds = [self.shift_sd, SCALE_SD];
        if members.is_empty() {
            return theta
                .iter_mut()
                .zip(sds)
                .for_each(|(own, sd)| *own = sd * standard_normal(rng));
        }
        let ln_posterior = |theta: &[f64]| {
            let ln_prior: f64 =
                theta.iter().zip(sds).map(|(own, sd)| -0.5 * (own / sd).powi(2)).sum();
            ln_prior + members.iter().map(|row| self.ln_likelihood(theta, *row)).sum::<f64>()
        };
        // The steps depend on the rows alone, so that they are symmetric.
        let (center, middle) =
            (self.estimate(members, None), self.bases[members[members.len() / 2]]);
        let usual = self.distribution(middle, &center);
        let variance = (usual.sd() / self.scatter.link.slope(usual.mean())).powi(2);
        let share = 1.0 - self.scatter.unit * usual.mean() / usual.sd().powi(2);
        let informations =
            [variance.recip(), 2.0 * share * share].map(|each| each * members.len() as f64);
        let mut current = ln_posterior(theta);
        for index in 0..2 {
            let mut proposal = [theta[0], theta[1]];
            proposal[index] +=
                STEP * standard_normal(rng) / (informations[index] + sds[index].powi(-2)).sqrt();
            let proposed = ln_posterior(&proposal);
            if uniform(rng).ln() < proposed - current {
                (theta[index], current) = (proposal[index], proposed);
            }
        }
    }
}

impl Layered {
    pub fn new(evidence: Evidence, drifts: bool) -> Self {
        let outlooks = evidence.fits.get().clone();
        let series = |(index, outlook)| Series::new(outlook, drifts, evidence.is_rounded(index));
        Self { series: outlooks.iter().enumerate().map(series).collect(), outlooks, drifts }
    }

    fn base(&self, index: usize, row: usize) -> Expected {
        let (series, outlook) = (&self.series[index], &self.outlooks[index]);
        match row.checked_sub(self.rows()) {
            None => series.bases[row],
            Some(ahead) if self.drifts => outlook.expected(ahead),
            Some(ahead) => steady(outlook, series.level + outlook.effects(ahead)),
        }
    }
}

impl Emission for Layered {
    fn rows(&self) -> usize {
        self.series[0].cells.len()
    }

    fn parameter_count(&self) -> usize {
        2 * self.series.len()
    }

    /// On a drifting level: usual days, and odd ones on either side. More would only chase the shape of the noise.
    fn most_regimes(&self) -> usize {
        if self.drifts { 3 } else { 6 }
    }

    fn add_log_likelihoods(&self, theta: &[f64], rows: Range<usize>, sums: &mut [f64]) {
        for (series, theta) in self.series.iter().zip(theta.chunks_exact(2)) {
            rows.clone()
                .zip(&mut *sums)
                .for_each(|(row, sum)| *sum += series.ln_likelihood(theta, row));
        }
    }

    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Theta {
        self.series.iter().flat_map(|series| series.estimate(members, weights)).collect()
    }

    fn update(&self, theta: &mut Theta, members: &[usize], rng: &mut Rng) {
        self.series
            .iter()
            .zip(theta.chunks_exact_mut(2))
            .for_each(|(series, theta)| series.update(theta, members, rng));
    }

    fn next_inputs(&self, theta: &[f64]) -> Inputs {
        self.inputs_at(theta, self.rows())
    }

    fn is_steady(&self) -> bool {
        false
    }

    fn inputs_at(&self, theta: &[f64], row: usize) -> Inputs {
        let own = self.series.iter().zip(theta.chunks_exact(2)).enumerate();
        Inputs::independent(
            own.map(|(index, (series, theta))| series.distribution(self.base(index, row), theta))
                .collect(),
        )
    }

    fn generator<'a>(&'a self, factors: &'a [f64]) -> Generator<'a> {
        let mut courses = Vec::new();
        Box::new(move |theta, path, rng| {
            if self.drifts && courses.is_empty() {
                courses.extend(
                    self.outlooks.iter().map(|outlook| outlook.course(standard_normal(rng))),
                );
            }
            let row = self.rows() + path.len() / self.series.len();
            for (index, (series, theta)) in
                self.series.iter().zip(theta.chunks_exact(2)).enumerate()
            {
                let base = courses
                    .get_mut(index)
                    .map_or_else(|| self.base(index, row), |course| course.next(rng));
                let value =
                    series.distribution(base, theta).draw_scaled(factors.get(path.len()), rng);
                path.push(if series.is_rounded { value.round() } else { value });
            }
        })
    }
}
