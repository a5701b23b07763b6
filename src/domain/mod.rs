//! The words that all other modules share: rows, time, random inputs, paths, decision spaces and checks.

mod addition;
mod batch;
mod checks;
mod corrections;
pub mod csv;
mod fault;
mod objective;
mod observation;
mod paths;
mod predictors;
mod sampler;
mod space;
pub mod text;
pub mod time;
mod variable;
mod zone;

pub use addition::{Addition, ReportedState};
pub use batch::Batch;
pub use checks::{Checks, FieldError, LARGEST_NUMBER, escape, parse_at};
pub use corrections::{Action, Change, Corrections, Edit};
pub use fault::{Fault, Place, Rejection};
pub use objective::{OBJECTIVE, Sense};
pub use observation::{CENSORED, Cell, EXPOSURE, Observation, SpecialDay, by_name};
pub use paths::{InputScale, MAX_HORIZON, Paths};
pub use predictors::{Coming, Known, Target, overlaid};
pub use sampler::{Sampler, Source};
pub use space::{Axis, Slab, Space};
pub use variable::{Variable, VariableKind};
pub use zone::Zone;
