//! One series in the coming periods.
//!
//! Period h has the sum ηₕ = xₕᵀθ, whose error δₕ has the variance vₕ. Under the log link its mean is μₕ·exp(aₕ·δₕ − aₕ²·vₕ/2), with
//! aₕ² = ln(1 + vₕ)/vₕ. That keeps the mean μₕ, and gives the relative variance vₕ, which grows no faster than the horizon.

use std::sync::OnceLock;

use super::blend::Blend;
use super::link::Link;
use super::shape::Expected;
use super::state::{self, MOVING};
use crate::domain::MAX_HORIZON;
use crate::math::random::{Rng, standard_normal};
use crate::math::simd::{add_scaled, dot};
use crate::math::symmetric;

/// Most questions are about the next period or the next few, so the periods are worked out as far as one of these.
const REACHES: [usize; 3] = [1, 64, MAX_HORIZON];

struct Period {
    expected: Expected,
    row: Vec<f64>,
    /// Of the effects from tables.
    table_sd: f64,
}

pub struct Outlook {
    pub blend: Blend,
    periods: [OnceLock<Vec<Period>>; 3],
    /// C in the next period, by its square roots, and C·x there.
    roots: OnceLock<(Vec<Vec<f64>>, Vec<f64>)>,
}

impl Expected {
    /// As it is once the error of η is known to be so many sds.
    pub fn given(self, link: Link, z: f64) -> Self {
        let mean = match link {
            Link::Log => {
                self.mean * (z * self.doubt.ln_1p().sqrt() - 0.5 * self.doubt.ln_1p()).exp()
            }
            Link::Identity => self.mean + z * self.doubt.sqrt(),
        };
        Self { mean, doubt: 0.0, ..self }
    }
}

impl Outlook {
    pub fn new(blend: Blend) -> Self {
        Self { blend, periods: Default::default(), roots: OnceLock::new() }
    }

    /// `ahead` is 0 for the next period.
    pub fn expected(&self, ahead: usize) -> Expected {
        self.period(ahead).expected
    }

    /// The part of that period's η that is not the level.
    pub fn effects(&self, ahead: usize) -> f64 {
        let Blend { series, state, .. } = &self.blend;
        let period = series.cells.len() + ahead.min(MAX_HORIZON - 1);
        dot(&self.period(ahead).row[MOVING.len()..], &state.mean[MOVING.len()..])
            + state.looked_up(&series.design, period).mean
    }

    fn period(&self, ahead: usize) -> &Period {
        let ahead = ahead.min(MAX_HORIZON - 1);
        let reach = REACHES.iter().filter(|reach| **reach <= ahead).count();
        &self.periods[reach].get_or_init(|| self.look(REACHES[reach]))[ahead]
    }

    fn look(&self, count: usize) -> Vec<Period> {
        let Blend { series, noise, .. } = &self.blend;
        let (mut state, mut links) = (self.blend.state.clone(), self.blend.state.mean.clone());
        let next = |period: usize| {
            let mut row = Vec::new();
            series.design.extend(period, &mut row);
            state.advance(1.0);
            // Paths do not follow the slow drift of the effects.
            state.drift[MOVING.len()..].fill(0.0);
            let sum = state.sum(&series.design, period, &row, &mut links);
            let mean = series.link.mean(sum.mean);
            let excess = noise.excess(&series.design.classes, period, mean)
                / series.link.slope(mean).powi(2);
            let table_sd = state.looked_up(&series.design, period).variance.sqrt();
            Period { expected: Expected { mean, doubt: sum.variance, excess }, row, table_sd }
        };
        (series.cells.len()..).take(count).map(next).collect()
    }

    /// One course of the level and the effects. Its error in the next period is `first` sds.
    pub fn course(&self, first: f64) -> Course<'_> {
        Course { outlook: self, first, ahead: 0, errors: Vec::new() }
    }
}

pub struct Course<'a> {
    outlook: &'a Outlook,
    first: f64,
    ahead: usize,
    /// θ less its mean; empty until the second period.
    errors: Vec<f64>,
}

impl Course<'_> {
    /// What the next of its periods has, with no doubt left.
    pub fn next(&mut self, rng: &mut Rng) -> Expected {
        let (blend, period) = (&self.outlook.blend, self.outlook.period(self.ahead));
        if self.ahead == 1 {
            self.errors = self.errors_given_first(rng);
        }
        let mut z = self.first;
        if self.ahead > 0 {
            state::advance(&mut self.errors, 1);
            for (error, drift) in self.errors.iter_mut().zip(&blend.state.drift[..MOVING.len()]) {
                *error += drift.sqrt() * standard_normal(rng);
            }
            z = (dot(&period.row, &self.errors) + period.table_sd * standard_normal(rng))
                / period.expected.doubt.sqrt();
        }
        self.ahead += 1;
        period.expected.given(blend.series.link, z)
    }

    /// A draw from the belief, moved along C·x until it has the first period's error.
    fn errors_given_first(&self, rng: &mut Rng) -> Vec<f64> {
        let first = self.outlook.period(0);
        let (roots, links) = self.outlook.roots.get_or_init(|| {
            let (mut state, mut links) = (self.outlook.blend.state.clone(), first.row.clone());
            state.advance(1.0);
            symmetric::multiply(&state.covariance, &first.row, &mut links);
            (symmetric::square_roots(state.covariance), links)
        });
        let mut errors = vec![0.0; links.len()];
        roots.iter().for_each(|root| add_scaled(&mut errors, standard_normal(rng), root));
        let drawn = dot(&first.row, &errors) + first.table_sd * standard_normal(rng);
        let variance = first.expected.doubt;
        add_scaled(&mut errors, (self.first * variance.sqrt() - drawn) / variance, links);
        errors
    }
}
