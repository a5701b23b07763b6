//! Projection onto a decision space. Distances are measured in box widths, so units do not matter.

use super::{Halfspace, Space};

/// The point of the space nearest to `x`. If the space is empty, the result lies outside it.
///
/// Dykstra's algorithm alternates between the halfspaces and the box with its simplices, each of
/// which has an exact projection.
pub fn project(space: &Space, x: &[f64]) -> Vec<f64> {
    let mut point = x.to_vec();
    onto_box(space, &mut point);
    if space.halfspaces.iter().all(|halfspace| halfspace.excess(&point) <= 0.0) {
        return point;
    }
    point.copy_from_slice(x);
    let mut corrections = vec![vec![0.0; x.len()]; space.halfspaces.len() + 1];
    for _ in 0..500 {
        let mut change: f64 = 0.0;
        for (set, correction) in corrections.iter_mut().enumerate() {
            let before = point.clone();
            point.iter_mut().zip(correction.iter()).for_each(|(x, correction)| *x += correction);
            correction.copy_from_slice(&point);
            match space.halfspaces.get(set) {
                Some(halfspace) => onto_halfspace(space, halfspace, &mut point),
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
        if change < 1e-7 && space.contains(&point) {
            break;
        }
    }
    point
}

/// Aims a hair inside the boundary, so that the iteration ends and rounding cannot cross it.
fn onto_halfspace(space: &Space, halfspace: &Halfspace, x: &mut [f64]) {
    let scaled = || {
        halfspace
            .coefficients
            .iter()
            .zip(&space.axes)
            .map(|(coefficient, axis)| coefficient * axis.width())
    };
    let length_squared: f64 = scaled().map(|component| component * component).sum();
    let excess = halfspace.excess(x) + 1e-9 * length_squared.sqrt();
    if excess > 0.0 && length_squared > 0.0 {
        for ((x, component), axis) in x.iter_mut().zip(scaled()).zip(&space.axes) {
            *x -= excess * component / length_squared * axis.width();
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
        largest_first.sort_by(|&a, &b| x[b].total_cmp(&x[a]));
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
