//! The user's own simulator, which workers run. The service only describes it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Outputs, Simulator};
use crate::input::Source;
use crate::math::random::Rng;
use crate::problem::{Checks, InputSpec, Sense, Variable};

/// A simulator of your own. Workers claim its jobs by its name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct External {
    pub name: String,
    #[serde(default)]
    pub input: InputForm,
}

/// What a job says of the inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum InputForm {
    /// A distribution for each series, which the simulator draws from.
    #[default]
    Parameters,
}

impl Simulator for External {
    fn check(&self, _: &InputSpec, checks: &mut Checks) {
        checks.names(std::iter::once(self.name.as_str()), |_| "/simulator/name".to_owned());
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        Vec::new()
    }

    fn sense(&self) -> Option<Sense> {
        None
    }

    fn outputs(&self) -> Option<&'static [&'static str]> {
        None
    }

    /// Nothing can be computed here, and no outputs count as a failed call.
    fn run(&self, _: &[f64], _: &Source, _: usize, _: &mut Rng) -> Outputs {
        Outputs::new()
    }
}
