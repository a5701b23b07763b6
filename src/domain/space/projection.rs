//! Projection onto a decision space. Distances are measured in box widths, so units do not matter.

use super::{Slab, Space};
use crate::math::order::sort_by_number;
use crate::math::stats::argmin;

/// The point nearest to `x` in the space, with its whole numbers taken as real. If there is none, the result
/// lies outside it.
///
/// Dykstra's algorithm alternates between the slabs and the box with its simplices, each of which has an
/// exact projection.
pub fn project(space: &Space, x: &[f64]) -> Vec<f64> {
    let mut point = x.to_vec();
    onto_box(space, &mut point);
    if space.slabs.iter().all(|slab| slab.violation(&point, 0.0) == 0.0) {
        return point;
    }
    point.copy_from_slice(x);
    let mut before = point.clone();
    let mut corrections = vec![vec![0.0; x.len()]; space.slabs.len() + 1];
    for _ in 0..2000 {
        let mut change: f64 = 0.0;
        for (set, correction) in corrections.iter_mut().enumerate() {
            before.copy_from_slice(&point);
            point.iter_mut().zip(correction.iter()).for_each(|(x, correction)| *x += correction);
            correction.copy_from_slice(&point);
            match space.slabs.get(set) {
                Some(slab) => onto_slab(space, slab, &mut point),
                None => onto_box(space, &mut point),
            }
            correction
                .iter_mut()
                .zip(&point)
                .for_each(|(shifted, projected)| *shifted -= projected);
            let steps = before
                .iter()
                .zip(&point)
                .zip(&space.axes)
                .map(|((a, b), axis)| ((a - b) / axis.width()).abs());
            change = steps.fold(change, f64::max);
        }
        if change < 1e-7 && space.satisfies_constraints(&point, 1e-13) {
            break;
        }
    }
    point
}

/// Moves a rounded point back into the slabs: its whole numbers greedily, step by step, and then the rest.
pub fn repair(space: &Space, mut x: Vec<f64>) -> Vec<f64> {
    let violation = |x: &[f64]| {
        space
            .slabs
            .iter()
            .map(|slab| {
                slab.violation(x, 1e-13) / squared_length(space, slab).sqrt().max(f64::MIN_POSITIVE)
            })
            .sum::<f64>()
    };
    for _ in 0..50 {
        let now = violation(&x);
        if now == 0.0 {
            return x;
        }
        let mut steps = space.steps_from(&x);
        let best = argmin(steps.iter().map(|step| violation(step)));
        if steps.get(best).is_none_or(|step| violation(step) >= now) {
            break;
        }
        x = steps.swap_remove(best);
    }
    let rest = space.continuous_at(&x, true);
    if rest.axes.iter().any(|axis| axis.width() > 0.0) { project(&rest, &x) } else { x }
}

/// Of the slab's normal, in box widths.
fn squared_length(space: &Space, slab: &Slab) -> f64 {
    slab.coefficients
        .iter()
        .zip(&space.axes)
        .map(|(coefficient, axis)| (coefficient * axis.width()).powi(2))
        .sum()
}

/// Aims a hair inside the boundary, so that the iteration ends and rounding cannot cross it.
fn onto_slab(space: &Space, slab: &Slab, x: &mut [f64]) {
    let squared_length = squared_length(space, slab);
    let margin = (1e-9 * squared_length.sqrt()).min(0.25 * (slab.max - slab.min));
    let value = slab.value(x);
    let excess = value - value.max(slab.min + margin).min(slab.max - margin);
    if squared_length > 0.0 {
        for ((x, coefficient), axis) in x.iter_mut().zip(&slab.coefficients).zip(&space.axes) {
            *x -= excess * (coefficient * axis.width() / squared_length) * axis.width();
        }
    }
}

fn onto_box(space: &Space, x: &mut [f64]) {
    for group in &space.simplices {
        // The projection lowers each member by one shift times its squared width, up to its bounds.
        let shifted = |x: &[f64], index: usize, shift: f64| {
            let axis = space.axes[index];
            (x[index] - shift * axis.width() * axis.width()).clamp(axis.min, axis.max)
        };
        let free = || {
            group
                .iter()
                .map(|&index| (x[index], space.axes[index]))
                .filter(|(_, axis)| axis.width() > 0.0)
        };
        let reach = free()
            .map(|(x, axis)| ((x - axis.min).abs() + axis.width()) / (axis.width() * axis.width()))
            .fold(0.0, f64::max);
        let shortfall =
            |shift| 1.0 - group.iter().map(|&index| shifted(x, index, shift)).sum::<f64>();
        let shift = crate::math::stats::invert_rising(shortfall, 0.0, -reach, reach);
        group.iter().for_each(|&index| x[index] = shifted(x, index, shift));
        // What bisection leaves over goes to the largest members, so that zeros stay zero.
        let mut largest_first = group.clone();
        sort_by_number(&mut largest_first, |&index| -x[index]);
        for &index in &largest_first {
            let others: f64 =
                group.iter().filter(|&&other| other != index).map(|&other| x[other]).sum();
            x[index] = (1.0 - others).clamp(space.axes[index].min, space.axes[index].max);
            if x[index] == 1.0 - others {
                break;
            }
        }
    }
    x.iter_mut().zip(&space.axes).for_each(|(x, axis)| *x = x.clamp(axis.min, axis.max));
}
