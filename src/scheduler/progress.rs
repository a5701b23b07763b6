//! How far a stage has come.

use serde::Serialize;
use utoipa::ToSchema;

/// How far a stage has come.
#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Progress {
    /// The simulator calls that have an outcome, good or bad.
    pub calls_done: usize,
    /// Those of them that failed on every try.
    pub calls_failed: usize,
    pub calls_planned: usize,
    /// The jobs that workers hold.
    pub jobs_out: usize,
    /// The simulator's workers that hold a job or claimed in the last seconds. Those with no name count as one.
    pub workers: usize,
    /// Why the latest failed try failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_error: Option<String>,
}
