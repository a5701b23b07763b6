//! What passes between the workers of an external simulator and a stage.

use std::{fmt, str::FromStr};

use tokio::sync::oneshot;

use crate::simulate::Outputs;
use crate::stage::JobView;
use crate::store::Lease;

/// Names one try of one job of one stage.
#[derive(Clone, Copy)]
pub struct JobId {
    pub stage_key: i64,
    pub evaluation: u32,
    /// From 1.
    pub attempt: u32,
}

impl fmt::Display for JobId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:016x}-{}-{}", self.stage_key, self.evaluation, self.attempt)
    }
}

impl FromStr for JobId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let [key, evaluation, attempt] = text.split('-').collect::<Vec<_>>()[..] else {
            return Err(());
        };
        let id = Self {
            stage_key: u64::from_str_radix(key, 16).map_err(drop)?.cast_signed(),
            evaluation: evaluation.parse().map_err(drop)?,
            attempt: attempt.parse().map_err(drop)?,
        };
        if id.to_string() == text { Ok(id) } else { Err(()) }
    }
}

/// A job as it is handed out.
pub struct Offer {
    pub id: JobId,
    pub problem: String,
    pub job: JobView,
}

/// What a worker sent back.
#[derive(Clone)]
pub enum Report {
    Outputs(Outputs),
    Error(String),
    /// Something that is no result, and why not.
    Malformed(String),
}

/// What became of a report.
pub enum Verdict {
    Accepted,
    /// The job has its outcome already, or this try has been counted as failed.
    Repeated,
    /// The job's stage has ended.
    Withdrawn,
    Refused(String),
}

/// A question to a stage, with the channel for its answer.
pub enum Request {
    Claim {
        max: usize,
        lease: Lease,
        reply: oneshot::Sender<Vec<Offer>>,
    },
    /// The answer is the new lease's length, or `None` if the worker should give up the job.
    Heartbeat {
        id: JobId,
        reply: oneshot::Sender<Option<f64>>,
    },
    Report {
        id: JobId,
        report: Report,
        reply: oneshot::Sender<Verdict>,
    },
}
