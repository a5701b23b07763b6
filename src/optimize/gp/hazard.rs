//! Where the simulator fails.

use super::working_set::{Point, Region};

/// A recommendation keeps to decisions of a lower hazard than this.
pub const TOLERABLE: f64 = 0.02;

/// The chance that a call fails, judged by the calls with the nearest decisions.
pub struct Hazard {
    widths: Vec<f64>,
    /// Each decision tried, with its numbers of failed and of all calls.
    calls: Vec<(Vec<f64>, f64, f64)>,
}

impl Hazard {
    pub fn new(region: &Region, successes: &[Point], failures: &[Vec<f64>]) -> Self {
        let mut calls: Vec<_> = failures.iter().map(|x| (x.clone(), 1.0, 1.0)).collect();
        if !calls.is_empty() {
            calls.extend(successes.iter().map(|point| (point.x.clone(), 0.0, point.calls)));
        }
        Self { widths: Region::widths(&region.x), calls }
    }

    /// The log of the factor by which the hazard lowers a call's worth. The process cannot learn from a failure,
    /// so its promise there never fades, and a decision that may well fail must be ruled out.
    pub fn ln_chance(&self, x: &[f64]) -> f64 {
        let hazard = self.at(x);
        if hazard < 10.0 * TOLERABLE { (-hazard).ln_1p() } else { -1e9 * hazard }
    }

    /// For a decision that presses against the tolerable hazard, the nearest one that is known to work. The true edge
    /// may lie anywhere between that and the failures.
    pub fn retreat(&self, x: &[f64]) -> Option<&[f64]> {
        let worked = self.calls.iter().filter(|call| call.1 == 0.0).map(|call| &call.0[..]);
        let nearest = worked
            .min_by(|a, b| self.squared_distance(a, x).total_cmp(&self.squared_distance(b, x)));
        nearest.filter(|_| self.at(x) > 0.5 * TOLERABLE)
    }

    fn squared_distance(&self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(&self.widths).map(|((a, b), width)| ((a - b) / width).powi(2)).sum()
    }

    /// Shepard's interpolation. The high power makes it follow the nearest calls, as failures tend to begin
    /// at a sharp edge.
    pub fn at(&self, x: &[f64]) -> f64 {
        let (mut failed, mut all) = (0.0, f64::MIN_POSITIVE);
        for (tried, failures, calls) in &self.calls {
            let weight = (self.squared_distance(tried, x) + 1e-8).powi(-4);
            failed += weight * failures;
            all += weight * calls;
        }
        failed / all
    }
}
