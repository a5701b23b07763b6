//! How much a candidate call is worth, in logs, as the worth of most underflows.
//!
//! A call at candidate c moves each E[G(xᵢ)] by bᵢ·Z for one standard normal Z, where
//! bᵢ = Cov(G(xᵢ), Z(c))/√(Var Z(c) + noise). So the choice of input parameters matters through b.

use super::pool::Pool;
use crate::math::normal::ln_expected_gain;
use crate::math::stats::argmin;

/// The candidate of the highest expected improvement over the incumbent. The call moves the incumbent's
/// estimate too, so what counts is the difference of the two shifts.
/// `noises` are the candidates' relative noise variances, and
/// `ln_chances` the logs of the chances that each decision is usable.
pub fn best_candidate(pool: &Pool, noises: &[f64], ln_chances: &[f64]) -> usize {
    let objectives = pool.objectives();
    let usable = |(objective, ln_chance): (&f64, &f64)| {
        if *ln_chance > -0.7 { *objective } else { f64::MAX }
    };
    let incumbent = argmin(objectives.iter().zip(ln_chances).map(usable));
    let count = pool.candidates.len();
    let worth = |(candidate, &(decision, _)): (usize, &(usize, usize))| {
        let spread = (pool.variances[candidate].max(0.0) + noises[candidate]).sqrt();
        let shift = |decision: usize| pool.cross[decision * count + candidate] / spread;
        let gain = (objectives[incumbent] - objectives[decision]).min(0.0);
        ln_chances[decision] + ln_expected_gain(gain, (shift(decision) - shift(incumbent)).abs())
    };
    argmin(pool.candidates.iter().enumerate().map(|candidate| -worth(candidate)))
}
