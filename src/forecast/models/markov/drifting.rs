//! Regimes on top of a season and a drifting level: y = center + spread·z, where the smoothing gives the center and
//! the spread from the past alone, and z is normal with each regime's own mean and sd.

use std::ops::Range;

use super::independent::Independent;
use crate::domain::Cell;
use crate::forecast::data::{Expected, History, Periods, Smoothing};
use crate::forecast::family::{Distribution, FamilyName, Inputs, Knowledge};
use crate::forecast::hmm::emission::{Emission, Generator, Theta};
use crate::forecast::settings::InputSpec;
use crate::math::random::Rng;

/// The smoothing has taken out what is slow, so the regimes need only so many periods.
const REGIME_WINDOW: usize = 730;
/// A normal's mean absolute error, in sds.
const MEAN_ERROR_PER_SD: f64 = 0.8;

pub struct Drifting {
    errors: Independent,
    /// The log of the product of the spreads of each row's values, which turns a density of z into one of y.
    ln_spreads: Vec<f64>,
    series: Vec<Series>,
}

struct Series {
    /// What is expected of the coming periods, which repeats.
    coming: Vec<Expected>,
    level_rate: f64,
    family: FamilyName,
    /// Whether the user chose the family, and paths must follow it.
    is_named: bool,
}

impl Drifting {
    pub fn new(families: &[FamilyName], periods: &Periods, spec: &InputSpec) -> Self {
        let (history, smoothed) = (&periods.history, periods.smoothed());
        let smoothings = &smoothed.series;
        let rows = history.len().saturating_sub(REGIME_WINDOW)..history.len();
        let mut ln_spreads = vec![0.0; rows.len()];
        let errors_of = |(cells, smoothing): (&Vec<Cell>, &Smoothing)| {
            let error = |(row, ln_spread): (usize, &mut f64)| {
                let (cell, expected) = (cells[row], smoothing.past[row]?);
                let value = cell.value.filter(|_| cell.exposure == 1.0)?;
                *ln_spread += if cell.censored { 0.0 } else { expected.spread.ln() };
                Some(Cell { value: Some((value - expected.center) / expected.spread), ..cell })
            };
            rows.clone()
                .zip(&mut ln_spreads)
                .map(error)
                .map(|cell| cell.unwrap_or(Cell::MISSING))
                .collect()
        };
        let errors = History::of_columns(
            history.columns().iter().zip(smoothings).map(errors_of).collect(),
            0,
        );
        let cycle = smoothed.seasons.iter().copied().max().unwrap_or(1);
        let series = |(index, (smoothing, &family)): (usize, (&Smoothing, &FamilyName))| Series {
            coming: (0..cycle).map(|ahead| smoothing.expect(history.len() + ahead)).collect(),
            level_rate: smoothing.level_rate(),
            family,
            is_named: spec.family_of(index) != FamilyName::Auto,
        };
        Self {
            errors: Independent::new(
                &vec![FamilyName::Normal; families.len()],
                &errors,
                Knowledge::default(),
            ),
            ln_spreads,
            series: smoothings.iter().zip(families).enumerate().map(series).collect(),
        }
    }
}

impl Emission for Drifting {
    fn rows(&self) -> usize {
        self.errors.rows()
    }

    fn parameter_count(&self) -> usize {
        self.errors.parameter_count()
    }

    /// Usual days, and odd ones on either side. More would only chase the shape of the noise.
    fn most_regimes(&self) -> usize {
        3
    }

    fn add_log_likelihoods(&self, theta: &[f64], rows: Range<usize>, sums: &mut [f64]) {
        self.errors.add_log_likelihoods(theta, rows.clone(), sums);
        crate::math::simd::add_scaled(sums, -1.0, &self.ln_spreads[rows]);
    }

    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Theta {
        self.errors.estimate(members, weights)
    }

    fn update(&self, theta: &mut Theta, members: &[usize], rng: &mut Rng) {
        self.errors.update(theta, members, rng);
    }

    fn next_inputs(&self, theta: &[f64]) -> Inputs {
        let distribution = |(series, z): (&Series, Distribution)| {
            let Expected { center, spread } = series.coming[0];
            Distribution::with_moments(series.family, center + spread * z.mean(), spread * z.sd())
        };
        Inputs::independent(
            self.series
                .iter()
                .zip(self.errors.next_inputs(theta).marginals)
                .map(distribution)
                .collect(),
        )
    }

    /// Part of each simulated error stays in the level, so the paths fan out as the level drifts.
    fn generator(&self) -> Generator<'_> {
        let mut shifts = vec![0.0; self.series.len()];
        Box::new(move |theta, path, rng| {
            let ahead = path.len() / self.series.len();
            for ((series, z), shift) in
                self.series.iter().zip(theta.chunks_exact(2)).zip(&mut shifts)
            {
                let Expected { center, spread } = series.coming[ahead % series.coming.len()];
                let (mean, sd) = (center + *shift + spread * z[0], spread * z[1]);
                let value = Distribution::with_moments(
                    if series.is_named { series.family } else { FamilyName::Normal },
                    mean,
                    sd,
                )
                .sampler()
                .draw(rng);
                let reach = 2.0 * spread / MEAN_ERROR_PER_SD;
                *shift += series.level_rate * (value - center - *shift).clamp(-reach, reach);
                path.push(if series.family.is_count() { value.round() } else { value });
            }
        })
    }
}
