//! The `objective` part of a spec.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::{Checks, OBJECTIVE, Sense};
use crate::math::stats::Interval;
use crate::simulate::Simulator;

/// A recommendation stays this many standard errors inside a limit on an output: 90% sure to keep it.
pub const SAFETY_MARGIN: f64 = 1.28;
/// Each has a Gaussian process of its own.
const MAX_CONSTRAINTS: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ObjectiveSpec {
    /// `minimize` by default, but `maximize` for `portfolio`.
    pub sense: Sense,
    pub risk: Risk,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<OutputConstraint>,
}

/// How the expected objectives under the possible regimes and parameters are summed up.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum Risk {
    /// Their mean.
    Mean {},
    /// The mean of their worst share 1 − `level`.
    Cvar { level: f64 },
}

impl Default for Risk {
    fn default() -> Self {
        Self::Mean {}
    }
}

/// Keeps the expected value of one of the simulator's outputs between `min` and `max`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OutputConstraint {
    pub output: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

impl OutputConstraint {
    pub fn limits(&self) -> Interval {
        Interval::new(self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY))
    }
}

impl ObjectiveSpec {
    /// Whether it is a mean, with no constraint.
    pub fn is_plain(&self) -> bool {
        self.constraints.is_empty() && self.risk == Risk::default()
    }

    /// The objective, and then the output of each constraint.
    pub fn modelled_outputs(&self) -> impl Iterator<Item = &str> {
        std::iter::once(OBJECTIVE)
            .chain(self.constraints.iter().map(|constraint| constraint.output.as_str()))
    }

    /// The factor that turns one of those into what is modelled, and back: the objective becomes a loss.
    pub fn sign_of(&self, output: usize) -> f64 {
        if output == 0 { self.sense.sign() } else { 1.0 }
    }

    /// Takes the simulator's sense, if it has one, and checks the rest.
    pub fn complete(
        &mut self,
        simulator: &dyn Simulator,
        is_sense_given: bool,
        checks: &mut Checks,
    ) {
        if let Some(sense) = simulator.sense() {
            let advice = "this would seek the simulator's worst decision; leave `sense` out";
            checks.require(!is_sense_given || self.sense == sense, "/objective/sense", advice);
            self.sense = sense;
        }
        if let Risk::Cvar { level } = self.risk {
            checks.require(
                (0.0..1.0).contains(&level),
                "/objective/risk/level",
                "must be at least 0 and below 1, such as 0.9",
            );
        }
        checks.require(
            self.constraints.len() <= MAX_CONSTRAINTS,
            "/objective/constraints",
            format!("at most {MAX_CONSTRAINTS} are allowed"),
        );
        checks.names(self.modelled_outputs().skip(1), |index| {
            format!("/objective/constraints/{index}/output")
        });
        for (index, constraint) in self.constraints.iter().enumerate() {
            let pointer = format!("/objective/constraints/{index}");
            checks.limits(&pointer, constraint.min, constraint.max);
            if let Some(known) =
                simulator.outputs().filter(|known| !known.contains(&constraint.output.as_str()))
            {
                checks.unknown(&format!("{pointer}/output"), "output", &constraint.output, known);
            }
        }
    }
}
