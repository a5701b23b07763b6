//! How much a candidate call is worth, in logs, as the worth of most underflows.
//!
//! A call at candidate c moves each E[G(xᵢ)] by bᵢ·Z for one standard normal Z, where
//! bᵢ = Cov(G(xᵢ), Z(c))/√(Var Z(c) + noise). So the choice of input parameters matters through b.

use super::pool::Pool;
use super::recipe::Acquisition;
use crate::math::normal::{ln_cdf, ln_expected_gain};
use crate::math::order::{larger, smaller, sort_by_number};
use crate::math::simd::{exp_nonpositive, largest, vectorized};
use crate::math::stats::{Interval, argmin};

/// A decision counts as usable above this log of its chance of success, which is over a third.
const LN_USABLE: f64 = -1.0;
/// How many candidates get their exact knowledge gradient. The rough one ranks them well enough for the best to be there.
pub(super) const SHORTLIST: usize = 16;
const RIVALS_AT_ONCE: usize = 8;

/// One output over the pool, in units of its process.
#[derive(Clone)]
pub struct PoolPosterior {
    pub pool: Pool,
    /// The noise variance of a call at each candidate.
    pub noises: Vec<f64>,
    /// Added to the pool's mean of each decision.
    pub offsets: Vec<f64>,
    pub limits: Interval,
}

impl PoolPosterior {
    fn mean(&self, decision: usize) -> f64 {
        self.pool.objectives()[decision] + self.offsets[decision]
    }

    /// How far inside its limits the output is expected to be.
    fn slack(&self, decision: usize) -> f64 {
        (self.mean(decision) - self.limits.min).min(self.limits.max - self.mean(decision))
    }

    /// The sd of a call's result.
    fn spread(&self, candidate: usize) -> f64 {
        (self.pool.variances[candidate].max(0.0) + self.noises[candidate]).sqrt()
    }

    /// The covariances of a decision's objective with the candidates.
    fn covariances(&self, decision: usize) -> &[f64] {
        &self.pool.cross[decision * self.noises.len()..][..self.noises.len()]
    }

    /// b
    fn shift(&self, decision: usize, candidate: usize) -> f64 {
        self.covariances(decision)[candidate] / self.spread(candidate)
    }

    /// The candidates that promise most by one of the `rivals` overtaking the `best`, if each counts with its chance.
    pub(super) fn shortlist(&self, best: usize, rivals: &[usize], chances: &[f64]) -> Vec<usize> {
        let scales: Vec<f64> =
            (0..self.noises.len()).map(|candidate| self.spread(candidate).recip()).collect();
        let lead = |rival: usize| (self.mean(rival) - self.mean(best)).abs();
        let shifts = |rival: usize| {
            let pairs = self.covariances(rival).iter().zip(self.covariances(best));
            pairs.zip(&scales).map(|((own, bests), scale)| (own - bests).abs() * scale)
        };
        let mut row = vec![0.0; scales.len()];
        let ceiling = |&rival: &usize| {
            vectorized(
                #[inline(always)]
                || row.iter_mut().zip(shifts(rival)).for_each(|(entry, shift)| *entry = shift),
            );
            (rough_gain(lead(rival), largest(&row)), rival)
        };
        let mut ceilings: Vec<(f64, usize)> = rivals.iter().map(ceiling).collect();
        sort_by_number(&mut ceilings, |(ceiling, _)| -ceiling);

        // Most rivals cannot lift any candidate onto the list, and are passed over.
        let (mut gains, mut threshold) = (vec![0.0; scales.len()], 0.0);
        for some in ceilings.chunks(RIVALS_AT_ONCE) {
            if some[0].0 < threshold {
                break;
            }
            for &(_, rival) in some {
                let lead = lead(rival);
                vectorized(
                    #[inline(always)]
                    || {
                        for ((gain, chance), shift) in
                            gains.iter_mut().zip(chances).zip(shifts(rival))
                        {
                            *gain = larger(chance * rough_gain(lead, shift), *gain);
                        }
                    },
                );
            }
            row.copy_from_slice(&gains);
            threshold = *row
                .select_nth_unstable_by(gains.len().saturating_sub(SHORTLIST), f64::total_cmp)
                .1;
        }
        let mut list: Vec<usize> =
            (0..gains.len()).filter(|own| gains[*own] >= threshold).collect();
        sort_by_number(&mut list, |&own| -gains[own]);
        list.truncate(SHORTLIST);
        list
    }

    fn ln_knowledge_gradient(&self, candidate: usize, decisions: &[usize]) -> f64 {
        let spread = self.spread(candidate);
        let line = |&decision: &usize| Line {
            intercept: self.mean(decision),
            slope: self.covariances(decision)[candidate] / spread,
        };
        ln_knowledge_gradient(decisions.iter().map(line).collect())
    }
}

/// About Δb·E[(Z − z)⁺] with z = Δa/Δb, up to a factor. Up to z = 4, exp(−1.25·z − 0.37·z²) follows that expectation to 12%.
#[inline(always)]
pub(super) fn rough_gain(lead: f64, shift: f64) -> f64 {
    let z = smaller(lead / (shift + 1e-300), 40.0);
    shift * exp_nonpositive(-z * (1.25 + 0.37 * z))
}

pub struct Candidates<'a> {
    loss: &'a PoolPosterior,
    constraints: &'a [PoolPosterior],
    ln_chances: &'a [f64],
    /// The decision of the lowest loss that is expected to be usable and within all limits.
    incumbent: Option<usize>,
}

impl<'a> Candidates<'a> {
    /// The first posterior is the loss's. `ln_chances` are those of the simulator accepting each decision.
    pub fn new(posteriors: &'a [PoolPosterior], ln_chances: &'a [f64]) -> Self {
        let (loss, constraints) = (&posteriors[0], &posteriors[1..]);
        let is_feasible = |decision: &usize| {
            ln_chances[*decision] > LN_USABLE
                && constraints.iter().all(|output| output.slack(*decision) >= 0.0)
        };
        let incumbent = (0..ln_chances.len())
            .filter(is_feasible)
            .min_by(|&a, &b| loss.mean(a).total_cmp(&loss.mean(b)));
        Self { loss, constraints, ln_chances, incumbent }
    }

    /// The candidate of the highest worth. Aggregated improvement needs the prior variance of G.
    pub fn best(&self, acquisition: Acquisition, prior_variance: impl FnOnce() -> f64) -> usize {
        let pool = &self.loss.pool;
        let whole = (acquisition == Acquisition::Aggregated)
            .then(|| (prior_variance(), pool.explained_variances()));
        let usable: Vec<usize> = (0..self.ln_chances.len())
            .filter(|&decision| self.ln_chances[decision] > LN_USABLE)
            .collect();
        let worth = |candidate: usize| {
            let decision = pool.candidates[candidate].x;
            let ln_gain = match (self.incumbent, &whole) {
                // Until some decision is feasible, finding one is all that counts.
                (None, _) => 0.0,
                (Some(best), Some((prior, explained))) => ln_expected_gain(
                    self.loss.mean(best) - self.loss.mean(decision),
                    (prior - explained[decision]).max(0.0).sqrt(),
                ),
                (Some(_), None) if acquisition == Acquisition::KnowledgeGradient => {
                    self.loss.ln_knowledge_gradient(candidate, &usable)
                }
                (Some(best), None) if acquisition == Acquisition::Paired => {
                    let over_best = |rival: usize| {
                        let gain = self.loss.mean(best) - self.loss.mean(rival);
                        ln_expected_gain(
                            gain,
                            (self.loss.shift(rival, candidate) - self.loss.shift(best, candidate))
                                .abs(),
                        )
                    };
                    // A call at the incumbent is worth what it tells of the nearest rival.
                    let rivals = usable
                        .iter()
                        .copied()
                        .filter(|&rival| self.loss.mean(rival) > self.loss.mean(best));
                    if decision == best {
                        rivals.map(over_best).fold(f64::NEG_INFINITY, f64::max)
                    } else {
                        over_best(decision)
                    }
                }
                (Some(best), None) => ln_expected_gain(
                    self.loss.mean(best) - self.loss.mean(decision),
                    self.loss.shift(decision, candidate).abs(),
                ),
            };
            // The chance that the decision counts as feasible after this call.
            let ln_feasible = |output: &PoolPosterior| {
                ln_cdf(output.slack(decision) / output.shift(decision, candidate).abs().max(1e-12))
            };
            ln_gain
                + self.ln_chances[decision]
                + self.constraints.iter().map(ln_feasible).sum::<f64>()
        };
        let contenders = match (acquisition, self.incumbent) {
            (Acquisition::KnowledgeGradient, Some(best)) => {
                let chances: Vec<f64> = self.ln_chances.iter().map(|own| own.exp()).collect();
                let chances: Vec<f64> = pool.candidates.iter().map(|own| chances[own.x]).collect();
                self.loss.shortlist(best, &usable, &chances)
            }
            _ => (0..pool.candidates.len()).collect(),
        };
        contenders[argmin(contenders.iter().map(|&candidate| -worth(candidate)))]
    }
}

/// a + b·z
#[derive(Clone, Copy)]
pub struct Line {
    pub intercept: f64,
    pub slope: f64,
}

/// A line of the lower envelope, and the z from which it is the lowest.
struct Piece {
    line: Line,
    from: f64,
}

/// Saves most of a sort. A line is never the lowest if it lies above the crossing of the one that is lowest at 0 with the
/// steepest on its side.
fn drop_dominated(lines: &mut Vec<Line>) {
    let least = |of: fn(&Line) -> f64| lines.get(argmin(lines.iter().map(of))).copied();
    let (Some(middle), Some(falling), Some(rising)) =
        (least(|line| line.intercept), least(|line| line.slope), least(|line| -line.slope))
    else {
        return;
    };
    lines.retain(|line| {
        let steepest = if line.slope < middle.slope { falling } else { rising };
        (line.intercept - middle.intercept) * (steepest.slope - middle.slope).abs()
            <= (steepest.intercept - middle.intercept) * (line.slope - middle.slope).abs()
    });
}

/// ln(minᵢ aᵢ − E[minᵢ(aᵢ + bᵢ·Z)]) for lines (aᵢ, bᵢ), after Frazier, Powell and Dayanik (2009).
///
/// The lower envelope of the lines is concave, and each of its kinks, at z with a change of slope Δb, adds
/// Δb·E[(Z − |z|)⁺].
pub fn ln_knowledge_gradient(mut lines: Vec<Line>) -> f64 {
    drop_dominated(&mut lines);
    lines.sort_unstable_by(|a, b| {
        b.slope.total_cmp(&a.slope).then(a.intercept.total_cmp(&b.intercept))
    });
    lines.dedup_by_key(|line| line.slope);
    let mut envelope: Vec<Piece> = Vec::new();
    for line in lines {
        let mut from = f64::NEG_INFINITY;
        while let Some(last) = envelope.last() {
            from = (line.intercept - last.line.intercept) / (last.line.slope - line.slope);
            if from > last.from {
                break;
            }
            envelope.pop();
        }
        envelope.push(Piece { line, from });
    }
    let terms: Vec<f64> = envelope
        .windows(2)
        .map(|pair| {
            (pair[0].line.slope - pair[1].line.slope).ln()
                + ln_expected_gain(-pair[1].from.abs(), 1.0)
        })
        .collect();
    let largest = terms.iter().copied().fold(f64::MIN, f64::max);
    largest + terms.iter().map(|term| (term - largest).exp()).sum::<f64>().ln()
}
