//! What a user asks for: the spec with its validation and defaults, observations, and decision spaces.

mod decisions;
mod errors;
mod input;
mod observation;
mod prior;
mod projection;
mod search;
mod space;
mod spec;
mod variable;

pub use errors::{Checks, FieldError, parse_at};
pub use input::{FamilyName, Inference, InputSpec};
pub use observation::{Cell, Observation};
pub use prior::PriorLaw;
pub use search::{
    AcquisitionName, Budget, Exploration, OptimizerKind, OutputConstraint, Risk, Sense,
    alternatives,
};
pub use space::{Axis, Slab, Space};
pub use spec::Spec;
pub use variable::{Variable, VariableKind};

#[cfg(test)]
mod tests;
