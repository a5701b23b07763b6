//! The inputs that a call met, reduced to what tells whether its result holds for other inputs.

use serde::{Deserialize, Serialize};

use crate::domain::Paths;
use crate::forecast::{Component, Inputs};
use crate::math::simd::dot;
use crate::math::stats::Moments;
use crate::simulate::Simulation;

/// A change of a mean matters if it is large beside the sd, and beside this share of the mean.
const SHARE_OF_MEAN: f64 = 0.1;

/// The mean and the sd of each series. It is empty if they are not known, as of a stored call on paths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Context(Vec<[f64; 2]>);

impl Context {
    pub fn of_inputs(inputs: &Inputs) -> Self {
        Self(inputs.marginals.iter().map(|own| [own.mean(), own.sd()]).collect())
    }

    pub fn of_stored(simulation: &Simulation) -> Self {
        simulation.input.as_ref().map(Self::of_inputs).unwrap_or_default()
    }

    pub fn of_mixture<'a>(components: impl Iterator<Item = &'a Component>) -> Self {
        Self::of_inputs(&Component::pooled(&components.collect::<Vec<_>>()))
    }

    pub fn of_paths(paths: &Paths) -> Self {
        let of_series = |series: usize| {
            let moments =
                Moments::of(paths.values.iter().copied().skip(series).step_by(paths.series));
            [moments.mean, moments.sd()]
        };
        Self((0..paths.series).map(of_series).collect())
    }

    /// How many numbers it holds.
    pub fn size(&self) -> usize {
        2 * self.0.len()
    }

    /// z: its length is about 1 if every series has moved by as much as matters.
    pub fn offset_from(&self, origin: &Self) -> Vec<f64> {
        let share = (origin.0.len() as f64).sqrt().recip();
        let unit = |[mean, sd]: &[f64; 2]| sd + SHARE_OF_MEAN * mean.abs() + 1e-140;
        let of_series = |(own, other): (&[f64; 2], &[f64; 2])| {
            let unit = unit(own).sqrt() * unit(other).sqrt() / share;
            [(own[0] - other[0]) / unit, (own[1] - other[1]) / unit]
        };
        self.0.iter().zip(&origin.0).flat_map(of_series).collect()
    }

    pub fn distance(&self, other: &Self) -> f64 {
        let offset = self.offset_from(other);
        dot(&offset, &offset).sqrt()
    }
}
