//! What a problem is doing, for people and for programs.

use serde::Serialize;
use utoipa::ToSchema;

use super::Progress;
use super::live::{Activity, Failure, State};

/// What a problem is doing.
#[derive(Serialize, ToSchema)]
pub struct Status {
    pub state: Phase,
    /// The same in a sentence. After a failed stage it gives the cause.
    pub detail: String,
    /// Present while a stage makes its simulator calls.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub progress: Option<Progress>,
}

#[derive(Clone, Copy, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Collecting,
    Queued,
    Running,
    NoWorker,
    Ready,
    Paused,
    Failed,
}

impl Phase {
    pub const ALL: [Self; 7] = [
        Self::Collecting,
        Self::Queued,
        Self::Running,
        Self::NoWorker,
        Self::Ready,
        Self::Paused,
        Self::Failed,
    ];
}

impl State {
    /// The names of the workers that are about, for an external simulator.
    pub fn workers(&self) -> Vec<String> {
        self.spec.external().map(|simulator| self.registry.names(simulator)).unwrap_or_default()
    }

    pub fn status(&self) -> Status {
        let workers = self.spec.external().map_or(0, |simulator| self.registry.count(simulator));
        let progress = self.progress.clone().map(|progress| Progress {
            workers: workers.max(usize::from(progress.jobs_out > 0)),
            ..progress
        });
        let (state, mut detail) =
            self.phase(progress.as_ref().map_or(workers, |progress| progress.workers));
        if let Some(Progress { calls_done, calls_planned, last_error, .. }) = &progress {
            detail += &format!(" {calls_done} of {calls_planned} simulator calls are done.");
            detail.extend(last_error.iter().map(|error| format!(" The latest failure: {error}")));
        }
        Status { state, detail, progress }
    }

    fn phase(&self, workers: usize) -> (Phase, String) {
        let (rows, needed, next) = (self.basis.observations, self.rows_needed, self.stage() + 1);
        let failure = self.failure.as_ref().filter(|own| own.holds_at(self.basis.revision));
        if self.paused {
            let detail = "The problem is paused. PATCH it with {\"paused\": false} to resume.";
            (Phase::Paused, detail.to_owned())
        } else if let Some(Failure { reason, revision }) = failure {
            let retry =
                if revision.is_some() { "on the next row, state or PATCH" } else { "shortly" };
            (Phase::Failed, format!("Stage {next} failed: {reason}. It is tried again {retry}."))
        } else if rows < needed {
            let more = needed - rows;
            (
                Phase::Collecting,
                format!("Too few rows: {rows} stored, {needed} needed. Send {more} more."),
            )
        } else if self.is_settled(self.basis.revision) {
            (Phase::Ready, "The decision covers every stored row.".to_owned())
        } else if let Some(simulator) = self.spec.external().filter(|_| workers == 0) {
            let detail = format!(
                "Stage {next} has no worker: nothing claims the jobs of the simulator `{simulator}`. Start one \
                 with `regimen worker` or the Python client."
            );
            (Phase::NoWorker, detail)
        } else if self.activity == Activity::Running {
            (Phase::Running, format!("Stage {next} is running."))
        } else {
            (Phase::Queued, format!("Stage {next} is waiting for its turn."))
        }
    }
}
