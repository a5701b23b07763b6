//! One copy of the user's command, and the loop that feeds it: claim, run, report.

use std::{sync::Arc, time::Duration};

use serde_json::{Value, json};
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

use super::Options;
use super::child::{Child, Fault};
use super::remote::{Remote, Setback};

/// Short, because a stopping worker waits for its open claims: one that it dropped might be given a job.
const CLAIM_WAIT_SECONDS: u32 = 2;
/// The pause doubles from the first to the longest, so a restart is met at once and an outage costs little.
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Mode {
    Working,
    /// No more jobs are claimed.
    Finishing,
    /// The jobs in hand are handed back.
    Quitting,
}

pub struct Slot {
    name: String,
    options: Arc<Options>,
    remote: Arc<Remote>,
    mode: watch::Receiver<Mode>,
    /// `None` after a fault, until the next job.
    child: Option<Child>,
}

impl Slot {
    /// Starts the command, so that one that cannot start is found out before it costs a job.
    pub fn new(
        name: String,
        options: Arc<Options>,
        remote: Arc<Remote>,
        mode: watch::Receiver<Mode>,
    ) -> Result<Self, String> {
        let child = Some(Child::start(&options.command)?);
        Ok(Self { name, options, remote, mode, child })
    }

    /// Fails only if the service refuses this worker, which no retry would cure.
    pub async fn run(mut self) -> Result<(), String> {
        let claim = json!({
            "simulator": self.options.simulator, "worker": self.name,
            "wait": CLAIM_WAIT_SECONDS, "lease_seconds": self.options.lease.as_secs_f64(),
        });
        while *self.mode.borrow() == Mode::Working {
            match self.post("claim", claim.to_string(), Mode::Finishing).await {
                Ok(answer) => {
                    for job in answer["jobs"].as_array().into_iter().flatten() {
                        self.work_on(job).await;
                    }
                }
                Err(Setback::Refused { detail, .. }) => {
                    return Err(format!("{} refused the claim: {detail}", self.options.url));
                }
                Err(Setback::Untrusted(cause)) => {
                    return Err(format!("{} is not trusted: {cause}", self.options.url));
                }
                Err(Setback::Unreachable) => {}
            }
        }
        if let Some(child) = self.child {
            child.dismiss().await;
        }
        Ok(())
    }

    async fn work_on(&mut self, job: &Value) {
        let id = job["id"].as_str().unwrap_or_default();
        let (child, mut mode, limit) = (self.child.take(), self.mode.clone(), self.options.timeout);
        let outcome = tokio::select! {
            outcome = timeout(limit, self.simulate(child, job)) => outcome.unwrap_or_else(|_| Err(format!(
                "the command gave no result within {} s; raise --timeout, or check that it flushes its output",
                limit.as_secs_f64()
            ))),
            () = self.keep_lease(id) => return tracing::info!(job = id, "the job was withdrawn"),
            _ = mode.wait_for(|mode| *mode == Mode::Quitting) => Err("the worker was stopped".to_owned()),
        };
        let route = format!("{id}/result");
        let error = match outcome {
            Ok((child, result)) => {
                self.child = Some(child);
                match self.post(&route, result, Mode::Quitting).await {
                    Err(Setback::Refused { detail, .. }) => detail,
                    _ => return tracing::debug!(job = id, "answered"),
                }
            }
            Err(error) => error,
        };
        tracing::warn!(job = id, "{error}");
        // If this is lost too, the end of the lease frees the job.
        let _ = self.post(&route, json!({"error": error}).to_string(), Mode::Quitting).await;
    }

    /// Returns the command with its result. If it fails or this is cancelled, the command is dropped, which ends it.
    async fn simulate(&self, child: Option<Child>, job: &Value) -> Result<(Child, String), String> {
        let line = format!("{job}\n");
        if let Some(mut child) = child {
            match child.answer(&line).await {
                Ok(result) => return Ok((child, result)),
                Err(Fault::Failed(error)) => return Err(error),
                Err(Fault::Gone(_)) => {}
            }
        }
        let mut child = Child::start(&self.options.command)?;
        let result = child
            .answer(&line)
            .await
            .map_err(|(Fault::Gone(error) | Fault::Failed(error))| error)?;
        Ok((child, result))
    }

    /// Sends heartbeats, and returns when the job is no longer wanted.
    async fn keep_lease(&self, id: &str) {
        loop {
            sleep(self.options.lease / 3).await;
            let answer = self.remote.post(&format!("{id}/heartbeat"), String::new()).await;
            if let Err(Setback::Refused { status: 410, .. }) = answer {
                return;
            }
        }
    }

    /// Tries until the service answers, or the worker has gone as far towards stopping as `until`.
    async fn post(&self, route: &str, body: String, until: Mode) -> Result<Value, Setback> {
        let mut pause = FIRST_RETRY;
        loop {
            let answer = self.remote.post(route, body.clone()).await;
            if !matches!(answer, Err(Setback::Unreachable)) {
                return answer;
            }
            let mut mode = self.mode.clone();
            if timeout(pause, mode.wait_for(|mode| *mode >= until)).await.is_ok() {
                return answer;
            }
            pause = LONGEST_RETRY.min(2 * pause);
        }
    }
}
