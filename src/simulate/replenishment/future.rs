//! The belief's paths, joined end to end in a ring. From the start of a path it is one course of the coming periods. As a whole
//! it is a long run of a world that stays as it is today.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::terms::Terms;
use crate::domain::Paths;
use crate::math::random::Rng;
use crate::math::stats::Moments;

/// The share of a path's earlier surprises that is left after each period.
const FADING: f64 = 0.6;

/// A period of the horizon in which an order can be placed.
#[derive(Clone, Copy)]
pub struct Review {
    pub period: usize,
    /// That of the next one, which lies beyond the horizon for the last.
    pub next: usize,
}

pub struct Future {
    pub horizon: usize,
    /// Where each path starts, in the order in which they were drawn.
    pub starts: Vec<usize>,
    pub reviews: Vec<Review>,
    /// For each period of the horizon, its place among the reviews if it is one.
    pub review_at: Vec<Option<usize>>,
    /// The mean demand in each of them.
    pub means: Vec<f64>,
    /// These three go on beyond the ring's end. The first is the demand before each place.
    totals: Vec<f64>,
    /// That of an order at each place; empty if it is always the same.
    lead_times: Vec<u16>,
    /// At a review: how much more demand than usual its path's past foretells, until the next order arrives.
    pub shifts: Vec<f64>,
    lead_time: usize,
}

impl Future {
    /// `may_order` is for each period of the paths, and holds for at least one.
    pub fn new(terms: &Terms, paths: &Paths, may_order: &[bool], rng: &mut Rng) -> Self {
        let (horizon, count) = (paths.horizon, paths.values.len() / paths.horizon);
        // Neighbours share a posterior draw, and their level would seem to last.
        let mut order: Vec<usize> = (0..count).collect();
        order.shuffle(rng);
        let mut starts = vec![0; count];
        order.iter().enumerate().for_each(|(place, path)| starts[*path] = place * horizon);
        let beyond = 2 * horizon + terms.longest_lead_time() + terms.shelf_life.unwrap_or(0);
        let length = count * horizon + beyond;
        let ring = order.iter().flat_map(|path| &paths.values[path * horizon..][..horizon]);
        let mut totals = Vec::with_capacity(length + 1);
        totals.push(0.0);
        for demand in ring.cycle().take(length) {
            totals.push(totals[totals.len() - 1] + demand.max(0.0));
        }
        let choices = &terms.lead_times;
        let drawn = if choices[0] == terms.longest_lead_time() { 0 } else { length };
        let periods: Vec<usize> = (0..horizon).filter(|period| may_order[*period]).collect();
        let nexts = periods[1..].iter().copied().chain([periods[0] + horizon]);
        let mean = |period| paths.across(period, 0).map(|demand| demand.max(0.0)).sum::<f64>();
        let mut future = Self {
            horizon,
            starts,
            reviews: periods
                .iter()
                .zip(nexts)
                .map(|(&period, next)| Review { period, next })
                .collect(),
            review_at: (0..horizon).map(|period| periods.binary_search(&period).ok()).collect(),
            means: (0..horizon).map(|period| mean(period) / count as f64).collect(),
            totals,
            lead_times: (0..drawn)
                .map(|_| choices[rng.random_range(0..choices.len())] as u16)
                .collect(),
            shifts: Vec::new(),
            lead_time: terms.lead_time(),
        };
        future.shifts = future.foretold().into_iter().cycle().take(length).collect();
        future
    }

    /// Later orders will know what has happened by then, such as a change of regime. A regression across the paths stands for that.
    fn foretold(&self) -> Vec<f64> {
        let (mut shifts, mut surprises) = (vec![0.0; self.length()], vec![0.0; self.starts.len()]);
        for period in 0..self.horizon {
            if let Some(review) = self.review_at[period] {
                let slope = slope(&surprises, self.covered(self.reviews[review]));
                let paths = self.starts.iter().zip(&surprises);
                paths.for_each(|(start, surprise)| shifts[start + period] = slope * surprise);
            }
            for (surprise, start) in surprises.iter_mut().zip(&self.starts) {
                *surprise =
                    FADING * *surprise + self.demand(start + period, 1) - self.means[period];
            }
        }
        shifts
    }

    /// The periods in the ring.
    pub fn length(&self) -> usize {
        self.starts.len() * self.horizon
    }

    /// In so many periods from a place on.
    #[inline]
    pub fn demand(&self, place: usize, periods: usize) -> f64 {
        self.totals[place + periods] - self.totals[place]
    }

    #[inline]
    pub fn lead_time(&self, place: usize) -> usize {
        self.lead_times.get(place).map_or(self.lead_time, |own| usize::from(*own))
    }

    /// On each path, the demand from a review until the next one's order arrives.
    pub fn covered(&self, Review { period, next }: Review) -> impl Iterator<Item = f64> {
        self.starts.iter().map(move |start| {
            self.demand(start + period, next - period + self.lead_time(start + next))
        })
    }

    /// The sd of the demand that the first order covers, but no less than a hundredth of its mean.
    pub fn spread(&self) -> f64 {
        let covered = Moments::of(self.covered(self.reviews[0]));
        covered.sd().max(0.01 * covered.mean).max(1e-100)
    }

    /// The mean demand in a period.
    pub fn mean(&self) -> f64 {
        Moments::of(self.means.iter().copied()).mean
    }

    /// In so many periods from one of the horizon on.
    pub fn expected(&self, period: usize, periods: usize) -> f64 {
        self.means.iter().cycle().skip(period).take(periods).sum()
    }
}

/// Of the values on a regressor whose mean is 0. It is 0 unless it exceeds three standard errors.
fn slope(regressor: &[f64], values: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut square, mut product, mut own_square) = (0.0, 0.0, 0.0, 0.0);
    for (x, y) in regressor.iter().zip(values) {
        (sum, square) = (sum + y, square + y * y);
        (product, own_square) = (product + x * y, own_square + x * x);
    }
    let variance = (square - sum * sum / regressor.len() as f64) / regressor.len() as f64;
    let is_clear = variance > 1e-12 * square && product * product > 9.0 * variance * own_square;
    if is_clear { product / own_square } else { 0.0 }
}
