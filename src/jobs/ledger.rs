//! The jobs of one stage: who holds each, how often it has been tried, and which outcome counts.
//!
//! A job leaves the ledger with its outcome, which is why none can have two.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use super::protocol::{JobId, Report, Verdict};
use crate::domain::Paths;
use crate::simulate::{Job, JobInput, Outcome};
use crate::spec::Spec;
use crate::store::{JobRecord, Lease};

/// A lost worker or two should not fail a job, and a job that kills its worker must end.
const MAX_TRIES: u32 = 3;

enum Hold {
    Free,
    Held {
        lease: Lease,
        until: Instant,
    },
    /// Free for others, but a heartbeat of its last holder takes it back.
    Lapsed(Lease),
}

impl Hold {
    fn starting(lease: Lease, now: Instant) -> Self {
        Self::Held { until: now + Duration::from_secs_f64(lease.seconds), lease }
    }
}

struct Entry {
    job: Job,
    tries: u32,
    hold: Hold,
}

impl Entry {
    fn lease_end(&self) -> Option<Instant> {
        if let Hold::Held { until, .. } = self.hold { Some(until) } else { None }
    }

    fn record(&self, outcome: Option<Outcome>) -> JobRecord {
        let lease = match (&self.hold, &outcome) {
            (Hold::Held { lease, .. }, None) => Some(lease.clone()),
            _ => None,
        };
        JobRecord { job: self.job.clone(), tries: self.tries, lease, outcome }
    }
}

#[derive(Default)]
pub struct Ledger {
    /// The jobs with no outcome yet, by evaluation.
    open: BTreeMap<u32, Entry>,
    pub succeeded: usize,
    /// Jobs that failed on every try.
    pub failed: usize,
    /// Why the latest failed try failed.
    pub last_error: Option<String>,
    /// Changes that the store has yet to get.
    pub unsaved: Vec<JobRecord>,
    /// Outcomes that the stage has yet to get.
    pub untold: Vec<(Job, Outcome)>,
}

impl Ledger {
    pub fn restore(&mut self, JobRecord { job, tries, lease, outcome }: JobRecord, now: Instant) {
        match outcome {
            Some(outcome) => self.count(job, outcome),
            None => {
                let hold = lease.map_or(Hold::Free, |lease| Hold::starting(lease, now));
                self.open.insert(job.evaluation, Entry { job, tries, hold });
            }
        }
    }

    pub fn add(&mut self, job: Job) {
        self.open.insert(job.evaluation, Entry { job, tries: 0, hold: Hold::Free });
    }

    /// How many jobs workers hold.
    pub fn out(&self) -> usize {
        self.open.values().filter_map(Entry::lease_end).count()
    }

    /// How many jobs wait for a worker.
    pub fn waiting(&self) -> usize {
        self.open.len() - self.out()
    }

    pub fn is_blank(&self) -> bool {
        self.open.len() + self.succeeded + self.failed == 0
    }

    pub fn next_expiry(&self) -> Option<Instant> {
        self.open.values().filter_map(Entry::lease_end).min()
    }

    /// Hands out up to `max` waiting jobs, oldest first, each with the number of this try.
    pub fn lend(&mut self, max: usize, lease: &Lease, now: Instant) -> Vec<(&Job, u32)> {
        let mut lent = Vec::new();
        for entry in self.open.values_mut().filter(|entry| entry.lease_end().is_none()).take(max) {
            entry.tries += 1;
            entry.hold = Hold::starting(lease.clone(), now);
            self.unsaved.push(entry.record(None));
            lent.push((&entry.job, entry.tries));
        }
        lent
    }

    pub fn renew(&mut self, id: JobId, now: Instant) -> Option<Lease> {
        let entry = self.open.get_mut(&id.evaluation).filter(|entry| entry.tries == id.attempt)?;
        let (Hold::Held { lease, .. } | Hold::Lapsed(lease)) = &entry.hold else { return None };
        let (lease, had_lapsed) = (lease.clone(), entry.lease_end().is_none());
        entry.hold = Hold::starting(lease.clone(), now);
        if had_lapsed {
            self.unsaved.push(entry.record(None));
        }
        Some(lease)
    }

    pub fn expire(&mut self, now: Instant) {
        let ended = |(&evaluation, entry): (&u32, &Entry)| match &entry.hold {
            Hold::Held { lease, until } if *until <= now => Some((evaluation, lease.clone())),
            _ => None,
        };
        for (evaluation, lease) in self.open.iter().filter_map(ended).collect::<Vec<_>>() {
            let reason =
                format!("a worker sent neither a result nor a heartbeat for {} s", lease.seconds);
            self.fail_try(evaluation, reason, Hold::Lapsed(lease));
        }
    }

    /// Good outputs count from any try, even a lapsed one, since every try simulates the same thing. A failure
    /// counts only against the latest try, and once.
    pub fn report(&mut self, id: JobId, report: Report, spec: &Spec) -> Verdict {
        let Some(entry) = self.open.get(&id.evaluation) else { return Verdict::Repeated };
        let is_current = entry.tries == id.attempt && !matches!(entry.hold, Hold::Free);
        let refuse =
            |reason: String| (format!("a result was refused: {reason}"), Verdict::Refused(reason));
        let (error, verdict) = match report {
            Report::Outputs(outputs) => {
                match spec.check_outputs(entry.job.replications, &outputs) {
                    Ok(()) => {
                        self.settle(id.evaluation, Ok(outputs));
                        return Verdict::Accepted;
                    }
                    Err(reason) => refuse(reason),
                }
            }
            Report::Malformed(reason) => refuse(reason),
            Report::Error(error) => {
                (error, if is_current { Verdict::Accepted } else { Verdict::Repeated })
            }
        };
        if is_current {
            self.fail_try(id.evaluation, error, Hold::Free);
        }
        verdict
    }

    fn fail_try(&mut self, evaluation: u32, error: String, hold: Hold) {
        match self.open.get_mut(&evaluation) {
            Some(entry) if entry.tries < MAX_TRIES => {
                entry.hold = hold;
                self.unsaved.push(entry.record(None));
                self.last_error = Some(error);
            }
            _ => self.settle(evaluation, Err(error)),
        }
    }

    fn settle(&mut self, evaluation: u32, outcome: Outcome) {
        if let Some(mut entry) = self.open.remove(&evaluation) {
            // No one reads a finished job's paths again, and a long stage's would fill the disk.
            if let JobInput::Paths(paths) = &mut entry.job.input {
                *paths = Arc::new(Paths { values: Vec::new(), ..**paths });
            }
            self.unsaved.push(entry.record(Some(outcome.clone())));
            self.count(entry.job, outcome);
        }
    }

    fn count(&mut self, job: Job, outcome: Outcome) {
        match &outcome {
            Ok(_) => self.succeeded += 1,
            Err(error) => {
                self.failed += 1;
                self.last_error = Some(error.clone());
            }
        }
        self.untold.push((job, outcome));
    }
}
