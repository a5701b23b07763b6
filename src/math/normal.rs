//! The standard normal distribution, far into its tail. φ is its density, and Φ its distribution function.

use std::f64::consts::FRAC_1_SQRT_2;

use statrs::consts::LN_SQRT_2PI;
use statrs::function::erf::erfc;

/// Below this, `cdf` loses relative accuracy and the continued fraction has converged.
const TAIL: f64 = -4.0;

/// The central 90% reaches this many sd from the mean.
pub const CENTRAL_90: f64 = 1.645;

pub fn ln_pdf(z: f64) -> f64 {
    -0.5 * z * z - LN_SQRT_2PI
}

pub fn cdf(z: f64) -> f64 {
    0.5 * erfc(-z * FRAC_1_SQRT_2)
}

/// The tail c of Laplace's continued fraction for the Mills ratio, Φ(−t)/φ(t) = 1/(t + c),
/// where c = 1/(t + 2/(t + 3/(t + …))).
fn mills_remainder(t: f64) -> f64 {
    let depth = if t > 12.0 { 8 } else { 28 };
    (1..=depth).rev().fold(0.0, |tail, k| f64::from(k) / (t + tail))
}

pub fn ln_cdf(z: f64) -> f64 {
    if z > TAIL { cdf(z).ln() } else { ln_pdf(z) - (mills_remainder(-z) - z).ln() }
}

/// ln E[(gain + sd·Z)⁺] for a standard normal Z: the log of the expected improvement.
///
/// With z = gain/sd it is ln sd + ln(φ(z) + z·Φ(z)). In the tail the sum equals φ(z)·c/(c − z),
/// which neither cancels nor underflows.
pub fn ln_expected_gain(gain: f64, sd: f64) -> f64 {
    let z = gain / sd;
    if !z.is_finite() {
        return gain.max(0.0).ln();
    }
    if z > TAIL {
        return (sd * (ln_pdf(z).exp() + z * cdf(z))).ln();
    }
    let remainder = mills_remainder(-z);
    ln_pdf(z) + (sd * remainder / (remainder - z)).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expected_gain_equals_quadrature() {
        for z in [3.0f64, 0.0, -1.0, -3.9, -4.1, -11.0, -13.0, -60.0] {
            // ∫ u·φ(u − z) du over u > 0, with φ(z) taken out so that nothing underflows.
            let step = 1e-4 / (1.0 + z.abs() / 4.0);
            let terms = (0..150_000)
                .map(|i| (f64::from(i) + 0.5) * step)
                .map(|u| u * (u * z - 0.5 * u * u).exp());
            let expected = 2f64.ln() + ln_pdf(z) + (terms.sum::<f64>() * step).ln();
            assert!((ln_expected_gain(2.0 * z, 2.0) - expected).abs() < 1e-6, "z = {z}");
        }
    }

    #[test]
    fn expected_gain_without_uncertainty_is_the_gain() {
        assert_eq!(ln_expected_gain(2.0, 0.0), 2f64.ln());
        assert_eq!(ln_expected_gain(0.0, 0.0), f64::NEG_INFINITY);
    }
}
