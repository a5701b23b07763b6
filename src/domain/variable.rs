//! One entry of a spec's `decision` list.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Checks, LARGEST_NUMBER};

/// Each value is a coordinate of the Gaussian process.
const MAX_CHOICES: usize = 100;
/// Beyond this, neighbouring integers soon cannot be told apart as floating-point numbers.
const LARGEST_INTEGER: f64 = 1e15;

/// A quantity to decide. A built-in simulator derives a bound that is left out from the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Variable {
    pub name: String,
    #[serde(default, rename = "type")]
    pub kind: VariableKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// The alternatives of a `choice`: strings, numbers or booleans.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<Value>,
    /// Its value in today's practice. The search starts there, and serves another decision only on evidence. All variables have
    /// one, or none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum VariableKind {
    #[default]
    Real,
    Integer,
    Choice,
}

impl Variable {
    pub fn real(name: &str, min: Option<f64>, max: Option<f64>) -> Self {
        Self {
            name: name.to_owned(),
            kind: VariableKind::Real,
            min,
            max,
            values: Vec::new(),
            start: None,
        }
    }

    /// Whether its range is stated, and not derived from the data.
    pub fn is_bounded(&self) -> bool {
        self.kind == VariableKind::Choice || self.min.and(self.max).is_some()
    }

    pub fn check(&self, pointer: &str, checks: &mut Checks) {
        let at = |field: &str| format!("{pointer}/{field}");
        if self.kind == VariableKind::Choice {
            checks.require(
                self.min.or(self.max).is_none(),
                &at("type"),
                "a choice has `values`, and no `min` or `max`",
            );
            checks.require(
                (1..=MAX_CHOICES).contains(&self.values.len()),
                &at("values"),
                format!("a choice needs 1 to {MAX_CHOICES} values"),
            );
            for (index, value) in self.values.iter().enumerate().take(MAX_CHOICES) {
                let pointer = at(&format!("values/{index}"));
                checks.require(
                    value.is_string() || value.is_number() || value.is_boolean(),
                    &pointer,
                    "must be a string, a number or a boolean",
                );
                checks.require(
                    self.position_of(value) == Some(index),
                    &pointer,
                    format!("{value} is listed twice"),
                );
            }
            return;
        }
        checks.require(
            self.values.is_empty(),
            &at("values"),
            "`values` needs `\"type\": \"choice\"`",
        );
        for (field, bound) in [("min", self.min), ("max", self.max)] {
            let bound = bound.unwrap_or_default();
            checks.number(&at(field), bound);
            let is_whole = bound.fract() == 0.0 && bound.abs() <= LARGEST_INTEGER;
            checks.require(
                is_whole || self.kind == VariableKind::Real,
                &at(field),
                "an integer's bound is a whole number within ±1e15",
            );
        }
        if let (Some(min), Some(max)) = (self.min, self.max) {
            checks.require(min <= max, &at("max"), format!("`max` ({max}) is below `min` ({min})"));
        }
    }

    fn position_of(&self, value: &Value) -> Option<usize> {
        self.values.iter().position(|known| {
            known == value || (known.is_number() && known.as_f64() == value.as_f64())
        })
    }

    /// A coordinate of a decision as users see it. A choice's coordinate is the position of its value.
    pub fn value_at(&self, coordinate: f64) -> Value {
        match self.kind {
            VariableKind::Real => Value::from(coordinate),
            VariableKind::Integer => Value::from(coordinate as i64),
            VariableKind::Choice => {
                self.values.get(coordinate as usize).cloned().unwrap_or_default()
            }
        }
    }

    /// The inverse of [`Self::value_at`].
    pub fn read(&self, value: &Value) -> Result<f64, String> {
        if self.kind == VariableKind::Choice {
            return self
                .position_of(value)
                .map(|position| position as f64)
                .ok_or_else(|| format!("must be one of {}", Value::from(self.values.clone())));
        }
        let number = value.as_f64().ok_or("must be a number")?;
        let (min, max) = (self.min.unwrap_or(-LARGEST_INTEGER), self.max.unwrap_or(LARGEST_NUMBER));
        if self.kind == VariableKind::Integer && number.fract() != 0.0 {
            Err(format!("must be a whole number, not {number}"))
        } else if number < min {
            Err(format!("must be at least {min}"))
        } else if number > max {
            Err(format!("must be at most {}", Value::from(max)))
        } else {
            Ok(number)
        }
    }
}
