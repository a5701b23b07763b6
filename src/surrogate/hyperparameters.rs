//! The hyperparameters: a length scale for each coordinate, the amplitude σ and the nugget.

use serde::{Deserialize, Serialize};

use super::{Kernel, Sites};
use crate::math::stats::Moments;

/// An averaged simulator output at one site.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub x: &'a [f64],
    pub lambda: &'a [f64],
    pub value: f64,
    /// The variance of `value`, as far as replications show it.
    pub noise: f64,
    /// The share of the nugget that it carries: 1 over the number of calls that it averages.
    pub nugget_share: f64,
}

/// In the units of the data, so that they stay valid while the samples change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hyperparameters {
    pub kernel: Kernel,
    pub x_lengths: Vec<f64>,
    pub lambda_lengths: Vec<f64>,
    pub mean: f64,
    /// σ
    pub amplitude: f64,
    /// The sd of the noise in one call that its replications do not show, and of what the kernel cannot follow.
    pub nugget: f64,
}

impl Hyperparameters {
    pub fn standardize(&self, value: f64) -> f64 {
        (value - self.mean) / self.amplitude
    }

    pub fn restore(&self, standardized: f64) -> f64 {
        self.mean + self.amplitude * standardized
    }

    pub(super) fn relative_noise(&self, noise: f64, nugget_share: f64) -> f64 {
        (noise + nugget_share * self.nugget * self.nugget) / (self.amplitude * self.amplitude)
    }

    pub(super) fn sites(&self, samples: &[Sample]) -> (Sites, Sites) {
        let xs = Sites::new(self.kernel, &self.x_lengths, samples.iter().map(|sample| sample.x));
        (
            xs,
            Sites::new(
                self.kernel,
                &self.lambda_lengths,
                samples.iter().map(|sample| sample.lambda),
            ),
        )
    }

    /// The logs of the length scales, the amplitude and the nugget: the coordinates of the fit.
    pub(super) fn logs(&self) -> Vec<f64> {
        self.x_lengths
            .iter()
            .chain(&self.lambda_lengths)
            .chain([&self.amplitude, &self.nugget])
            .map(|value| value.ln())
            .collect()
    }

    pub(super) fn with_logs(&self, logs: &[f64]) -> Self {
        let mut fitted = self.clone();
        let fields = fitted
            .x_lengths
            .iter_mut()
            .chain(&mut fitted.lambda_lengths)
            .chain([&mut fitted.amplitude, &mut fitted.nugget]);
        fields.zip(logs).for_each(|(field, log)| *field = log.exp());
        fitted
    }

    /// A guess from the extent of each axis and the spread of the values. It is also the centre of the prior.
    pub fn guess(
        kernel: Kernel,
        x_extents: &[f64],
        lambda_extents: &[f64],
        samples: &[Sample],
    ) -> Self {
        let values = Moments::of(samples.iter().map(|sample| sample.value));
        let sd = values.sd().max(1e-12 * values.mean.abs());
        let sd = if sd > 1e-140 { sd } else { 1e-12 };
        // Distances grow with the root of the dimension, and so should length scales.
        let stretch = 0.6 * ((x_extents.len() + lambda_extents.len()) as f64).sqrt();
        let lengths = |extents: &[f64]| extents.iter().map(|extent| stretch * extent).collect();
        Self {
            kernel,
            x_lengths: lengths(x_extents),
            lambda_lengths: lengths(lambda_extents),
            mean: values.mean,
            amplitude: 2.0 * sd,
            nugget: 0.005 * sd,
        }
    }
}
