//! Hot loops, compiled for each instruction set and chosen at run time.
//!
//! The loops are plain, branch-free Rust that the compiler vectorises. They fix their own order of
//! summation and use no fused multiply-add, so every processor gives the same bits.

use super::order::larger;

/// Runs a loop with the widest vectors that this processor has. Mark the closure `#[inline(always)]`,
/// or it is compiled for the baseline processor.
#[inline]
pub fn vectorized<T>(body: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(body)
}

pub const LANES: usize = 4;
/// As many numbers as one vector holds.
pub type Lanes = [f64; LANES];

#[inline(always)]
pub fn lanes(of: impl Fn(usize) -> f64) -> Lanes {
    [of(0), of(1), of(2), of(3)]
}

/// Up to [`LANES`] values, and then zeros.
#[inline(always)]
pub fn padded(values: &[f64]) -> Lanes {
    match values.first_chunk() {
        Some(full) => *full,
        None => lanes(|at| values.get(at).copied().unwrap_or(0.0)),
    }
}

/// eˣ for x ≤ 0, to a relative 1e-15, in a form that vectorises. It never falls below e⁻³⁰⁰, so
/// that products of two results stay clear of slow subnormal numbers.
#[inline(always)]
pub fn exp_nonpositive(x: f64) -> f64 {
    // Adding 1.5·2⁵² rounds to an integer k, and leaves k in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts, of which the first times k is exact.
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    let x = if x > -300.0 { x } else { -300.0 };
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let k = shifted - ROUNDER;
    let r = x - k * LN_2_HIGH - k * LN_2_LOW;
    // Taylor's series of eʳ for |r| ≤ ln(2)/2, grouped by Estrin's scheme for a short dependency chain.
    let r2 = r * r;
    let r4 = r2 * r2;
    let low = (1.0 + r) + r2 * (1.0 / 2.0 + r * (1.0 / 6.0));
    let middle = (1.0 / 24.0 + r * (1.0 / 120.0)) + r2 * (1.0 / 720.0 + r * (1.0 / 5040.0));
    let high = (1.0 / 40_320.0 + r * (1.0 / 362_880.0))
        + r2 * (1.0 / 3_628_800.0 + r * (1.0 / 39_916_800.0));
    let series = low + r4 * (middle + r4 * (high + r4 * (1.0 / 479_001_600.0)));
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Enough independent sums to hide the latency of an addition.
    const SUMS: usize = 16;
    let length = a.len().min(b.len());
    let ((a_blocks, a_rest), (b_blocks, b_rest)) =
        (a[..length].as_chunks::<SUMS>(), b[..length].as_chunks::<SUMS>());
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [0.0; SUMS];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                for lane in 0..SUMS {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            let quarter = |at: usize| (sums[at] + sums[at + 4]) + (sums[at + 8] + sums[at + 12]);
            let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
            (quarter(0) + quarter(1)) + (quarter(2) + quarter(3)) + rest
        },
    )
}

/// Of values that are at least 0.
pub fn largest(values: &[f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<16>();
    vectorized(
        #[inline(always)]
        || {
            let mut most = [0.0; 16];
            for block in blocks {
                most.iter_mut().zip(block).for_each(|(most, value)| *most = larger(*value, *most));
            }
            most.iter().chain(rest).fold(0.0, |most, value| larger(*value, most))
        },
    )
}

/// target += factor · source
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source),
    );
}

/// target ← factor · target
pub fn scale(target: &mut [f64], factor: f64) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().for_each(|target| *target *= factor),
    );
}

/// target ∘= source
pub fn multiply(target: &mut [f64], source: &[f64]) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().zip(source).for_each(|(target, source)| *target *= source),
    );
}

/// A seeded and quick configuration for property tests.
#[cfg(test)]
pub fn quick_cases() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases: 128,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(quick_cases())]

        #[test]
        fn exp_equals_its_scalar_twin(x in prop_oneof![-300.0..0.0, -1.0..0.0]) {
            prop_assert!((exp_nonpositive(x) / f64::exp(x) - 1.0).abs() < 2e-15);
        }

        #[test]
        fn vector_loops_equal_their_scalar_twins(pairs in prop::collection::vec((-9.0..9.0, -9.0..9.0), 0..70)) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            prop_assert!((dot(&a, &b) - pairs.iter().map(|(a, b)| a * b).sum::<f64>()).abs() < 1e-10);
            prop_assert_eq!(largest(&a), a.iter().copied().fold(0.0, f64::max));
            let mut result = a.clone();
            add_scaled(&mut result, 3.0, &b);
            multiply(&mut result, &b);
            prop_assert_eq!(result, pairs.iter().map(|(a, b)| (a + 3.0 * b) * b).collect::<Vec<_>>());
        }
    }
}
