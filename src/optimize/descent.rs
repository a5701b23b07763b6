//! Minimising a cheap function over a decision space.

use crate::domain::{Axis, Space};
use crate::math::order::sort_by_number;
use crate::math::simd::add_scaled;
use crate::math::stats::{Interval, argmin};

/// A function's value and, if the flag asks for it, its gradient. An infinite value bars a point.
pub type Surface<'a> = &'a dyn Fn(&[f64], bool) -> (f64, Vec<f64>);

/// The lowest point found by descending from the `tries` lowest of the feasible `starts`.
pub fn minimize(
    space: &Space,
    surface: Surface,
    starts: Vec<Vec<f64>>,
    tries: usize,
) -> Option<(Vec<f64>, f64)> {
    let mut ranked: Vec<(f64, Vec<f64>)> = starts
        .into_iter()
        .map(|x| (surface(&x, false).0, x))
        .filter(|(value, _)| value.is_finite())
        .collect();
    sort_by_number(&mut ranked, |(value, _)| *value);
    ranked
        .into_iter()
        .take(tries)
        .map(|(_, start)| polish(space, surface, start))
        .min_by(|a, b| a.1.total_cmp(&b.1))
}

/// The same of the loss, which is output 0, and of each constrained output.
pub type Surfaces<'a> = &'a dyn Fn(usize, &[f64], bool) -> (f64, Vec<f64>);

/// Where an output must stay.
#[derive(Clone, Copy)]
pub struct Limit {
    pub range: Interval,
    /// A change of the output that is as large as the loss's own scale.
    pub scale: f64,
}

impl Limit {
    /// A `margin` inside the range, as far as that has room.
    pub fn within(range: Interval, margin: f64, scale: f64) -> Self {
        let margin = margin.min(0.5 * range.width());
        Self { range: Interval::new(range.min + margin, range.max - margin), scale }
    }
}

/// The lowest loss that keeps the limits, or else comes nearest to that. A quadratic penalty is raised step by step, so that the
/// descent can slide along them.
pub fn minimize_within(
    space: &Space,
    outputs: Surfaces,
    scale: f64,
    limits: &[Limit],
    mut starts: Vec<Vec<f64>>,
    tries: usize,
) -> Option<Vec<f64>> {
    let penalties: &[f64] =
        if limits.is_empty() { &[0.0] } else { &[1e1, 1e2, 1e3, 1e4, 1e5, 1e7, 1e9] };
    for penalty in penalties {
        let surface = |x: &[f64], with_gradient: bool| {
            let (mut value, mut gradient) = outputs(0, x, with_gradient);
            for (output, limit) in (1..).zip(limits) {
                let (mean, slopes) = outputs(output, x, with_gradient);
                let excess = (mean - limit.range.nearest(mean)) / limit.scale;
                value += penalty * scale * excess * excess;
                add_scaled(&mut gradient, 2.0 * penalty * scale * excess / limit.scale, &slopes);
            }
            (value, gradient)
        };
        starts.push(minimize(space, &surface, starts.clone(), tries)?.0);
    }
    starts.pop()
}

/// Descends with the integers relaxed, rounds, and then steps through the whole numbers while that helps.
fn polish(space: &Space, surface: Surface, start: Vec<f64>) -> (Vec<f64>, f64) {
    if !space.axes.iter().any(Axis::is_discrete) {
        return descend(space, surface, start);
    }
    let rounded =
        space.nearest(&descend(&space.continuous_at(&start, false), surface, start.clone()).0);
    let mut best = (start, f64::INFINITY);
    let mut candidates: Vec<Vec<f64>> = rounded.into_iter().chain([best.0.clone()]).collect();
    for _ in 0..100 {
        let lowest = argmin(candidates.iter().map(|x| surface(x, false).0));
        let Some(x) = candidates.into_iter().nth(lowest) else { break };
        let improved = descend(&space.continuous_at(&x, true), surface, x);
        if improved.1 >= best.1 {
            break;
        }
        best = improved;
        candidates = space.steps_from(&best.0).into_iter().filter(|x| space.contains(x)).collect();
    }
    best
}

/// Projected gradient descent with Barzilai–Borwein steps, measured in box widths. Unlike L-BFGS-B, it
/// handles any set that can be projected onto.
fn descend(space: &Space, surface: Surface, mut x: Vec<f64>) -> (Vec<f64>, f64) {
    let widths: Vec<f64> =
        space.axes.iter().map(|axis| axis.width().max(f64::MIN_POSITIVE)).collect();
    let (mut value, mut gradient) = surface(&x, true);
    let steepest = gradient
        .iter()
        .zip(&widths)
        .map(|(slope, width)| (slope * width).abs())
        .fold(0.0, f64::max);
    let mut step = 0.05 / steepest;
    for _ in 0..60 {
        let aim: Vec<f64> =
            (0..x.len()).map(|i| x[i] - step * (gradient[i] * widths[i]) * widths[i]).collect();
        let Some(trial) = aim.iter().all(|x| x.is_finite()).then(|| space.nearest(&aim)).flatten()
        else {
            break;
        };
        let moved: f64 = (0..x.len()).map(|i| ((trial[i] - x[i]) / widths[i]).powi(2)).sum();
        if moved < 1e-12 {
            break;
        }
        let (trial_value, trial_gradient) = surface(&trial, true);
        if trial_value < value {
            let curvature: f64 =
                (0..x.len()).map(|i| (trial[i] - x[i]) * (trial_gradient[i] - gradient[i])).sum();
            step = if curvature > 0.0 { (moved / curvature).min(1e3 * step) } else { 4.0 * step };
            (x, value, gradient) = (trial, trial_value, trial_gradient);
        } else {
            step *= 0.25;
        }
    }
    (x, value)
}
