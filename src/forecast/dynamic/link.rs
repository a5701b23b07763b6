//! How a series' mean μ follows from the sum η of its level and effects, and how its values scatter around μ.

use serde::{Deserialize, Serialize};

use crate::domain::Cell;
use crate::forecast::family::Distribution;
use crate::math::normal::{ln_cdf, ln_pdf};

/// Sums beyond this would overflow a variance.
const LARGEST_LOG: f64 = 240.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Link {
    /// μ = exp η, for values that are never negative. Effects multiply.
    Log,
    Identity,
}

/// A value as a filter takes it.
#[derive(Clone, Copy)]
pub struct Taken {
    pub value: f64,
    /// The variance that is left in it, if it is only a bound.
    pub doubt: f64,
}

impl Link {
    pub fn mean(self, sum: f64) -> f64 {
        match self {
            Self::Log => sum.clamp(-LARGEST_LOG, LARGEST_LOG).exp(),
            Self::Identity => sum,
        }
    }

    /// Whether these effects leave so little of a period's mean that its value says nothing of the level, or of a regime.
    pub fn is_closed_by(self, effects: f64) -> bool {
        self == Self::Log && effects <= -2.0
    }

    /// dμ/dη
    pub fn slope(self, mean: f64) -> f64 {
        match self {
            Self::Log => mean,
            Self::Identity => 1.0,
        }
    }

    /// The mean, after η has moved by `step` to first order. It stays above 0 where it must.
    pub fn moved(self, mean: f64, step: f64) -> f64 {
        match self {
            Self::Log if step < 0.0 => mean / (1.0 - step),
            Self::Log => mean * (1.0 + step),
            Self::Identity => mean + step,
        }
    }

    /// How many sds a value is from its mean. Square roots make that about symmetric for skewed values.
    pub fn surprise(self, value: f64, mean: f64, sd: f64) -> f64 {
        match self {
            Self::Log => 2.0 * ((value * mean).sqrt() - mean) / sd,
            Self::Identity => (value - mean) / sd,
        }
    }

    /// The nearest value whose surprise is at most `limit`.
    pub fn clipped(self, value: f64, mean: f64, sd: f64, limit: f64) -> f64 {
        let at = |z: f64| match self {
            Self::Log => mean * (1.0 + 0.5 * z * sd / mean).max(0.0).powi(2),
            Self::Identity => mean + z * sd,
        };
        value.max(at(-limit)).min(at(limit))
    }

    /// A cell's value for a whole period. A bound gives way to the mean of what may lie above it.
    pub fn take(self, cell: &Cell, is_count: bool, mean: f64, variance: f64) -> Option<Taken> {
        let value = cell.value.filter(|_| cell.exposure > 0.0)?;
        if !cell.censored {
            return Some(Taken { value: value / cell.exposure, doubt: 0.0 });
        }
        let bound = (if is_count { value.ceil() - 0.5 } else { value }) / cell.exposure;
        let (relative, sd) = (variance / (mean * mean), variance.sqrt());
        if self == Self::Log && bound <= 0.0 {
            return None;
        }
        let (value, doubt) = if self == Self::Log && relative > 0.01 && bound < mean + 30.0 * sd {
            // E[Yᵏ; Y ≥ b] of a gamma is E[Yᵏ] times the tail of the gamma whose shape is k more.
            let ln_tail = |power: f64| {
                let growth = 1.0 + power * relative;
                Distribution::Gamma { mean: mean * growth, sd: sd * growth.sqrt() }
                    .ln_at_least(bound)
            };
            let tails = [0.0, 1.0, 2.0].map(ln_tail);
            let first = mean * (tails[1] - tails[0]).exp();
            (first, (mean * mean + variance) * (tails[2] - tails[0]).exp() - first * first)
        } else {
            let z = ((bound - mean) / sd).min(1e6);
            let hazard = (ln_pdf(z) - ln_cdf(-z)).exp();
            (mean + sd * hazard, variance * (1.0 - hazard * (hazard - z)))
        };
        Some(Taken { value: value.max(bound), doubt: doubt.max(0.0).min(4.0 * variance) })
    }
}
