//! Which decision is served, and what is said of it.

use super::confirmation::{self, Trial};
use super::landscape::Landscape;
use super::region::Region;
use super::scenario::Scenario;
use super::step::Merit;
use crate::math::stats::{argmin, robust_spread};
use crate::optimize::objective::Risk;
use crate::optimize::profile::open_gain;
use crate::optimize::{Appraisal, ConstraintEstimate, Contrast, Estimate, Recommendation, Task};

/// In sds: the evidence of the models on which the decision changes, and that of the trials which suffices by itself.
const EVIDENCE: f64 = 0.7;
const PROOF: f64 = 2.5;
/// In radii: the moves by which a served decision is checked.
const CHECKED_REACH: f64 = 2.0;
/// A heuristic: variables that move together gain about so many times what they do one by one.
const TOGETHER: f64 = 2.5;

/// All that a stage has found.
pub struct Findings<'a> {
    pub task: &'a Task,
    pub scenarios: &'a [Scenario],
    pub landscape: &'a Landscape,
    pub trials: &'a [Trial],
}

impl Findings<'_> {
    /// Whether the new decision is to replace the one in use.
    fn is_better(&self, merit: &Merit, new: &[f64], old: &[f64]) -> bool {
        let posterior = self.landscape.posterior(
            0,
            &[new.to_vec(), old.to_vec()],
            &self.landscape.shares(0, new),
        );
        let is_likely =
            merit.at(new) - merit.at(old) < -EVIDENCE * posterior.difference(0, 1).1.sqrt();
        let is_likely = match [new, old].map(|x| self.landscape.is_barred(x)) {
            [is_new_barred, is_old_barred] if is_new_barred != is_old_barred => is_old_barred,
            _ => is_likely,
        };
        // The trials tell of the mean loss alone.
        let paired = confirmation::paired_rise(self.trials, self.scenarios, [new, old]);
        match paired.filter(|_| self.task.spec.objective.is_plain()) {
            Some((rise, error)) => rise < -PROOF * error || (is_likely && rise <= error),
            None => is_likely,
        }
    }

    /// `None` if no call has succeeded.
    pub fn choose(
        &self,
        merit: &Merit,
        challenger: &Vec<f64>,
        incumbent: Option<&Vec<f64>>,
    ) -> Option<Vec<f64>> {
        let stands = |x: &&Vec<f64>| self.trials.iter().any(|trial| trial.decision == **x);
        match (Some(challenger).filter(stands), incumbent.filter(stands)) {
            (Some(new), Some(old)) => {
                Some(if self.is_better(merit, new, old) { new } else { old }.clone())
            }
            (Some(only), None) | (None, Some(only)) if !self.landscape.is_barred(only) => {
                Some(only.clone())
            }
            // The trials failed, or the deadline came before them.
            _ => {
                let calls = self
                    .task
                    .memory
                    .local
                    .calls
                    .iter()
                    .filter(|call| call.stage == self.task.stage);
                let worked =
                    calls.filter(|call| !call.outputs.is_empty()).map(|call| &call.decision);
                let tried: Vec<&Vec<f64>> = worked.chain(incumbent).collect();
                let rank = |x: &&Vec<f64>| {
                    if self.landscape.is_barred(x) { f64::MAX } else { merit.at(x) }
                };
                tried.get(argmin(tried.iter().map(rank))).copied().cloned()
            }
        }
    }

    fn appraise(&self, x: &[f64]) -> Appraisal {
        let objective = &self.task.spec.objective;
        let estimate = |output: usize| {
            let known = (&self.task.belief, self.scenarios, self.landscape);
            confirmation::estimate(self.trials, known, output, x).times(objective.sign_of(output))
        };
        let cvar = (objective.risk != Risk::default())
            .then(|| objective.sign_of(0) * self.landscape.mean(0, x, false).0);
        let constraints = (1..)
            .zip(&objective.constraints)
            .map(|(output, own)| ConstraintEstimate::new(own, estimate(output)));
        Appraisal { cvar, constraints: constraints.collect(), ..estimate(0).into() }
    }

    pub fn recommend(&self, merit: &Merit, decision: Vec<f64>, region: &Region) -> Recommendation {
        let (Task { space, memory, .. }, landscape) = (self.task, self.landscape);
        let bounds = space.around(&decision, |variable| CHECKED_REACH * region.radii[variable]);
        let moves = landscape.moves(&bounds, &decision, &merit.multipliers(&decision));
        let appraisal = self.appraise(&decision);
        let mut recommendation = Recommendation::new(decision, appraisal);
        recommendation.note_bounds(&moves);
        let losses = memory.local.calls.iter().filter_map(|call| Some(call.outputs.first()?.mean));
        let calls = landscape.parts.iter().map(|part| part.models[0].calls()).sum();
        // Until each variable could have been moved, the models know nothing of what they miss.
        let gain = if calls < moves.len() { f64::MAX } else { TOGETHER * open_gain(space, &moves) };
        recommendation.note_progress(gain, calls, robust_spread(losses));
        recommendation.note_wild(landscape.wild);
        let mut models = landscape.parts.iter().flat_map(|part| &part.models);
        recommendation.note_jitter(models.any(|model| model.needed_more_jitter));
        recommendation
    }

    pub fn contrast(&self, decisions: [&[f64]; 2]) -> Contrast {
        let shares = self.landscape.even_shares();
        let (rise, variance) =
            self.landscape.posterior(0, &decisions.map(<[f64]>::to_vec), &shares).difference(0, 1);
        let difference =
            Estimate::normal(rise, variance.sqrt()).times(self.task.spec.objective.sign_of(0));
        Contrast { appraisals: decisions.map(|x| self.appraise(x)), difference }
    }
}
