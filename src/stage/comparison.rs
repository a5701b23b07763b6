//! What a decision of the caller's would cost, beside the recommended one.

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::engine::Purpose;
use super::{Engine, StageError};
use crate::domain::OBJECTIVE;
use crate::forecast::{Belief, Component};
use crate::math::random::stream;
use crate::math::simd::dot;
use crate::math::stats::{Moments, Weighted};
use crate::optimize;
use crate::optimize::{
    Appraisal, ConstraintEstimate, Contrast, Estimate, NoisyDraw, Risk, tail_weights,
};
use crate::simulate::{Outputs, State};
use crate::spec::Spec;

/// Replications under each component of the belief: enough for a variance, and few enough to answer at once.
const REPLICATIONS: std::ops::RangeInclusive<usize> = 4..=100;

#[derive(Serialize, ToSchema)]
pub struct Comparison {
    pub proposed: AppraisedDecision,
    pub recommended: AppraisedDecision,
    /// The proposed decision's objective less the recommended one's. Both face the same inputs, so this is
    /// known better than either.
    pub difference: Estimate,
    pub warnings: Vec<String>,
}

#[derive(Serialize, ToSchema)]
pub struct AppraisedDecision {
    #[schema(value_type = Object)]
    pub decision: Map<String, Value>,
    #[serde(flatten)]
    pub appraisal: Appraisal,
}

impl Engine {
    /// A built-in simulator runs both decisions afresh. For an external one, the stored simulations must do.
    pub fn evaluate(
        mut self,
        stage: u64,
        theirs: &[f64],
        recommended: &[f64],
    ) -> Result<Comparison, StageError> {
        let belief = self.belief(stage)?;
        let decisions = [theirs, recommended];
        let mut warnings = Vec::new();
        let (is_external, supply) = (self.spec.external().is_some(), self.spec.replenishment());
        if is_external {
            warnings.push("estimated from the stored simulations, so less certain far from the decisions that were simulated".to_owned());
        }
        if supply.is_some_and(|settings| !settings.terms().sizes.allow(theirs[0])) {
            warnings.push(
                "this order does not keep to `pack_size`, `minimum_order` and `maximum_order`"
                    .to_owned(),
            );
        }
        let contrast = if is_external || supply.is_some() {
            optimize::compare(self.task(stage, belief)?, decisions)
                .map_err(StageError::Numerical)?
        } else if let Some(horizon) = self.spec.path_length() {
            simulate_both_on_paths(&self.spec, &belief, &self.state, stage, horizon, decisions)?
        } else {
            simulate_both(&self.spec, &belief, stage, decisions)?
        };
        let Contrast { appraisals: [first, second], difference } = contrast;
        let show = |decision, appraisal| AppraisedDecision {
            decision: self.spec.decision_json(decision),
            appraisal,
        };
        Ok(Comparison {
            proposed: show(theirs, first),
            recommended: show(recommended, second),
            difference,
            warnings,
        })
    }
}

/// Runs both decisions under every component of the belief, with common random numbers.
fn simulate_both(
    spec: &Spec,
    belief: &Belief,
    stage: u64,
    decisions: [&[f64]; 2],
) -> Result<Contrast, StageError> {
    let replications = spec.budget.replications.clamp(*REPLICATIONS.start(), *REPLICATIONS.end());
    let run = |decision: &[f64]| {
        let numbers = spec.decision_numbers(decision);
        let run_component = |(index, component): (u64, &Component)| {
            let mut rng = stream(&[spec.seed, stage, Purpose::Comparison as u64, index]);
            let outputs = spec.simulator.get().run(
                &numbers,
                &component.inputs.source(),
                replications,
                &mut rng,
            );
            spec.check_outputs(replications, &outputs)
                .map(|()| outputs)
                .map_err(StageError::SimulatorFailed)
        };
        (0..).zip(&belief.components).map(run_component).collect::<Result<Vec<Outputs>, _>>()
    };
    let runs = [run(decisions[0])?, run(decisions[1])?];
    let moments = |outputs: &[Outputs], name: &str| {
        outputs.iter().map(|outputs| Moments::of(outputs[name].iter().copied())).collect::<Vec<_>>()
    };
    let appraise = |outputs: &Vec<Outputs>| {
        let objectives = moments(outputs, OBJECTIVE);
        let sign = spec.objective.sense.sign();
        let losses: Vec<f64> = objectives.iter().map(|objective| sign * objective.mean).collect();

        let cvar = match spec.objective.risk {
            Risk::Mean {} => None,
            Risk::Cvar { level } => {
                Some(sign * dot(&losses, &tail_weights(&losses, &belief.weights(), level)))
            }
        };
        let constraints = spec.objective.constraints.iter().map(|constraint| {
            ConstraintEstimate::new(
                constraint,
                estimate(belief, &moments(outputs, &constraint.output)),
            )
        });
        Appraisal {
            cvar,
            constraints: constraints.collect(),
            ..estimate(belief, &objectives).into()
        }
    };
    let gaps = runs[0]
        .iter()
        .zip(&runs[1])
        .map(|(a, b)| Moments::of(a[OBJECTIVE].iter().zip(&b[OBJECTIVE]).map(|(a, b)| a - b)));
    Ok(Contrast {
        difference: estimate(belief, &gaps.collect::<Vec<_>>()),
        appraisals: runs.each_ref().map(appraise),
    })
}

/// Runs both decisions on the same paths.
fn simulate_both_on_paths(
    spec: &Spec,
    belief: &Belief,
    state: &State,
    stage: u64,
    horizon: usize,
    decisions: [&[f64]; 2],
) -> Result<Contrast, StageError> {
    let mut rng = stream(&[spec.seed, stage, Purpose::Comparison as u64]);
    let count = (500_000 / horizon / spec.input.series.len()).clamp(128, 20_000);
    let paths = belief.paths(count, horizon, &mut rng);
    let run = |decision: &[f64]| {
        let outputs = spec.simulator.get().run_paths(
            &spec.decision_numbers(decision),
            &paths,
            state,
            &mut rng.clone(),
        );
        spec.check_outputs(count, &outputs).map(|()| outputs).map_err(StageError::SimulatorFailed)
    };
    let runs = [run(decisions[0])?, run(decisions[1])?];
    let appraise = |outputs: &Outputs| {
        let constraints = spec.objective.constraints.iter().map(|constraint| {
            ConstraintEstimate::new(constraint, Estimate::of_paths(&outputs[&constraint.output]))
        });
        Appraisal {
            constraints: constraints.collect(),
            ..Estimate::of_paths(&outputs[OBJECTIVE]).into()
        }
    };
    let gaps: Vec<f64> =
        runs[0][OBJECTIVE].iter().zip(&runs[1][OBJECTIVE]).map(|(a, b)| a - b).collect();
    Ok(Contrast {
        difference: Estimate::of_paths(&gaps),
        appraisals: runs.each_ref().map(appraise),
    })
}

/// From the replications under each component.
fn estimate(belief: &Belief, outputs: &[Moments]) -> Estimate {
    let means = belief.average_by_draw(outputs.iter().map(|output| output.mean));
    // A draw's mean Σ wᵢ·yᵢ/W has the variance Σ wᵢ²·vᵢ/W².
    let weighted_noises = belief
        .components
        .iter()
        .zip(outputs)
        .map(|(component, output)| component.weight * output.variance / output.count as f64);
    let draw = |(mean, noise): (&Weighted, Weighted)| NoisyDraw {
        weight: mean.weight,
        mean: mean.value,
        noise: noise.value / mean.weight,
    };
    Estimate::of_noisy_draws(
        &means.iter().zip(belief.average_by_draw(weighted_noises)).map(draw).collect::<Vec<_>>(),
    )
}
