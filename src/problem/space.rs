//! The set of feasible decisions: a box, cut by simplex groups and linear inequalities.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::projection::project;
use crate::math::random::{Rng, standard_normal, uniform};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub min: f64,
    pub max: f64,
}

impl Axis {
    pub fn width(&self) -> f64 {
        self.max - self.min
    }
}

/// The decisions x with coefficients · x ≤ bound.
#[derive(Clone, Debug, PartialEq)]
pub struct Halfspace {
    pub coefficients: Vec<f64>,
    pub bound: f64,
}

impl Halfspace {
    /// Positive outside the halfspace.
    pub fn excess(&self, x: &[f64]) -> f64 {
        self.coefficients.iter().zip(x).map(|(coefficient, x)| coefficient * x).sum::<f64>()
            - self.bound
    }
}

#[derive(Clone, Debug)]
pub struct Space {
    pub axes: Vec<Axis>,
    /// Disjoint groups of variables that each sum to 1.
    pub(super) simplices: Vec<Vec<usize>>,
    pub(super) halfspaces: Vec<Halfspace>,
}

impl Space {
    pub fn new(axes: Vec<Axis>, simplices: Vec<Vec<usize>>, halfspaces: Vec<Halfspace>) -> Self {
        Self { axes, simplices, halfspaces }
    }

    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    pub fn contains(&self, x: &[f64]) -> bool {
        self.axes.iter().zip(x).all(|(axis, x)| (axis.min..=axis.max).contains(x))
            && self.simplices.iter().all(|group| {
                (group.iter().map(|&index| x[index]).sum::<f64>() - 1.0).abs() <= 1e-12
            })
            && self.halfspaces.iter().all(|halfspace| halfspace.excess(x) <= 0.0)
    }

    /// The feasible decision nearest to `x`, or `None` if none is found.
    pub fn nearest(&self, x: &[f64]) -> Option<Vec<f64>> {
        Some(project(self, x)).filter(|projected| self.contains(projected))
    }

    /// Some central feasible decision, or `None` if the space is empty.
    pub fn anchor(&self) -> Option<Vec<f64>> {
        self.at_unit(&vec![0.5; self.dimension()])
    }

    /// Maps a point of the unit cube to a feasible decision, keeping uniform points well spread.
    fn at_unit(&self, unit: &[f64]) -> Option<Vec<f64>> {
        let mut x: Vec<f64> =
            self.axes.iter().zip(unit).map(|(axis, u)| axis.min + u * axis.width()).collect();
        for group in &self.simplices {
            // Normalised exponential variates are uniform on the simplex.
            let variate = |index: usize| -(1.0 - unit[index]).clamp(1e-12, 1.0 - 1e-12).ln();
            let total: f64 = group.iter().map(|&index| variate(index)).sum();
            group.iter().for_each(|&index| x[index] = variate(index) / total);
        }
        self.nearest(&x)
    }

    /// Up to `count` decisions, one in each of `count` equal slices of every axis.
    pub fn latin_hypercube(&self, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let mut units = vec![Vec::new(); count];
        let mut slices: Vec<usize> = (0..count).collect();
        for _ in &self.axes {
            slices.shuffle(rng);
            for (unit, &slice) in units.iter_mut().zip(&slices) {
                unit.push((slice as f64 + uniform(rng)) / count as f64);
            }
        }
        units.iter().filter_map(|unit| self.at_unit(unit)).collect()
    }

    /// Up to `count` decisions from a scrambled Sobol sequence.
    pub fn sobol(&self, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
        let seed: u32 = rng.random();
        let unit = |index| {
            (0..self.dimension() as u32)
                .map(|axis| f64::from(sobol_burley::sample(index, axis, seed)))
                .collect::<Vec<_>>()
        };
        (0..count as u32).filter_map(|index| self.at_unit(&unit(index))).collect()
    }

    /// A random feasible decision at about `radius` box widths from `center`.
    pub fn near(&self, center: &[f64], radius: f64, rng: &mut Rng) -> Option<Vec<f64>> {
        let step = radius / (self.dimension() as f64).sqrt();
        let moved = self
            .axes
            .iter()
            .zip(center)
            .map(|(axis, x)| x + step * axis.width() * standard_normal(rng));
        self.nearest(&moved.collect::<Vec<_>>())
    }
}
