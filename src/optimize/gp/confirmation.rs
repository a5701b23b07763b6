//! A stage's last calls, which simulate the best decision that the process shows, beside the one in use.

use super::context::Context;
use super::landscape::Landscape;
use crate::domain::OBJECTIVE;
use crate::math::stats::Moments;
use crate::optimize::search_spec::{SearchSpec, Variant};
use crate::simulate::{Outputs, Simulation};

/// A smaller budget has no call to spare.
const FEWEST_CALLS: usize = 10;
/// In standard errors: the evidence on which the decision changes.
const EVIDENCE: f64 = 0.5;

pub struct Confirmation {
    pub calls: usize,
    /// The decision in use, if it is to be kept unless another is shown to be better.
    incumbent: Option<Vec<f64>>,
    pub challenger: Option<Vec<f64>>,
    /// The calls that succeeded, each with its objective in each replication.
    trials: Vec<(Simulation, Vec<f64>)>,
}

impl Confirmation {
    /// A built-in simulator's decisions follow the inputs freely, unless the user has stated one to beat.
    pub fn new(spec: &SearchSpec, incumbent: Option<Vec<f64>>) -> Self {
        let is_own = spec.variant == Variant::Regimen;
        let incumbent = incumbent.filter(|_| is_own && (spec.is_external || spec.start.is_some()));
        let calls = match incumbent {
            _ if !is_own || spec.budget.evaluations < FEWEST_CALLS => 0,
            Some(_) => 4,
            None => 1 + usize::from(spec.is_external),
        };
        Self { calls, incumbent, challenger: None, trials: Vec::new() }
    }

    /// The calls that share their inputs and random numbers.
    pub fn width(&self) -> usize {
        1 + usize::from(self.incumbent.is_some())
    }

    pub fn decision(&self, call: usize) -> Option<&Vec<f64>> {
        if call.is_multiple_of(self.width()) { &self.challenger } else { &self.incumbent }.as_ref()
    }

    /// After a restart, this is also how the challenger is known.
    pub fn tell(&mut self, call: usize, simulation: &Simulation, outputs: Option<&Outputs>) {
        if call.is_multiple_of(self.width()) {
            self.challenger.get_or_insert_with(|| simulation.decision.clone());
        }
        self.trials.extend(outputs.map(|outputs| (simulation.clone(), outputs[OBJECTIVE].clone())));
    }

    /// The challenger, if its calls left it standing.
    pub fn confirmed(&self, context: &Context, landscape: &Landscape) -> Option<Vec<f64>> {
        let stands = |x: &Vec<f64>| {
            self.trials.iter().any(|(trial, _)| trial.decision == *x)
                && landscape.is_safe(&context.space.features(x))
        };
        self.challenger.clone().filter(stands)
    }

    /// In each replication of a pair, the new decision's loss less the old one's, beyond what the process expects under the pair's
    /// inputs. The process does not know that their random numbers are the same.
    fn paired_misses(
        &self,
        context: &Context,
        landscape: &Landscape,
        [new, old]: [&[f64]; 2],
    ) -> Moments {
        let of_trial = |(trial, values): &(Simulation, Vec<f64>)| {
            let (_, others) = self
                .trials
                .iter()
                .find(|(other, _)| other.seed == trial.seed && other.decision == old)?;
            let expected =
                |x: &[f64]| landscape.loss_under(x, &context.encoding.encode(trial.input.as_ref()));
            let (sign, expected) =
                (context.spec.objective.sign_of(0), expected(new) - expected(old));
            Some(
                values
                    .iter()
                    .zip(others)
                    .map(|(new, old)| sign * (new - old) - expected)
                    .collect::<Vec<_>>(),
            )
        };
        Moments::of(
            self.trials
                .iter()
                .filter(|(trial, _)| trial.decision == new)
                .filter_map(of_trial)
                .flatten(),
        )
    }

    /// The new decision or the one in use.
    pub fn choose(&self, context: &Context, landscape: &Landscape, new: Vec<f64>) -> Vec<f64> {
        let Some(old) = &self.incumbent else { return new };
        let [own, other] = [&new, old].map(|x| context.space.features(x));
        let keeps_limits = || {
            context.spec.objective.constraints.is_empty()
                || landscape.appraise(old).constraints.iter().all(|limit| limit.satisfied)
        };
        let (mut rise, mut error) = landscape.rise(&own, &other);
        let misses = self.paired_misses(context, landscape, [&new, old]);
        if misses.count > 1 {
            let gain = error * error
                / (error * error + misses.variance / misses.count as f64 + f64::MIN_POSITIVE);
            (rise, error) = (rise + gain * misses.mean, error * (1.0 - gain).sqrt());
        }
        let stays = rise >= -EVIDENCE * error && landscape.is_safe(&other) && keeps_limits();
        if stays { old.clone() } else { new }
    }
}
