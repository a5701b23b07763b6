//! The set of feasible decisions: a box, cut by simplex groups and linear constraints, in which some
//! coordinates are whole numbers. A choice's coordinate is the position of its value.

mod projection;

use rand::RngExt;
use rand::seq::SliceRandom;

use self::projection::{project, repair};
use super::VariableKind;
use crate::math::random::{Rng, standard_normal, stream, uniform};
use crate::math::stats::{Interval, argmin};

/// The relative error that rounding may leave in a constraint.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub min: f64,
    pub max: f64,
    pub kind: VariableKind,
}

impl Axis {
    pub fn width(&self) -> f64 {
        self.max - self.min
    }

    pub fn is_discrete(&self) -> bool {
        self.kind != VariableKind::Real
    }

    /// How many features stand for it: one for each value of a choice, as these have no order.
    pub fn feature_count(&self) -> usize {
        if self.kind == VariableKind::Choice { self.max as usize + 1 } else { 1 }
    }
}

/// The decisions x with min ≤ coefficients · x ≤ max.
#[derive(Clone, Debug, PartialEq)]
pub struct Slab {
    pub coefficients: Vec<f64>,
    pub min: f64,
    pub max: f64,
}

impl Slab {
    pub fn value(&self, x: &[f64]) -> f64 {
        self.coefficients.iter().zip(x).map(|(coefficient, x)| coefficient * x).sum()
    }

    /// How far outside x is, beyond a relative tolerance; 0 inside.
    pub fn violation(&self, x: &[f64], tolerance: f64) -> f64 {
        let size: f64 =
            self.coefficients.iter().zip(x).map(|(coefficient, x)| (coefficient * x).abs()).sum();
        let value = self.value(x);
        ((self.min - value).max(value - self.max) - tolerance * size).max(0.0)
    }
}

#[derive(Clone, Debug)]
pub struct Space {
    pub axes: Vec<Axis>,
    /// Disjoint groups of variables that each sum to 1.
    simplices: Vec<Vec<usize>>,
    slabs: Vec<Slab>,
}

impl Space {
    pub fn new(axes: Vec<Axis>, simplices: Vec<Vec<usize>>, slabs: Vec<Slab>) -> Self {
        Self { axes, simplices, slabs }
    }

    pub fn dimension(&self) -> usize {
        self.axes.len()
    }

    /// How many variables can move by themselves. Each simplex ties one to the others.
    pub fn freedom(&self) -> usize {
        self.dimension() - self.simplices.len()
    }

    /// `x` with one variable changed, if that is feasible. The rest of its simplex keep their proportions.
    pub fn moved(&self, x: &[f64], variable: usize, coordinate: f64) -> Option<Vec<f64>> {
        let mut moved = x.to_vec();
        if let Some(group) = self.simplices.iter().find(|group| group.contains(&variable)) {
            let others = || group.iter().filter(|&&other| other != variable);
            let rest: f64 = others().map(|&other| x[other]).sum();
            for &other in others() {
                let share =
                    if rest > 0.0 { x[other] / rest } else { 1.0 / others().count() as f64 };
                moved[other] = share * (1.0 - coordinate);
            }
        }
        moved[variable] = coordinate;
        self.contains(&moved).then_some(moved)
    }

    pub fn contains(&self, x: &[f64]) -> bool {
        let on_axis = |(axis, x): (&Axis, &f64)| {
            (axis.min..=axis.max).contains(x) && (!axis.is_discrete() || x.fract() == 0.0)
        };
        self.axes.iter().zip(x).all(on_axis) && self.satisfies_constraints(x, ROUNDING)
    }

    pub fn satisfies_constraints(&self, x: &[f64], tolerance: f64) -> bool {
        self.simplices.iter().all(|group| {
            (group.iter().map(|&index| x[index]).sum::<f64>() - 1.0).abs() <= tolerance
        }) && self.slabs.iter().all(|slab| slab.violation(x, tolerance) == 0.0)
    }

    /// The feasible decision nearest to `x`, or with whole numbers one near it. `None` if none is found.
    pub fn nearest(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut point = project(self, x);
        if self.axes.iter().any(Axis::is_discrete) {
            point
                .iter_mut()
                .zip(&self.axes)
                .filter(|(_, axis)| axis.is_discrete())
                .for_each(|(x, _)| *x = x.round() + 0.0);
            point = repair(self, point);
        }
        self.contains(&point).then_some(point)
    }

    /// The continuous space around `x`: its choices are held, and its integers too or else made real.
    pub fn continuous_at(&self, x: &[f64], hold_integers: bool) -> Self {
        let axis = |(axis, &x): (&Axis, &f64)| match axis.kind {
            VariableKind::Real => *axis,
            VariableKind::Integer if !hold_integers => Axis { kind: VariableKind::Real, ..*axis },
            VariableKind::Integer | VariableKind::Choice => {
                Axis { min: x, max: x, kind: VariableKind::Real }
            }
        };
        Self { axes: self.axes.iter().zip(x).map(axis).collect(), ..self.clone() }
    }

    /// The decisions whose variables are each within their reach of a feasible `center`. Integers may always move by 1, and choices freely.
    pub fn around(&self, center: &[f64], reach: impl Fn(usize) -> f64) -> Self {
        let axis = |(variable, (axis, center)): (usize, (&Axis, &f64))| {
            let reach = match axis.kind {
                VariableKind::Real => reach(variable),
                VariableKind::Integer => reach(variable).round().max(1.0),
                VariableKind::Choice => axis.max,
            };
            Axis { min: axis.min.max(center - reach), max: axis.max.min(center + reach), ..*axis }
        };
        Self { axes: self.axes.iter().zip(center).enumerate().map(axis).collect(), ..self.clone() }
    }

    /// Some central feasible decision, or `None` if none is found.
    pub fn anchor(&self) -> Option<Vec<f64>> {
        let center = vec![0.5; self.dimension()];
        // With whole numbers the search is a heuristic, so it gets several starts.
        let starts = if self.axes.iter().any(Axis::is_discrete) {
            (200 / self.dimension()).max(4)
        } else {
            0
        };
        self.at_unit(&center).or_else(|| self.sobol(starts, &mut stream(&[0])).pop())
    }

    /// Maps a point of the unit cube to a feasible decision, keeping uniform points well spread.
    fn at_unit(&self, unit: &[f64]) -> Option<Vec<f64>> {
        let place = |(axis, u): (&Axis, &f64)| {
            axis.min
                + if axis.is_discrete() {
                    (u * (axis.width() + 1.0)).floor()
                } else {
                    u * axis.width()
                }
        };
        let mut x: Vec<f64> = self.axes.iter().zip(unit).map(place).collect();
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
        let share = (self.dimension() as f64).sqrt().recip();
        let moved = self.axes.iter().zip(center).map(|(axis, &x)| match axis.kind {
            VariableKind::Real => x + share * radius * axis.width() * standard_normal(rng),
            VariableKind::Integer => {
                x + share * (radius * axis.width()).max(0.8) * standard_normal(rng)
            }
            VariableKind::Choice if uniform(rng) < share * radius.sqrt() => {
                (uniform(rng) * (axis.max + 1.0)).floor()
            }
            VariableKind::Choice => x,
        });
        self.nearest(&moved.collect::<Vec<_>>())
    }

    /// The points one step from `x`: with one choice changed, one integer moved by 1, or, where constraints
    /// may tie them, two integers. They keep to the box, but not always to the constraints.
    pub fn steps_from(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let mut moves: Vec<(usize, f64)> = Vec::new();
        for (index, axis) in self.axes.iter().enumerate() {
            let targets = match axis.kind {
                VariableKind::Real => Vec::new(),
                VariableKind::Integer => vec![x[index] - 1.0, x[index] + 1.0],
                VariableKind::Choice => {
                    (0..axis.feature_count()).map(|position| position as f64).collect()
                }
            };
            moves.extend(
                targets
                    .into_iter()
                    .filter(|to| *to != x[index] && (axis.min..=axis.max).contains(to))
                    .map(|to| (index, to)),
            );
        }
        let apply = |moves: &[(usize, f64)]| {
            let mut point = x.to_vec();
            moves.iter().for_each(|&(index, to)| point[index] = to);
            point
        };
        let mut points: Vec<Vec<f64>> = moves.iter().map(|step| apply(&[*step])).collect();
        moves.retain(|(index, _)| self.axes[*index].kind == VariableKind::Integer);
        if moves.len() <= 24 {
            points.extend(
                moves
                    .iter()
                    .flat_map(|a| moves.iter().filter(|b| b.0 < a.0).map(|b| apply(&[*a, *b]))),
            );
        }
        points
    }

    /// Every feasible decision, if the box holds no more than `limit` points.
    pub fn enumerate(&self, limit: usize) -> Option<Vec<Vec<f64>>> {
        let size: f64 = self
            .axes
            .iter()
            .map(|axis| {
                if axis.is_discrete() || axis.width() == 0.0 {
                    axis.width() + 1.0
                } else {
                    f64::INFINITY
                }
            })
            .product();
        let extend = |points: Vec<Vec<f64>>, axis: &Axis| {
            points
                .iter()
                .flat_map(|point| {
                    (0..=axis.width() as usize)
                        .map(move |step| [&point[..], &[axis.min + step as f64]].concat())
                })
                .collect()
        };
        (size <= limit as f64).then(|| {
            self.axes
                .iter()
                .fold(vec![Vec::new()], extend)
                .into_iter()
                .filter(|x| self.contains(x))
                .collect()
        })
    }

    /// The coordinates in which distances between decisions mean something: choices become one-hot.
    pub fn features(&self, x: &[f64]) -> Vec<f64> {
        let mut features = Vec::with_capacity(x.len());
        for (axis, &x) in self.axes.iter().zip(x) {
            match axis.kind {
                VariableKind::Choice => features.extend(
                    (0..axis.feature_count())
                        .map(|position| f64::from(u8::from(position == x as usize))),
                ),
                _ => features.push(x),
            }
        }
        features
    }

    pub fn feature_ranges(&self) -> Vec<Interval> {
        let range = |axis: &Axis| {
            if axis.kind == VariableKind::Choice {
                Interval::new(0.0, 1.0)
            } else {
                Interval::new(axis.min, axis.max)
            }
        };
        self.axes
            .iter()
            .flat_map(|axis| std::iter::repeat_n(range(axis), axis.feature_count()))
            .collect()
    }

    /// Folds a vector over the features, such as a point or a gradient, into one over the variables. A choice
    /// gets the position of its largest feature.
    pub fn fold_features(&self, mut features: &[f64]) -> Vec<f64> {
        let fold = |axis: &Axis| {
            let own;
            (own, features) = features.split_at(axis.feature_count());
            if axis.kind == VariableKind::Choice {
                argmin(own.iter().map(|feature| -feature)) as f64
            } else {
                own[0]
            }
        };
        self.axes.iter().map(fold).collect()
    }
}

#[cfg(test)]
mod tests;
