//! A whole spec. Each part has its own settings, defaults and checks; here they are put together.

mod bounds;
mod cost;
mod decisions;
mod released;
mod rows;
mod search;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use self::decisions::LinearConstraint;
use crate::domain::{Checks, FieldError, Variable, parse_at};
use crate::forecast::InputSpec;
use crate::optimize::{Budget, ObjectiveSpec, OptimizerSpec};
use crate::simulate::replenishment::Replenishment;
use crate::simulate::{Drive, Outputs, SimulatorSpec};

/// Everything that defines a problem. Only `input.series` and `simulator` are required.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub input: InputSpec,
    pub simulator: SimulatorSpec,
    #[serde(default)]
    pub decision: Vec<Variable>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<LinearConstraint>,
    /// Groups of real variables, each of which sums to 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub simplex: Vec<Vec<String>>,
    #[serde(default)]
    pub budget: Budget,
    #[serde(default)]
    pub objective: ObjectiveSpec,
    #[serde(default)]
    pub optimizer: OptimizerSpec,
    #[serde(default)]
    pub exploration: Exploration,
    /// With the same seed, the same sequence of stages gives the same decisions.
    #[serde(default)]
    pub seed: u64,
}

/// Whether a decision may give up some expected cost to see what censoring hides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Exploration {
    #[default]
    None,
    /// While recent rows are censored, decide as if one random posterior draw were the truth.
    Thompson,
}

impl Spec {
    /// Reads a spec, checks it and fills in its defaults. Parsing the result again changes nothing.
    pub fn parse(document: &Value) -> Result<Self, Vec<FieldError>> {
        if !document.is_object() {
            return Err(vec![FieldError {
                pointer: String::new(),
                message: "a spec is a JSON object with `input` and `simulator`".to_owned(),
            }]);
        }
        let mut document = document.clone();
        drop_zero_fractions(&mut document);
        let document = &document;
        if let Some(simulator) = document.get("simulator") {
            SimulatorSpec::locate_faults(simulator)?;
        }
        let mut spec: Self = parse_at("", document)?;
        let mut checks = Checks::default();
        spec.simulator.get_mut().attach(&mut spec.input, &mut checks);
        spec.input.reach = spec.simulator.get().reach();
        spec.input.complete(&mut checks);
        spec.simulator.get().check(&spec.input, &mut checks);
        spec.complete_decision(&mut checks);
        spec.complete_search(|pointer| document.pointer(pointer).is_some(), &mut checks);
        checks.finish().map(|()| spec)
    }

    /// The name under which workers claim its jobs, if the simulator is the user's own.
    pub fn external(&self) -> Option<&str> {
        self.simulator.get().external_name()
    }

    /// That simulator is planned by rollouts, and makes no calls of `run` or `run_paths`.
    pub fn replenishment(&self) -> Option<&Replenishment> {
        if let SimulatorSpec::Replenishment(own) = &self.simulator { Some(own) } else { None }
    }

    /// The periods in each scenario path, if the search runs on paths and not on input parameters.
    pub fn path_length(&self) -> Option<usize> {
        match self.simulator.get().drive(&self.input) {
            Drive::Paths(horizon) => Some(horizon),
            Drive::Either if self.optimizer.kind.method().needs_paths() => Some(1),
            Drive::Either | Drive::Parameters => None,
        }
    }

    /// Checks a state that the caller reports.
    pub fn parse_state(&self, state: &Value) -> Result<Map<String, Value>, Vec<FieldError>> {
        let fields = parse_at("/state", state)?;
        let mut checks = Checks::default();
        checks.nesting("/state", state);
        self.simulator.get().read_state(&self.input, state, &mut checks);
        checks.finish().map(|()| fields)
    }

    /// This spec with some fields of its budget replaced.
    pub fn with_budget(&self, changes: &Value) -> Result<Self, Vec<FieldError>> {
        let changes: Map<String, Value> = parse_at("/budget", changes)?;
        let mut document = serde_json::json!(self);
        for (field, value) in changes {
            document["budget"][field] = value;
        }
        Self::parse(&document)
    }

    /// Says why these outputs are no answer to a call of so many replications.
    pub fn check_outputs(&self, replications: usize, outputs: &Outputs) -> Result<(), String> {
        if let Some(missing) =
            self.objective.modelled_outputs().find(|name| !outputs.contains_key(*name))
        {
            return Err(format!("the outputs lack `{missing}`"));
        }
        for (name, values) in outputs {
            if values.len() != replications {
                return Err(format!(
                    "`{name}` has {} values, but the job has {replications} replications",
                    values.len()
                ));
            }
            // Squares of larger numbers overflow.
            let is_usable = |value: &f64| value.abs() <= 1e150;
            // A count has no early exit, and so takes many values at once.
            if values.iter().filter(|value| is_usable(value)).count() < replications
                && let Some(value) = values.iter().find(|value| !is_usable(value))
            {
                return Err(format!(
                    "`{name}` holds {value:e}, but outputs must be finite and within ±1e150"
                ));
            }
        }
        Ok(())
    }
}

/// Many programs write the count 2 as 2.0. The `values` of a choice stay as they were written.
fn drop_zero_fractions(value: &mut Value) {
    match value {
        Value::Array(parts) => parts.iter_mut().for_each(drop_zero_fractions),
        Value::Object(fields) => (fields.iter_mut().filter(|(name, _)| *name != "values"))
            .for_each(|(_, part)| drop_zero_fractions(part)),
        Value::Number(number) if number.is_f64() => {
            let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..1e15).contains(number);
            if let Some(whole) = number.as_f64().filter(is_whole) {
                *value = (whole as u64).into();
            }
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests;
