//! Why a stage, or a question about one, gave no answer.

use crate::{simulate::Simulation, stage::StageError, store::StoreError};

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// The same inputs would fail in the same way. It holds the cause, and the calls that were made.
    #[error("{0}")]
    Stage(String, Vec<Simulation>),
    #[error("the database failed: {0}")]
    Store(#[from] StoreError),
    #[error("the service is stopping")]
    Stopping,
    #[error("{0} requests are waiting already")]
    Crowded(usize),
}

impl RunError {
    pub(super) fn cancelled(calls: Vec<Simulation>) -> Self {
        Self::Stage("it was cancelled".to_owned(), calls)
    }
}

impl From<StageError> for RunError {
    fn from(error: StageError) -> Self {
        Self::Stage(error.to_string(), Vec::new())
    }
}
