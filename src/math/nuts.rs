//! One transition of the No-U-Turn sampler, by nuts-rs, as a step inside a Gibbs sweep.

use std::collections::HashMap;

use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
    StepSizeAdaptMethod,
};

use super::random::Rng;

/// Moves `start` so that the density is kept. `scales` are about its standard deviations, and must not
/// depend on `start`. Nothing adapts, since the density changes between sweeps.
pub fn nuts_step(
    start: [f64; 2],
    scales: [f64; 2],
    ln_density: &dyn Fn([f64; 2]) -> f64,
    rng: &mut Rng,
) -> [f64; 2] {
    let mut settings = DiagNutsSettings { num_tune: 0, maxdepth: 4, ..Default::default() };
    settings.adapt_options.step_size_settings.adapt_options.method =
        StepSizeAdaptMethod::Fixed(0.7);
    settings.adapt_options.step_size_settings.jitter = None;
    let place = |z: &[f64]| [start[0] + scales[0] * z[0], start[1] + scales[1] * z[1]];
    let density = Density { ln_density: &|z| ln_density(place(z)), is_first_call: true };
    let draw = settings.new_chain(0, CpuMath::new(density), rng).ok().and_then(|mut chain| {
        chain.set_position(&[0.0; 2]).ok()?;
        chain.draw().ok()
    });
    // Staying put keeps the density too. It happens at the very edge of a prior.
    draw.map_or(start, |(z, _)| place(&z))
}

struct Density<'a> {
    ln_density: &'a dyn Fn(&[f64]) -> f64,
    is_first_call: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("outside the support")]
struct Outside;

impl LogpError for Outside {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Density<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), 2)])
    }
}

impl CpuLogpFunc for Density<'_> {
    type LogpError = Outside;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        2
    }

    /// Leapfrog steps are reversible under any force field, so a finite difference leaves the sampler exact.
    fn logp(&mut self, z: &[f64], gradient: &mut [f64]) -> Result<f64, Outside> {
        // In standard deviations: far above the rounding of a sum of log-likelihoods.
        const STEP: f64 = 1e-2;
        let value = (self.ln_density)(z);
        if std::mem::take(&mut self.is_first_call) {
            // The library sets its mass matrix from the first gradient. A true one would tie the matrix to the
            // starting point, which would bias a single transition.
            gradient.fill(1.0);
        } else {
            gradient[0] = ((self.ln_density)(&[z[0] + STEP, z[1]]) - value) / STEP;
            gradient[1] = ((self.ln_density)(&[z[0], z[1] + STEP]) - value) / STEP;
        }
        if (value + gradient[0] + gradient[1]).is_finite() { Ok(value) } else { Err(Outside) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        z: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(z.to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::stream;
    use crate::math::stats::Moments;

    #[test]
    fn single_transitions_keep_a_skewed_density() {
        // The logs of a Gamma(3, 1) and of a Gamma(20, 1) variate.
        let ln_density = |[a, b]: [f64; 2]| 3.0 * a - a.exp() + 20.0 * b - b.exp();
        let (mut rng, mut at) = (stream(&[1]), [1.0, 3.0]);
        let draws: Vec<[f64; 2]> = (0..10_000)
            .map(|_| {
                at = nuts_step(at, [0.6, 0.2], &ln_density, &mut rng);
                at.map(f64::exp)
            })
            .collect();
        for (axis, shape) in [3.0, 20.0].into_iter().enumerate() {
            let moments = Moments::of(draws.iter().map(|draw| draw[axis]));
            assert!(
                (moments.mean / shape - 1.0).abs() < 0.03
                    && (moments.variance / shape - 1.0).abs() < 0.08,
                "{moments:?}"
            );
        }
    }
}
