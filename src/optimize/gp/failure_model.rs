//! Where the simulator fails.
//!
//! The chance of a failure at x is Σⱼ wⱼ·failedⱼ / Σⱼ wⱼ·callsⱼ over the decisions tried, with wⱼ = |x − xⱼ|⁻⁸ in box widths.

use super::working_set::{Point, Region};

/// A recommendation keeps to decisions of a lower chance of failure than this, which is close to those that worked.
pub const TOLERABLE: f64 = 0.02;

/// The chance that a call fails, judged by the calls with the nearest decisions.
pub struct FailureModel {
    widths: Vec<f64>,
    tried: Vec<Tried>,
}

struct Tried {
    x: Vec<f64>,
    failures: f64,
    calls: f64,
}

impl FailureModel {
    pub fn new(region: &Region, successes: &[Point], failures: &[Vec<f64>]) -> Self {
        let mut tried: Vec<_> =
            failures.iter().map(|x| Tried { x: x.clone(), failures: 1.0, calls: 1.0 }).collect();
        if !tried.is_empty() {
            tried.extend(successes.iter().map(|point| Tried {
                x: point.x.clone(),
                failures: 0.0,
                calls: point.calls,
            }));
        }
        Self { widths: Region::widths(&region.x), tried }
    }

    /// The log of the factor by which the chance of failure lowers a call's worth. The process cannot learn from a failure,
    /// so its promise there never fades, and a decision that may well fail must be ruled out.
    pub fn ln_chance(&self, x: &[f64]) -> f64 {
        let chance = self.at(x);
        if chance < 10.0 * TOLERABLE { (-chance).ln_1p() } else { -1e9 * chance }
    }

    /// For a decision that presses against the tolerable chance, the nearest one that is known to work. The true edge
    /// may lie anywhere between that and the failures.
    pub fn retreat(&self, x: &[f64]) -> Option<&[f64]> {
        let worked =
            self.tried.iter().filter(|tried| tried.failures == 0.0).map(|tried| &tried.x[..]);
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
        for Tried { x: tried, failures, calls } in &self.tried {
            let weight = (self.squared_distance(tried, x) + 1e-8).powi(-4);
            failed += weight * failures;
            all += weight * calls;
        }
        failed / all
    }
}
