//! The trust region: a box around the best decision so far, in which the local models are believed.

use serde::{Deserialize, Serialize};

use crate::domain::{Axis, Space, VariableKind};

/// In box widths: how far a move of all variables by their first radii goes, and the largest radius.
const FIRST: f64 = 0.25;
const MOST: f64 = 0.4;
/// The least radius, as a share of a variable's size. A region that has shrunk further could not follow the inputs.
const LEAST: f64 = 0.005;
/// The share of the way to a lower bound that one move may go, unless the bound is within this share of the width.
const APPROACH: f64 = 0.75;
const AT_HAND: f64 = 0.01;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Region {
    pub center: Vec<f64>,
    /// For each variable, in its own units.
    pub radii: Vec<f64>,
}

fn allowed(axis: &Axis, center: f64, radius: f64) -> f64 {
    let (width, radius) = (axis.width(), radius.min(MOST * axis.width()));
    // An amount is probed in proportion to what is left of it.
    let of_amount = 0.4 * (center - axis.min) + AT_HAND * width;
    let radius = if axis.min >= 0.0 { radius.min(of_amount) } else { radius };
    match axis.kind {
        VariableKind::Real if width > 0.0 => {
            radius.max(LEAST * center.abs().clamp(1e-3 * width, width))
        }
        VariableKind::Integer => radius.max(1.0),
        VariableKind::Real | VariableKind::Choice => 1.0,
    }
}

impl Region {
    pub fn new(space: &Space, center: Vec<f64>) -> Self {
        let mut region = Self { center, radii: space.axes.iter().map(Axis::width).collect() };
        region.resize(space, |_| FIRST / (space.dimension() as f64).sqrt());
        region
    }

    /// The same in today's space, and at least this share of a new one's size.
    pub fn reopened(&self, space: &Space, share: f64) -> Option<Self> {
        let mut region = Self::new(space, space.nearest(&self.center)?);
        let first = region.radii.clone();
        region.resize(space, |variable| share.min(1.0).max(self.radii[variable] / first[variable]));
        Some(region)
    }

    pub fn resize(&mut self, space: &Space, factor: impl Fn(usize) -> f64) {
        for (variable, (radius, axis)) in self.radii.iter_mut().zip(&space.axes).enumerate() {
            *radius = allowed(axis, self.center[variable], *radius * factor(variable));
        }
    }

    pub fn move_to(&mut self, space: &Space, center: &[f64]) {
        self.center = center.to_vec();
        self.resize(space, |_| 1.0);
    }

    /// The radius of each feature.
    pub fn scales(&self, space: &Space) -> Vec<f64> {
        let spread =
            |(axis, radius): (&Axis, &f64)| std::iter::repeat_n(*radius, axis.feature_count());
        space.axes.iter().zip(&self.radii).flat_map(spread).collect()
    }

    /// The decisions within so many radii. Costs often soar as an amount nears 0, so its lower bound is approached in several steps.
    pub fn bounds(&self, space: &Space, reach: f64) -> Space {
        let mut bounds = space.around(&self.center, |variable| reach * self.radii[variable]);
        for ((own, axis), center) in bounds.axes.iter_mut().zip(&space.axes).zip(&self.center) {
            if axis.kind == VariableKind::Real
                && axis.min >= 0.0
                && center - axis.min > AT_HAND * axis.width()
            {
                own.min = own.min.max(center - APPROACH * (center - axis.min));
            }
        }
        bounds
    }

    /// For each variable, how many radii a decision is from the centre.
    pub fn offsets<'a>(&'a self, x: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        x.iter()
            .zip(&self.center)
            .zip(&self.radii)
            .map(|((x, center), radius)| (x - center) / radius)
    }
}
