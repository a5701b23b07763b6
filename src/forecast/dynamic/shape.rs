//! The shape of the noise: a mixture of a few fixed members of the series' family, with weights that EM fits to the past errors.

use serde::{Deserialize, Serialize};

use super::link::Link;
use crate::domain::Cell;
use crate::forecast::family::{Distribution, FamilyName, Grain};
use crate::math::stats::{extent, normalize};

const COUNT: usize = 6;
pub type ShapeWeights = [f64; COUNT];
/// The latest periods that the weights are fitted to.
const PERIODS: usize = 365;
/// Of EM, which is stopped early, as the shapes overlap.
const STEPS: usize = 20;
/// In periods: what the prior weights count for.
const PRIOR_PERIODS: f64 = 30.0;

/// In sds of the noise beyond counting, which is none for Poisson counts.
#[derive(Clone, Copy)]
pub struct Shape {
    shift: f64,
    scale: f64,
    prior: f64,
}

/// The family as it is; a lower and a higher core; a bad day, a good one, and an outlier.
pub const SHAPES: [Shape; COUNT] = [
    Shape { shift: 0.0, scale: 1.0, prior: 0.55 },
    Shape { shift: -0.3, scale: 0.6, prior: 0.17 },
    Shape { shift: 0.3, scale: 0.6, prior: 0.17 },
    Shape { shift: -1.5, scale: 1.5, prior: 0.05 },
    Shape { shift: 1.5, scale: 1.2, prior: 0.05 },
    Shape { shift: 0.0, scale: 4.0, prior: 0.01 },
];

/// What turns a mean and a noise into a distribution.
#[derive(Clone, Copy)]
pub struct Scatter {
    pub link: Link,
    pub family: FamilyName,
    pub grain: Grain,
    /// 1 for counts, whose variance is at least their mean; else 0.
    pub unit: f64,
}

/// A period's forecast. Both variances are of η.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Expected {
    pub mean: f64,
    /// Of the mean.
    pub doubt: f64,
    /// Of the noise beyond counting.
    pub excess: f64,
}

impl Scatter {
    pub fn member(&self, Expected { mean, doubt, excess }: Expected, shape: Shape) -> Distribution {
        let shifted = self.link.moved(
            mean,
            shape.shift
                * excess.sqrt().min(if self.link == Link::Log { 1.0 } else { f64::INFINITY }),
        );
        // A lower mean keeps part of its noise, so that a bad day may be very bad.
        let noise = shape.scale.powi(2)
            * excess
            * self.link.slope(shifted)
            * self.link.slope(shifted.max(mean));
        self.of(shifted, noise + doubt * self.link.slope(shifted).powi(2))
    }

    /// With this variance beyond counting.
    pub fn of(&self, mean: f64, variance: f64) -> Distribution {
        let sd = (self.unit * mean + variance).sqrt().max(1e-9 * mean.abs()).max(1e-140);
        // A family would raise a mean that is far under its sd.
        let sd = if self.link == Link::Log { sd.min(10.0 * mean) } else { sd };
        match self.family.is_count() && self.unit * mean > sd * sd {
            true => Distribution::Poisson { mean },
            false => Distribution::with_moments(self.family, mean, sd),
        }
    }

    /// Of a value under each shape, up to a factor.
    pub fn likelihoods(&self, cell: &Cell, expected: Expected) -> Option<ShapeWeights> {
        cell.value?;
        let logs =
            SHAPES.map(|shape| self.member(expected, shape).ln_probability(cell, self.grain));
        let best = Some(extent(logs).1).filter(|best| best.is_finite())?;
        Some(logs.map(|log| (log - best).exp().max(0.0)))
    }

    pub fn weights(&self, cells: &[Cell], past: &[Expected]) -> ShapeWeights {
        let latest = cells.iter().zip(past).skip(2).rev();
        let rows = latest.filter_map(|(cell, expected)| self.likelihoods(cell, *expected));
        fit_shapes(&rows.take(PERIODS).collect::<Vec<_>>(), STEPS)
    }
}

/// By so many steps of EM on some values' likelihoods.
pub fn fit_shapes(rows: &[ShapeWeights], steps: usize) -> ShapeWeights {
    let mut weights = SHAPES.map(|shape| shape.prior);
    for _ in 0..steps {
        let mut counts = SHAPES.map(|shape| PRIOR_PERIODS * shape.prior);
        for row in rows {
            let total: f64 =
                row.iter().zip(weights).map(|(likelihood, weight)| likelihood * weight).sum();
            (0..COUNT).for_each(|shape| counts[shape] += row[shape] * weights[shape] / total);
        }
        normalize(&mut counts);
        weights = counts;
    }
    weights
}
