//! A whole spec: parsing, defaults and the checks that span its parts.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::search::ObjectiveSpec;
use super::{
    Axis, Budget, Cell, Checks, FieldError, InputSpec, OptimizerSpec, Space, Variable, parse_at,
};
use crate::simulate::{InputScale, SimulatorSpec};

/// Everything that defines a problem. Only `input.series` and `simulator` are required.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub input: InputSpec,
    pub simulator: SimulatorSpec,
    #[serde(default)]
    pub decision: Vec<Variable>,
    #[serde(default)]
    pub budget: Budget,
    #[serde(default)]
    pub objective: ObjectiveSpec,
    #[serde(default)]
    pub optimizer: OptimizerSpec,
    /// With the same seed, the same sequence of stages gives the same decisions.
    #[serde(default)]
    pub seed: u64,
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
        if let Some(simulator) = document.get("simulator") {
            SimulatorSpec::locate_faults(simulator)?;
        }
        let mut spec: Self = parse_at("", document)?;
        let mut checks = Checks::default();
        spec.input.check(&mut checks);
        spec.simulator.get().check(&spec.input, &mut checks);
        spec.complete_decision(&mut checks);
        spec.complete_search(|pointer| document.pointer(pointer).is_some(), &mut checks);
        if checks.is_clean() {
            let feasible =
                spec.space(&vec![InputScale::UNIT; spec.input.series.len()]).anchor().is_some();
            checks.require(
                feasible,
                "/decision",
                "no decision within these bounds satisfies the constraints; widen the bounds",
            );
        }
        checks.finish().map(|()| spec)
    }

    /// Lists the simulator's variables in its own order, with the user's settings where there are any.
    fn complete_decision(&mut self, checks: &mut Checks) {
        checks.names(self.decision.iter().map(|variable| variable.name.as_str()), |index| {
            format!("/decision/{index}/name")
        });
        let mut variables = self.simulator.get().variables(&self.input);
        for (index, given) in self.decision.iter().enumerate() {
            let pointer = format!("/decision/{index}");
            match variables.iter_mut().find(|variable| variable.name == given.name) {
                Some(variable) => {
                    *variable = Variable {
                        min: given.min.or(variable.min),
                        max: given.max.or(variable.max),
                        ..given.clone()
                    };
                    variable.check(&pointer, checks);
                }
                None => {
                    let known: Vec<&str> =
                        variables.iter().map(|variable| variable.name.as_str()).collect();
                    checks.unknown(
                        &format!("{pointer}/name"),
                        "decision variable",
                        &given.name,
                        &known,
                    );
                }
            }
        }
        self.decision = variables;
    }

    fn complete_search(&mut self, is_given: impl Fn(&str) -> bool, checks: &mut Checks) {
        let simulator = self.simulator.get();
        if !is_given("/budget/initial_points") {
            self.budget.initial_points = self.budget.initial_points.max(2 * self.decision.len());
        }
        if !is_given("/budget/replications") {
            self.budget.replications = simulator.default_replications();
        }
        self.budget.check(checks);
        let sense = simulator.sense();
        let contradicts = is_given("/objective/sense") && self.objective.sense != sense;
        checks.require(
            !contradicts,
            "/objective/sense",
            "this would seek the simulator's worst decision; leave `sense` out",
        );
        self.objective.sense = sense;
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

    /// Says why a cell cannot be an observation of the series at this position.
    pub fn check_cell(&self, series: usize, cell: &Cell) -> Result<(), String> {
        self.input.check_cell(series, cell)
    }

    /// The feasible decisions, with the bounds that the spec leaves open set to suit inputs of this size.
    pub fn space(&self, scales: &[InputScale]) -> Space {
        let simulator = self.simulator.get();
        let derived = simulator.bounds(scales);
        // Open bounds reach past every stated one, as a variable may be constrained to exceed another.
        let highest_min =
            self.decision.iter().filter_map(|variable| variable.min).fold(f64::MIN, f64::max);
        let axes = self.decision.iter().enumerate().map(|(index, variable)| {
            let (low, high) = derived.get(index).copied().unwrap_or((0.0, 1.0));
            let max = variable.max.unwrap_or(if highest_min < high {
                high
            } else {
                highest_min + (high - low)
            });
            Axis { min: variable.min.unwrap_or(low.min(max)), max }
        });
        Space::new(
            axes.collect(),
            simulator.simplex(&self.input).into_iter().collect(),
            simulator.halfspaces(),
        )
    }

    /// A decision as the API shows it: each value under its variable's name.
    pub fn decision_json(&self, decision: &[f64]) -> Map<String, Value> {
        self.decision
            .iter()
            .zip(decision)
            .map(|(variable, value)| (variable.name.clone(), Value::from(*value)))
            .collect()
    }
}
