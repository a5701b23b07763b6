//! Stationary correlation functions, and sets of points laid out so that rows of them vectorise.

use serde::{Deserialize, Serialize};

use crate::math::simd::{exp_nonpositive, vectorized};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kernel {
    /// exp(−r²/2)
    Gaussian,
    /// (1 + s + s²/3)·exp(−s), with s = √5·r
    Matern52,
}

impl Kernel {
    /// Replaces squared distances r² by correlations.
    pub fn correlate(self, values: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || match self {
                Self::Gaussian => {
                    values.iter_mut().for_each(|value| *value = exp_nonpositive(-0.5 * *value))
                }
                Self::Matern52 => values.iter_mut().for_each(|value| {
                    let s = (5.0 * *value).sqrt();
                    *value = (1.0 + s + (5.0 / 3.0) * *value) * exp_nonpositive(-s);
                }),
            },
        );
    }

    /// Replaces squared distances r² by −2·∂ln k/∂r². Times k·Δ, this is −∂k/∂Δ along any axis.
    pub fn decay_rates(self, values: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || match self {
                Self::Gaussian => values.fill(1.0),
                Self::Matern52 => values.iter_mut().for_each(|value| {
                    let s = (5.0 * *value).sqrt();
                    *value = (5.0 / 3.0) * (1.0 + s) / (1.0 + s + (5.0 / 3.0) * *value);
                }),
            },
        );
    }
}

/// Points, each coordinate divided by its length scale, stored axis by axis.
#[derive(Clone, Debug)]
pub struct Sites {
    kernel: Kernel,
    inverse_lengths: Vec<f64>,
    axes: Vec<Vec<f64>>,
    count: usize,
}

impl Sites {
    pub fn new<'a>(
        kernel: Kernel,
        lengths: &[f64],
        points: impl IntoIterator<Item = &'a [f64]>,
    ) -> Self {
        let inverse_lengths = lengths.iter().map(|length| length.recip()).collect();
        let mut sites =
            Self { kernel, inverse_lengths, axes: vec![Vec::new(); lengths.len()], count: 0 };
        points.into_iter().for_each(|point| sites.push(point));
        sites
    }

    /// At least one point, under a Gaussian kernel of unit length scales.
    pub fn unscaled<P: AsRef<[f64]>>(points: &[P]) -> Self {
        Self::new(
            Kernel::Gaussian,
            &vec![1.0; points[0].as_ref().len()],
            points.iter().map(P::as_ref),
        )
    }

    /// Other points under the same kernel.
    pub fn others<'a>(&self, points: impl IntoIterator<Item = &'a [f64]>) -> Self {
        let mut sites = Self {
            axes: vec![Vec::new(); self.axes.len()],
            count: 0,
            inverse_lengths: self.inverse_lengths.clone(),
            ..*self
        };
        points.into_iter().for_each(|point| sites.push(point));
        sites
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn push(&mut self, point: &[f64]) {
        for ((axis, x), inverse_length) in
            self.axes.iter_mut().zip(point).zip(&self.inverse_lengths)
        {
            axis.push(x * inverse_length);
        }
        self.count += 1;
    }

    /// Fills `out` with the squared distances from the point to the first `out.len()` sites.
    pub fn squared_distances(&self, point: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for ((axis, x), inverse_length) in
                    self.axes.iter().zip(point).zip(&self.inverse_lengths)
                {
                    let x = x * inverse_length;
                    out.iter_mut()
                        .zip(axis)
                        .for_each(|(sum, site)| *sum += (x - site) * (x - site));
                }
            },
        );
    }

    /// Fills `out` with the correlations between the point and the first `out.len()` sites.
    pub fn correlate_into(&self, point: &[f64], out: &mut [f64]) {
        self.squared_distances(point, out);
        self.kernel.correlate(out);
    }

    pub fn correlations(&self, point: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.count];
        self.correlate_into(point, &mut out);
        out
    }

    /// For each axis, Σⱼ termⱼ·(−2·∂ln kⱼ/∂r²)·Δⱼ^POWER over the first sites, where Δⱼ is the scaled offset of the
    /// point from site j. With termⱼ = cⱼ·kⱼ, this differentiates Σⱼ cⱼ·kⱼ.
    fn decay_moments<const POWER: i32>(
        &self,
        point: &[f64],
        terms: &[f64],
        mut add: impl FnMut(usize, f64),
    ) {
        let mut rates = vec![0.0; terms.len()];
        self.squared_distances(point, &mut rates);
        self.kernel.decay_rates(&mut rates);
        crate::math::simd::multiply(&mut rates, terms);
        let mut powers = vec![0.0; terms.len()];
        for (index, axis) in self.axes.iter().enumerate() {
            let x = point[index] * self.inverse_lengths[index];
            powers.iter_mut().zip(axis).for_each(|(power, site)| {
                *power = if POWER == 1 { x - site } else { (x - site) * (x - site) }
            });
            add(index, crate::math::simd::dot(&rates, &powers));
        }
    }

    /// The gradient of Σⱼ termⱼ in the point, where termⱼ is proportional to k(point, site j).
    pub fn gradient_in_point(&self, point: &[f64], terms: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.axes.len()];
        self.decay_moments::<1>(point, terms, |axis, moment| {
            gradient[axis] = -moment * self.inverse_lengths[axis]
        });
        gradient
    }

    /// Adds the gradient of the same sum in the log length scales.
    pub fn add_gradient_in_lengths(&self, point: &[f64], terms: &[f64], gradient: &mut [f64]) {
        self.decay_moments::<2>(point, terms, |axis, moment| gradient[axis] += moment);
    }
}
