//! A spec's decisions: its variables and their constraints, the space that they span, and their JSON form.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::Spec;
use crate::domain::{
    Axis, Checks, FieldError, InputScale, Slab, Space, Variable, VariableKind, escape, parse_at,
};
use crate::math::stats::Interval;

/// Each step of a projection passes over every variable of every constraint.
const MAX_VARIABLES: usize = 100;
const MAX_CONSTRAINTS: usize = 100;
/// People round their numbers.
const TYPED_ROUNDING: f64 = 1e-6;
const BROKEN_CONSTRAINT: &str = "breaks a constraint: weights must sum to 1, linear constraints hold, and a reorder point not exceed its order-up-to level";

/// Keeps a weighted sum of variables between `min` and `max`. Either may be left out, and they may be equal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LinearConstraint {
    /// Each variable's coefficient.
    pub terms: BTreeMap<String, f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

impl Spec {
    /// Checks the variables and their constraints, and fills in what the simulator knows of them.
    pub(super) fn complete_decision(&mut self, checks: &mut Checks) {
        if self.decision.len() > MAX_VARIABLES
            || self.constraints.len() > MAX_CONSTRAINTS
            || self.simplex.len() > MAX_CONSTRAINTS
        {
            return checks.fail("/decision", format!("a problem has at most {MAX_VARIABLES} variables and {MAX_CONSTRAINTS} constraints"));
        }
        checks.names(self.decision.iter().map(|variable| variable.name.as_str()), |index| {
            format!("/decision/{index}/name")
        });
        if self.external().is_some() {
            self.complete_own_variables(checks);
        } else {
            self.complete_built_in_variables(checks);
        }
        let mut grouped: Vec<usize> = self.simulator.get().simplex(&self.input).unwrap_or_default();
        for (group, names) in self.simplex.iter().enumerate() {
            checks.require(
                names.len() >= 2,
                &format!("/simplex/{group}"),
                "a simplex needs at least two variables",
            );
            for (member, name) in names.iter().enumerate() {
                let pointer = format!("/simplex/{group}/{member}");
                let Some(index) = self.bounded_variable(name, &pointer, checks) else { continue };
                checks.require(
                    self.decision[index].kind == VariableKind::Real,
                    &pointer,
                    format!("`{name}` must be real to be in a simplex"),
                );
                checks.require(
                    !grouped.contains(&index),
                    &pointer,
                    format!("`{name}` is in a simplex already"),
                );
                grouped.push(index);
            }
        }
        for (index, constraint) in self.constraints.iter().enumerate() {
            let pointer = format!("/constraints/{index}");
            checks.limits(&pointer, constraint.min, constraint.max);
            checks.require(
                !constraint.terms.is_empty(),
                &format!("{pointer}/terms"),
                "must name at least one variable",
            );
            for (name, coefficient) in &constraint.terms {
                checks.number(&format!("{pointer}/terms"), *coefficient);
                self.bounded_variable(name, &format!("{pointer}/terms"), checks);
            }
        }
        if checks.is_clean() && self.unit_space().anchor().is_none() {
            let pointer = if self.constraints.is_empty() { "/decision" } else { "/constraints" };
            checks.fail(
                pointer,
                "no decision satisfies the bounds and the constraints together; loosen one of them",
            );
        }
        if checks.is_clean() {
            self.check_start(checks);
        }
    }

    fn check_start(&self, checks: &mut Checks) {
        let Some(given) = self.decision.iter().find(|variable| variable.start.is_some()) else {
            return;
        };
        for (index, variable) in self.decision.iter().enumerate() {
            let name = &variable.name;
            let missing =
                || Err(format!("`{}` has a `start`, so `{name}` needs one too", given.name));
            let read = |start| {
                variable.read(start).map_err(|reason| format!("the `start` of `{name}` {reason}"))
            };
            if let Err(reason) = variable.start.as_ref().map_or_else(missing, read) {
                checks.fail(&format!("/decision/{index}/start"), reason);
            }
        }
        if let Some(start) = self.start() {
            let holds = self.unit_space().satisfies_constraints(&start, TYPED_ROUNDING);
            checks.require(holds, "/decision", format!("the `start` {BROKEN_CONSTRAINT}"));
        }
    }

    /// Today's practice, if the spec states it.
    pub(super) fn start(&self) -> Option<Vec<f64>> {
        self.decision.iter().map(|variable| variable.read(variable.start.as_ref()?).ok()).collect()
    }

    fn complete_own_variables(&mut self, checks: &mut Checks) {
        checks.require(
            !self.decision.is_empty(),
            "/decision",
            "an external simulator needs at least one decision variable",
        );
        for (index, variable) in self.decision.iter_mut().enumerate() {
            if self.simplex.iter().flatten().any(|name| *name == variable.name) {
                (variable.min, variable.max) =
                    (variable.min.or(Some(0.0)), variable.max.or(Some(1.0)));
            }

            checks.require(
                variable.is_bounded(),
                &format!("/decision/{index}"),
                format!("`{}` needs `min` and `max`", variable.name),
            );
            variable.check(&format!("/decision/{index}"), checks);
        }
    }

    /// Lists the simulator's variables in its own order, with the user's settings where there are any.
    fn complete_built_in_variables(&mut self, checks: &mut Checks) {
        let mut variables = self.simulator.get().variables(&self.input);
        for (index, given) in self.decision.iter().enumerate() {
            let pointer = format!("/decision/{index}");
            let Some(variable) = variables.iter_mut().find(|variable| variable.name == given.name)
            else {
                let known: Vec<&str> =
                    variables.iter().map(|variable| variable.name.as_str()).collect();
                checks.unknown(
                    &format!("{pointer}/name"),
                    "decision variable",
                    &given.name,
                    &known,
                );
                continue;
            };
            if given.kind == VariableKind::Choice {
                checks.require(
                    given.values.iter().all(Value::is_number),
                    &format!("{pointer}/values"),
                    "a built-in simulator takes numbers only",
                );
                let is_free = self.simulator.get().simplex(&self.input).is_none();
                checks.require(
                    is_free,
                    &format!("{pointer}/type"),
                    "weights that sum to 1 cannot be choices",
                );
                *variable = given.clone();
            } else {
                let kind =
                    if given.kind == VariableKind::Real { variable.kind } else { given.kind };
                *variable = Variable {
                    kind,
                    min: given.min.or(variable.min),
                    max: given.max.or(variable.max),
                    ..given.clone()
                };
            }
            variable.check(&pointer, checks);
        }
        self.decision = variables;
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.decision.iter().position(|variable| variable.name == name)
    }

    fn known_variable(&self, name: &str, pointer: &str, checks: &mut Checks) -> Option<usize> {
        let position = self.position(name);
        if position.is_none() {
            checks.unknown(
                pointer,
                "decision variable",
                name,
                &self.decision.iter().map(|variable| variable.name.as_str()).collect::<Vec<_>>(),
            );
        }
        position
    }

    fn bounded_variable(&self, name: &str, pointer: &str, checks: &mut Checks) -> Option<usize> {
        let index = self.known_variable(name, pointer, checks)?;
        let variable = &self.decision[index];
        checks.require(
            variable.min.and(variable.max).is_some(),
            pointer,
            format!("to be constrained, `{name}` must be a number with `min` and `max`"),
        );
        Some(index)
    }

    /// Whether its search needs bounds that follow the size of the inputs.
    pub fn has_open_bounds(&self) -> bool {
        !self.decision.iter().all(Variable::is_bounded) && self.replenishment().is_none()
    }

    /// The space for inputs of size 1, where the open bounds do not matter.
    pub fn unit_space(&self) -> Space {
        self.space(&vec![InputScale::UNIT; self.input.series.len()])
    }

    /// The feasible decisions, with the bounds that the spec leaves open set to suit inputs of this size.
    pub fn space(&self, scales: &[InputScale]) -> Space {
        let simulator = self.simulator.get();
        let derived = simulator.bounds(scales);
        // Open bounds reach past every stated one, as a variable may be constrained to exceed another.
        let highest_min =
            self.decision.iter().filter_map(|variable| variable.min).fold(f64::MIN, f64::max);
        let axis = |(index, variable): (usize, &Variable)| {
            let Interval { min: low, max: high } =
                derived.get(index).copied().unwrap_or(Interval::new(0.0, 1.0));
            let start = variable.start.as_ref().and_then(Value::as_f64);
            let (low, high) = start.map_or((low, high), |start| (low.min(start), high.max(start)));
            let max = variable.max.unwrap_or(if highest_min < high {
                high
            } else {
                highest_min + (high - low)
            });
            let min = variable.min.unwrap_or(low.min(max));
            match variable.kind {
                VariableKind::Real => Axis { min, max, kind: variable.kind },
                VariableKind::Integer => {
                    Axis { min: min.floor(), max: max.ceil(), kind: variable.kind }
                }
                VariableKind::Choice => {
                    Axis { min: 0.0, max: (variable.values.len() - 1) as f64, kind: variable.kind }
                }
            }
        };
        let group =
            |names: &Vec<String>| names.iter().filter_map(|name| self.position(name)).collect();
        let slab = |constraint: &LinearConstraint| Slab {
            coefficients: self
                .decision
                .iter()
                .map(|variable| constraint.terms.get(&variable.name).copied().unwrap_or(0.0))
                .collect(),
            min: constraint.min.unwrap_or(f64::NEG_INFINITY),
            max: constraint.max.unwrap_or(f64::INFINITY),
        };
        // A simulator's own constraints are on values, and mean nothing for the positions of choices.
        let has_choice = self.decision.iter().any(|variable| variable.kind == VariableKind::Choice);
        Space::new(
            self.decision.iter().enumerate().map(axis).collect(),
            self.simplex.iter().map(group).chain(simulator.simplex(&self.input)).collect(),
            self.constraints
                .iter()
                .map(slab)
                .chain(simulator.slabs().into_iter().filter(|_| !has_choice))
                .collect(),
        )
    }

    /// A decision as the API shows it: each value under its variable's name.
    pub fn decision_json(&self, decision: &[f64]) -> Map<String, Value> {
        let named = |(variable, &coordinate): (&Variable, &f64)| {
            // An order of whole units is written as a count.
            let is_count = self.replenishment().is_some() && coordinate == coordinate as u64 as f64;
            let value =
                if is_count { (coordinate as u64).into() } else { variable.value_at(coordinate) };
            (variable.name.clone(), value)
        };
        self.decision.iter().zip(decision).map(named).collect()
    }

    /// The inverse of [`Self::decision_json`].
    pub fn decision_values(&self, named: &Map<String, Value>) -> Option<Vec<f64>> {
        self.decision
            .iter()
            .map(|variable| variable.read(named.get(&variable.name)?).ok())
            .collect()
    }

    /// A decision as a built-in simulator takes it: with each choice's number in place of its position.
    pub fn decision_numbers(&self, decision: &[f64]) -> Vec<f64> {
        self.decision
            .iter()
            .zip(decision)
            .map(|(variable, coordinate)| {
                variable.value_at(*coordinate).as_f64().unwrap_or(*coordinate)
            })
            .collect()
    }

    /// Reads a caller's decision, which must keep to the stated bounds and constraints.
    pub fn parse_decision(&self, named: &Value) -> Result<Vec<f64>, Vec<FieldError>> {
        let named: Map<String, Value> = parse_at("/decision", named)?;
        let pointer = |name: &str| format!("/decision/{}", escape(name));
        let mut checks = Checks::default();
        for name in named.keys().take(2 * MAX_VARIABLES) {
            self.known_variable(name, &pointer(name), &mut checks);
        }
        let mut decision = Vec::new();
        for variable in &self.decision {
            match named
                .get(&variable.name)
                .map_or(Err(format!("`{}` is required", variable.name)), |value| {
                    variable.read(value)
                }) {
                Ok(coordinate) => decision.push(coordinate),
                Err(reason) => checks.fail(&pointer(&variable.name), reason),
            }
        }
        if checks.is_clean() {
            let holds = self.unit_space().satisfies_constraints(&decision, TYPED_ROUNDING);
            checks.require(holds, "/decision", format!("it {BROKEN_CONSTRAINT}"));
        }
        checks.finish().map(|()| decision)
    }
}
