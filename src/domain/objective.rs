//! The output that is optimised.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub const OBJECTIVE: &str = "objective";

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sense {
    #[default]
    Minimize,
    Maximize,
}

impl Sense {
    /// What its objective is called.
    pub fn noun(self) -> &'static str {
        if self == Self::Minimize { "cost" } else { "value" }
    }

    /// The factor that turns the objective into a loss, and back.
    pub fn sign(self) -> f64 {
        match self {
            Self::Minimize => 1.0,
            Self::Maximize => -1.0,
        }
    }
}
