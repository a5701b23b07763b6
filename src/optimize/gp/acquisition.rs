//! How much a candidate call is worth, in logs, as the worth of most underflows.
//!
//! A call at candidate c moves each E[G(xᵢ)] by bᵢ·Z for one standard normal Z, where
//! bᵢ = Cov(G(xᵢ), Z(c))/√(Var Z(c) + noise). So the choice of input parameters matters through b.
//! `ln_chances` are the logs of the chances that each decision is usable.

use super::pool::Pool;
use crate::math::normal::ln_expected_gain;
use crate::math::stats::argmin;

/// The usable decision of the lowest posterior mean.
fn incumbent(pool: &Pool, ln_chances: &[f64]) -> usize {
    let usable = |(objective, ln_chance): (&f64, &f64)| {
        if *ln_chance > -0.7 { *objective } else { f64::MAX }
    };
    argmin(pool.objectives().iter().zip(ln_chances).map(usable))
}

/// The candidate of the highest worth, given each one's relative noise variance.
pub fn best_candidate(pool: &Pool, noises: &[f64], ln_chances: &[f64]) -> usize {
    let (objectives, incumbent) = (pool.objectives(), incumbent(pool, ln_chances));
    let count = pool.candidates.len();
    let worth = |(candidate, &(decision, _)): (usize, &(usize, usize))| {
        let spread = (pool.variances[candidate].max(0.0) + noises[candidate]).sqrt();
        let shift = pool.cross[decision * count + candidate] / spread;
        ln_chances[decision]
            + ln_expected_gain((objectives[incumbent] - objectives[decision]).min(0.0), shift.abs())
    };
    argmin(pool.candidates.iter().enumerate().map(|candidate| -worth(candidate)))
}

/// The decision whose G, of this prior variance, has the highest expected improvement.
pub fn best_decision_overall(pool: &Pool, prior_variance: f64, ln_chances: &[f64]) -> usize {
    let objectives = pool.objectives();
    let target = objectives[incumbent(pool, ln_chances)];
    let worth = |(decision, explained): (usize, f64)| {
        ln_chances[decision]
            + ln_expected_gain(
                target - objectives[decision],
                (prior_variance - explained).max(0.0).sqrt(),
            )
    };
    argmin(pool.explained_variances().into_iter().enumerate().map(|decision| -worth(decision)))
}
