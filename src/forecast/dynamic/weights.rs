//! Weights that fall exponentially with recent losses.

use serde::{Deserialize, Serialize};

use crate::math::simd::exp_nonpositive;
use crate::math::stats::{extent, normalize};

/// A memory of losses: it adds sharpness·Σ discountᵃᵍᵉ·loss to the negative log of a weight.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Memory {
    pub discount: f64,
    pub sharpness: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Weights {
    /// A long one says what kind of series this is, and a short one what is happening to it.
    memories: [Memory; 2],
    pub handicaps: Vec<f64>,
    losses: Vec<[f64; 2]>,
    pub values: Vec<f64>,
}

impl Weights {
    /// A handicap is the negative log of a prior weight.
    pub fn new(handicaps: Vec<f64>, memories: [Memory; 2]) -> Self {
        let (losses, values) = (vec![[0.0; 2]; handicaps.len()], handicaps.clone());
        let mut weights = Self { memories, handicaps, losses, values };
        weights.add(std::iter::repeat(0.0));
        weights
    }

    /// The weights with less tempering: their cubes. Tempering suits a mean, but it would keep the wide doubt of every model that
    /// the rows have refuted.
    pub fn sharpened(&self) -> Vec<f64> {
        let mut cubes: Vec<f64> =
            self.values.iter().map(|weight| weight.max(1e-50).powi(3)).collect();
        normalize(&mut cubes);
        cubes
    }

    pub fn average(&self, values: impl Iterator<Item = f64>) -> f64 {
        self.values.iter().zip(values).map(|(weight, value)| weight * value).sum()
    }

    pub fn add(&mut self, losses: impl Iterator<Item = f64>) {
        for (index, loss) in losses.take(self.values.len()).enumerate() {
            for (total, memory) in self.losses[index].iter_mut().zip(self.memories) {
                *total = memory.discount * *total + memory.sharpness * loss;
            }
            self.values[index] = self.handicaps[index] + self.losses[index].iter().sum::<f64>();
        }
        let least = extent(self.values.iter().copied()).0;
        self.values.iter_mut().for_each(|value| *value = exp_nonpositive(least - *value));
        normalize(&mut self.values);
    }
}
