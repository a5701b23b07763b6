//! One entry of a spec's `decision` list.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Checks;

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
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum VariableKind {
    #[default]
    Real,
}

impl Variable {
    pub fn real(name: &str, min: Option<f64>, max: Option<f64>) -> Self {
        Self { name: name.to_owned(), kind: VariableKind::Real, min, max }
    }

    pub(super) fn check(&self, pointer: &str, checks: &mut Checks) {
        for (field, bound) in [("min", self.min), ("max", self.max)] {
            checks.number(&format!("{pointer}/{field}"), bound.unwrap_or_default());
        }
        if let (Some(min), Some(max)) = (self.min, self.max) {
            checks.require(
                min <= max,
                &format!("{pointer}/max"),
                format!("`max` ({max}) is below `min` ({min})"),
            );
        }
    }
}
