//! An interval for the mean of savings that come in runs: the circular block bootstrap of Politis and Romano.

use rand::RngExt;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::math::random::Rng;
use crate::math::stats::{Moments, autocorrelation, quantile};
use crate::optimize::LEVEL;

/// A hundred of them lie beyond each end of the interval.
const RESAMPLES: usize = 2000;
/// Fewer make too few blocks to resample.
const FEWEST_PERIODS: usize = 12;

/// `None` if there are too few periods to tell.
pub fn interval(savings: &[f64], rng: &mut Rng) -> Option<[f64; 2]> {
    let count = savings.len();
    if count < FEWEST_PERIODS {
        return None;
    }
    // Carlstein's length for an AR(1) process, but at least √n: noise can hide a slow swing from the first lag.
    let (n, rho) = (count as f64, autocorrelation(savings, 1).clamp(0.0, 0.99));
    let suited = (2.0 * rho / (1.0 - rho * rho)).powf(2.0 / 3.0) * n.cbrt();
    let length = (suited.max(n.sqrt()) as usize).min(count / 4);
    let blocks = count / length;

    let mean = Moments::of(savings.iter().copied()).mean;
    let block_mean = |first: usize| {
        (first..first + length).map(|index| savings[index % count] - mean).sum::<f64>()
            / length as f64
    };
    let block_means: Vec<f64> = (0..count).map(block_mean).collect();
    let mut shifts: Vec<f64> = (0..RESAMPLES)
        .map(|_| {
            (0..blocks).map(|_| block_means[rng.random_range(0..count)]).sum::<f64>()
                / blocks as f64
        })
        .collect();

    // With few blocks the spread is itself uncertain and too small, as that of any small sample is.
    let (upper, freedom) = (0.5 + LEVEL / 2.0, (blocks - 1) as f64);
    let widening = StudentsT::new(0.0, 1.0, freedom).ok()?.inverse_cdf(upper)
        / Normal::standard().inverse_cdf(upper)
        * (blocks as f64 / freedom).sqrt();
    Some([1.0 - upper, upper].map(|level| mean + widening * quantile(&mut shifts, level)))
}
