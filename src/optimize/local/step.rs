//! Where the centre moves, and how the trust region follows.

use super::landscape::Landscape;
use super::probes::random_pair;
use super::region::Region;
use crate::domain::Space;
use crate::math::order::sort_by_number;
use crate::math::random::stream;
use crate::math::simd::{add_scaled, dot, multiply};
use crate::math::stats::{Interval, Moments, argmin};
use crate::optimize::Task;
use crate::optimize::descent::{self, Limit};
use crate::optimize::objective::{OutputConstraint, SAFETY_MARGIN};

/// In radii: how far the steps that are compared may reach.
const REACHES: [f64; 3] = [1.6, 0.8, 0.3];
/// A step is judged by its mean and so many sds, which keeps it where the models are sure.
const CAUTION: f64 = 0.3;
/// The simulated decisions that the centre may jump to: the most promising of the latest.
const LATEST: usize = 60;
const JUMPS: usize = 4;
/// The radii change by a factor in this range, which is 1 after a good step of so many of them.
pub const GROWTH: Interval = Interval::new(0.63, 1.3);
const USUAL_LENGTH: f64 = 0.6;
/// In sds of a call's own noise: the change across the region that shows clearly.
const CLEAR: f64 = 8.0;
/// A broken limit costs so many times what mending it would, by the slopes.
const PENALTY: f64 = 10.0;

pub struct Step {
    pub from: Vec<f64>,
    pub to: Vec<f64>,
    /// By how much the merit was expected to fall.
    gain: f64,
    /// Its length in radii, as the root mean square over the variables.
    length: f64,
}

/// The loss, and a price on each broken limit.
pub struct Merit<'a> {
    landscape: &'a Landscape,
    /// For each constrained output. They are drawn in, so that a decision within them keeps the stated ones.
    limits: Vec<Limit>,
    /// How much the loss changes across the region.
    scale: f64,
}

impl<'a> Merit<'a> {
    pub fn new(task: &Task, landscape: &'a Landscape) -> Self {
        let (Region { center, radii }, constraints) =
            (&landscape.region, &task.spec.objective.constraints);
        let scale = |output: usize| {
            let (value, slopes) = landscape.mean(output, center, true);
            let changes = slopes.iter().zip(radii).map(|(slope, radius)| (slope * radius).powi(2));
            changes.sum::<f64>().sqrt().max(1e-9 * value.abs()).max(1e-100)
        };
        let limit = |(output, constraint): (usize, &OutputConstraint)| {
            let posterior =
                landscape.posterior(output, std::slice::from_ref(center), &landscape.even_shares());
            let (error, scale) = (posterior.covariance[0].max(0.0).sqrt(), scale(output));
            Limit::within(constraint.limits(), (SAFETY_MARGIN * error).max(1e-3 * scale), scale)
        };
        Self { landscape, limits: (1..).zip(constraints).map(limit).collect(), scale: scale(0) }
    }

    fn penalty(&self, x: &[f64]) -> f64 {
        let of_limit = |(output, Limit { range, scale }): (usize, &Limit)| {
            let mean = self.landscape.mean(output, x, false).0;
            PENALTY * self.scale / scale * (mean - range.nearest(mean)).abs()
        };
        (1..).zip(&self.limits).map(of_limit).sum()
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        self.landscape.mean(0, x, false).0 + self.landscape.misfit(x) + self.penalty(x)
    }

    /// For each output, what a unit of it is worth in the loss. One that is far within its limits is worth nothing.
    pub fn prices(&self, x: &[f64]) -> Vec<f64> {
        let of_limit = |(output, Limit { range, scale }): (usize, &Limit)| {
            let mean = self.landscape.mean(output, x, false).0;
            let Interval { min, max } = *range;
            f64::from((mean - min).min(max - mean) < *scale) * self.scale / scale
        };
        std::iter::once(1.0).chain((1..).zip(&self.limits).map(of_limit)).collect()
    }

    /// Lagrange's, by which the slopes of the limits that bind cancel the loss's as far as each can.
    pub fn multipliers(&self, x: &[f64]) -> Vec<f64> {
        let slopes = |output: usize| {
            let mut slopes = self.landscape.mean(output, x, true).1;
            multiply(&mut slopes, &self.landscape.region.radii);
            slopes
        };
        let (mut rest, mut multipliers) = (slopes(0), self.prices(x));
        for (output, multiplier) in
            multipliers.iter_mut().enumerate().skip(1).filter(|(_, price)| **price > 0.0)
        {
            let own = slopes(output);
            *multiplier = -dot(&rest, &own) / dot(&own, &own).max(f64::MIN_POSITIVE);
            add_scaled(&mut rest, *multiplier, &own);
        }
        multipliers
    }

    /// The best of a decision and its rivals, whose leads count only as far as they are sure.
    fn surest(&self, first: &[f64], mut candidates: Vec<Vec<f64>>) -> Vec<f64> {
        candidates.insert(0, first.to_vec());
        let posterior = self.landscape.posterior(0, &candidates, &self.landscape.shares(0, first));
        let cautious = |(index, x): (usize, &Vec<f64>)| match self.landscape.is_barred(x) {
            true => f64::INFINITY,
            false => self.at(x) + CAUTION * posterior.difference(index, 0).1.sqrt(),
        };
        candidates.swap_remove(argmin(candidates.iter().enumerate().map(cautious)))
    }

    fn lowest_in(&self, bounds: &Space, start: &[f64]) -> Option<Vec<f64>> {
        let outputs = |output: usize, x: &[f64], with_gradient: bool| {
            self.landscape.mean(output, x, with_gradient)
        };
        let starts = vec![bounds.nearest(start)?];
        descent::minimize_within(bounds, &outputs, self.scale, &self.limits, starts, 1)
    }
}

impl Step {
    /// Goes to the best of the latest decisions that were simulated, and from there, if it `descends`, to the best of the models' minima
    /// within several reaches.
    pub fn choose(task: &Task, merit: &Merit, region: &Region, descends: bool) -> Self {
        let latest = task.memory.local.calls.iter().rev().take(LATEST).map(|call| &call.decision);
        let mut tried: Vec<Vec<f64>> = latest.filter(|x| task.space.contains(x)).cloned().collect();
        sort_by_number(&mut tried, |x| merit.at(x));
        tried.truncate(JUMPS);
        let from = merit.surest(&region.center, tried);
        let region = Region { center: from.clone(), radii: region.radii.clone() };
        let (mut start, mut candidates) = (from.clone(), Vec::new());
        for reach in REACHES.into_iter().filter(|_| descends) {
            start = merit.lowest_in(&region.bounds(&task.space, reach), &start).unwrap_or(start);
            let halfway: Vec<f64> =
                start.iter().zip(&from).map(|(to, from)| 0.5 * (from + to)).collect();
            candidates.extend(task.space.nearest(&halfway).into_iter().chain([start.clone()]));
        }
        let to = merit.surest(&from, candidates);
        let squares = merit.landscape.region.offsets(&to).map(|offset| offset * offset);
        Self {
            length: Moments::of(squares).mean.sqrt(),
            gain: merit.at(&from) - merit.at(&to),
            from,
            to,
        }
    }

    /// The factor on the radii, now that the step's end has been simulated.
    pub fn growth(&self, merit: &Merit, space: &Space) -> f64 {
        let share = if self.gain > 0.0 {
            (merit.at(&self.from) - merit.at(&self.to)) / self.gain
        } else {
            1.0
        };
        let by_length = (self.length / USUAL_LENGTH).sqrt().clamp(GROWTH.min, GROWTH.max);
        match () {
            () if merit.landscape.misfit(&self.to) > 3.0 * self.gain && share < 0.0 => {
                GROWTH.min * GROWTH.min
            }
            () if is_drowned(merit.landscape, space) => GROWTH.max,
            () if share < 0.1 => GROWTH.min,
            () if share < 0.5 => by_length.min(1.0),
            () => by_length,
        }
    }
}

/// Whether the calls' own noise hides the curvature within the region, so that a smaller one would show nothing.
fn is_drowned(landscape: &Landscape, space: &Space) -> bool {
    let region = &landscape.region;
    let loss = |x: &[f64]| landscape.mean(0, x, false).0;
    let mut rng = stream(&[0]);
    let probes = (0..4).flat_map(|_| random_pair(space, region, 1.0, 1.0, &mut rng));
    let center = loss(&region.center);
    let rise = Moments::of(probes.map(|x| (loss(&x) - center).abs())).mean;
    let noise: f64 =
        landscape.parts.iter().map(|part| part.weight * part.models[0].noise.sqrt()).sum();
    rise < CLEAR * noise
}
