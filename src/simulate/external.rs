//! The user's own simulator, which workers run. The service only describes it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Drive, Simulator};
use crate::domain::{Checks, MAX_HORIZON, Sense, Variable};
use crate::forecast::{InputSpec, Reach};

/// A simulator of your own. Workers claim its jobs by its name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct External {
    pub name: String,
    #[serde(default)]
    pub input: InputForm,
    /// The periods that a run covers; 1 by default. It is the length of each path, and parameters are those of a typical period among them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<usize>,
}

/// What a job says of the inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum InputForm {
    /// A distribution for each series, which the simulator draws from.
    #[default]
    Parameters,
    /// The values of each series in the coming periods, one path for each replication.
    Paths,
}

impl Simulator for External {
    fn reach(&self) -> Reach {
        let periods = self.horizon.unwrap_or(1);
        Reach { periods, is_pooled: periods > 1 && self.input == InputForm::Parameters }
    }

    fn check(&self, _: &InputSpec, checks: &mut Checks) {
        checks.names(std::iter::once(self.name.as_str()), |_| "/simulator/name".to_owned());
        checks.count("/simulator/horizon", self.horizon.unwrap_or(1), 1..=MAX_HORIZON);
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        Vec::new()
    }

    fn external_name(&self) -> Option<&str> {
        Some(&self.name)
    }

    fn sense(&self) -> Option<Sense> {
        None
    }

    fn outputs(&self) -> Option<&'static [&'static str]> {
        None
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        match self.input {
            InputForm::Parameters => Drive::Parameters,
            InputForm::Paths => Drive::Paths(self.horizon.unwrap_or(1)),
        }
    }

    /// Any object will do, as it is only passed on with each job.
    fn read_state(
        &self,
        _: &InputSpec,
        state: &serde_json::Value,
        checks: &mut Checks,
    ) -> Vec<f64> {
        checks.require(
            state.to_string().len() <= 65_536,
            "/state",
            "must be at most 64 KiB, as every job carries it",
        );
        Vec::new()
    }
}
