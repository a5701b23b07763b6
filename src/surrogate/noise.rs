//! The noise variance at each site.
//!
//! A variance from ten replications is itself noisy, and where costs are skewed it is low exactly when the
//! mean is low by luck, which would give lucky results the most weight. Borrowing from neighbours removes that.

use super::Sites;
use crate::math::simd::{dot, multiply};

/// The variance between replications at one site.
#[derive(Clone, Copy, Debug)]
pub struct SampleVariance<'a> {
    /// The site's coordinates, scaled so that neighbours lie within 1.
    pub at: &'a [f64],
    pub variance: f64,
    pub degrees_of_freedom: f64,
}

/// A local average of the standard deviations, squared. Roots are a compromise: variances span orders of
/// magnitude between regimes, but logs would underrate the rare large costs that make up a variance.
pub fn smooth_variances(samples: &[SampleVariance]) -> Vec<f64> {
    let sites = Sites::unscaled(&samples.iter().map(|sample| sample.at).collect::<Vec<_>>());
    let sds: Vec<f64> = samples.iter().map(|sample| sample.variance.sqrt()).collect();
    let degrees: Vec<f64> = samples.iter().map(|sample| sample.degrees_of_freedom).collect();
    let mut weights = vec![0.0; samples.len()];
    let smooth = |sample: &SampleVariance| {
        sites.correlate_into(sample.at, &mut weights);
        let total = dot(&weights, &degrees);
        multiply(&mut weights, &degrees);
        if total > 1.0 { (dot(&weights, &sds) / total).powi(2) } else { sample.variance }
    };
    samples.iter().map(smooth).collect()
}
