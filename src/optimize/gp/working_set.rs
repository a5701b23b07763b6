//! The bounded set of sites that the process is fitted to. The store keeps every simulation; here, near
//! neighbours are pooled, so that their precision is kept while the cost of a stage stops growing.

use crate::math::order::sort_by_number;
use serde::{Deserialize, Serialize};

use crate::math::stats::{Interval, argmin};
use crate::simulate::OutputSummary;
use crate::surrogate::Sites;

/// In widths of the region: several length scales, so such a point says nothing of it.
const FORGOTTEN_BEYOND: f64 = 3.0;

/// A gap in the losses is a cliff if it is so many times the range of those under it, of which there are at least so many.
const CLIFF: f64 = 30.0;
const FEWEST_TAME: usize = 4;
/// In widths of the region: inputs that are nearer do not explain a cliff.
const SIMILAR_INPUTS: f64 = 0.25;

/// One or more simulator calls at about the same site.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// The decision's features.
    pub x: Vec<f64>,
    pub lambda: Vec<f64>,
    pub calls: f64,
    pub replications: f64,
    /// For each modelled output, the mean over all replications and the variance within calls.
    pub outputs: Vec<OutputSummary>,
}

impl Point {
    pub fn degrees_of_freedom(&self) -> f64 {
        self.replications - self.calls
    }

    /// Pools two points at their centroid. An average of outputs misses the output at the centroid by the
    /// curvature between them, so the current `surface` of each output corrects for that.
    fn pooled_with(&self, other: &Self, surface: &impl Fn(usize, &Self) -> f64) -> Self {
        let share = other.replications / (self.replications + other.replications);
        let blend = |a: f64, b: f64| a + share * (b - a);
        let blend_all =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| blend(*a, *b)).collect();
        let mut pooled = Self {
            x: blend_all(&self.x, &other.x),
            lambda: blend_all(&self.lambda, &other.lambda),
            calls: self.calls + other.calls,
            replications: self.replications + other.replications,
            outputs: Vec::new(),
        };
        for (output, (a, b)) in self.outputs.iter().zip(&other.outputs).enumerate() {
            let curvature =
                surface(output, &pooled) - blend(surface(output, self), surface(output, other));
            pooled.outputs.push(OutputSummary {
                mean: blend(a.mean, b.mean) + curvature,
                variance: blend(a.variance, b.variance),
            });
        }
        pooled
    }
}

/// The box of decisions and input parameters that matter today.
#[derive(Clone, Debug)]
pub struct Region {
    pub x: Vec<Interval>,
    pub lambda: Vec<Interval>,
}

impl Region {
    /// A site's coordinates, with the region as the unit cube.
    pub fn locate(&self, x: &[f64], lambda: &[f64]) -> Vec<f64> {
        let ranges = self.x.iter().chain(&self.lambda);
        x.iter()
            .chain(lambda)
            .zip(ranges)
            .map(|(value, range)| (value - range.min) / range.width())
            .collect()
    }

    /// How far a point lies outside the region, in its widths; 0 inside.
    pub fn remoteness(&self, point: &Point) -> f64 {
        self.locate(&point.x, &point.lambda)
            .iter()
            .map(|unit| (unit - 0.5).abs() - 0.5)
            .fold(0.0, f64::max)
    }

    pub fn widths(ranges: &[Interval]) -> Vec<f64> {
        ranges.iter().map(|range| range.width()).collect()
    }
}

/// Drops the points that the world has moved far away from. Their outputs may be of quite another size,
/// which would spoil the fit where it matters.
pub fn forget_remote(points: &mut Vec<Point>, region: &Region) {
    points.retain(|point| region.remoteness(point) < FORGOTTEN_BEYOND);
}

/// Removes the points whose losses lie beyond a cliff, as a penalty's do. No smooth process could follow both sides.
pub fn take_wild(points: &mut Vec<Point>, region: &Region) -> Vec<Point> {
    let mut losses: Vec<OutputSummary> = points.iter().map(|point| point.outputs[0]).collect();
    sort_by_number(&mut losses, |loss| loss.mean);
    let is_edge = |&last: &usize| {
        let range = losses[last].mean - losses[0].mean + losses[last].variance.sqrt();
        range > 0.0 && losses[last + 1].mean - losses[last].mean > CLIFF * range
    };
    let fewest = FEWEST_TAME.max(points.len() / 3);
    let Some(edge) = (fewest - 1..losses.len().saturating_sub(1)).find(is_edge) else {
        return Vec::new();
    };
    let is_tame = |point: &Point| point.outputs[0].mean <= losses[edge].mean;
    let tame: Vec<Vec<f64>> =
        points.iter().filter(|point| is_tame(point)).map(|point| point.lambda.clone()).collect();
    let is_wild = |point: &mut Point| {
        let is_similar = |other: &Vec<f64>| {
            let mut gaps = point.lambda.iter().zip(other).zip(&region.lambda);
            gaps.all(|((own, other), range)| (own - other).abs() < SIMILAR_INPUTS * range.width())
        };
        !is_tame(point) && tame.iter().any(is_similar)
    };
    points.extract_if(.., is_wild).collect()
}

/// Pools the nearest pairs until at most `capacity` points are left. Outside the region, pairs count as nearer.
pub fn pool_nearest(
    points: &mut Vec<Point>,
    capacity: usize,
    region: &Region,
    surface: impl Fn(usize, &Point) -> f64,
) {
    while points.len() > capacity {
        let located: Vec<Vec<f64>> =
            points.iter().map(|point| region.locate(&point.x, &point.lambda)).collect();
        let sites = Sites::unscaled(&located);
        let mut distances = vec![0.0; points.len()];
        let mut pairs: Vec<(f64, usize, usize)> = (1..points.len())
            .map(|later| {
                sites.squared_distances(&located[later], &mut distances[..later]);
                let earlier = argmin(distances[..later].iter().copied());
                (
                    distances[earlier] / (1.0 + 10.0 * region.remoteness(&points[earlier])).powi(2),
                    earlier,
                    later,
                )
            })
            .collect();
        sort_by_number(&mut pairs, |pair| pair.0);
        let (mut touched, mut absorbed) = (vec![false; points.len()], vec![false; points.len()]);
        for &(_, earlier, later) in pairs.iter().take(points.len() - capacity) {
            if !touched[earlier] && !touched[later] {
                points[earlier] = points[earlier].pooled_with(&points[later], &surface);
                (touched[earlier], touched[later], absorbed[later]) = (true, true, true);
            }
        }
        let mut absorbed = absorbed.into_iter();
        points.retain(|_| absorbed.next() == Some(false));
    }
}
