//! A stage and its ledger, answering workers. All of it is synchronous; `external` does the waiting and storing.

use std::time::{Duration, Instant};

use chrono::Utc;
use tokio::sync::oneshot;

use super::Progress;
use super::error::RunError;
use super::run::Run;
use crate::jobs::{JobId, Ledger, Offer, Request, WorkerRegistry};
use crate::simulate::Job;
use crate::stage::{Engine, JobView};
use crate::store::{Lease, OpenStage, StageRecord, StoredStage};

/// A simulator is taken to fail everywhere once this many jobs, or a whole first design, have failed and none has
/// succeeded. Fewer could all lie in one bad region.
const FAILURES_TO_GIVE_UP: usize = 10;

/// One claim takes no more jobs from a stage than hold this many values in their paths, but always one, to bound its answer.
const PATH_VALUES_PER_CLAIM: usize = 2_000_000;

/// Nor does it take more than can be chosen in this time, during which heartbeats and results wait.
const TIME_PER_CLAIM: Duration = Duration::from_secs(10);

/// An answer that is held back until what it reports is on disk.
pub type Reply = Box<dyn FnOnce() + Send>;

pub struct Dispatch {
    pub origin: OpenStage,
    pub ledger: Ledger,
    pub run: Run,
    problem: String,
    registry: WorkerRegistry,
    /// The stage has no further job until it is told an outcome.
    is_dry: bool,
}

impl Dispatch {
    /// Brings a stage that has just begun to where these stored jobs left it.
    pub fn resume(
        run: Run,
        StoredStage { origin, jobs }: StoredStage,
        problem: String,
        registry: WorkerRegistry,
    ) -> Self {
        let mut dispatch =
            Self { origin, ledger: Ledger::default(), run, problem, registry, is_dry: false };
        for record in jobs {
            dispatch.run.stage.adopt(record.job.clone());
            dispatch.ledger.restore(record, Instant::now());
            dispatch.tell();
        }
        dispatch
    }

    pub fn simulator(&self) -> &str {
        self.origin.spec.external().unwrap_or_default()
    }

    /// Answers the requests that had arrived by `now`. Claims come last, so that their jobs are chosen with every
    /// result known, and no lease ends while its heartbeat is in the queue.
    pub fn handle(&mut self, requests: Vec<Request>, now: Instant, is_paused: bool) -> Vec<Reply> {
        let start = Instant::now();
        let (mut replies, mut claims) = (Vec::new(), Vec::new());
        for request in requests {
            match request {
                Request::Claim { max, lease, reply } => claims.push((max, lease, reply)),
                Request::Heartbeat { id, reply } => {
                    let lease = self.ledger.renew(id, start).inspect(|lease| self.expect(lease));
                    replies.push(later(reply, lease.map(|lease| lease.seconds)));
                }
                Request::Report { id, report, reply } => {
                    replies.push(later(reply, self.ledger.report(id, report, &self.origin.spec)));
                }
            }
        }
        self.ledger.expire(now);
        self.tell();
        for (max, lease, reply) in claims {
            let is_served = !is_paused && !reply.is_closed() && self.has_work();
            replies.push(later(reply, if is_served { self.lend(max, &lease) } else { Vec::new() }));
        }
        replies
    }

    fn tell(&mut self) {
        for (job, outcome) in self.ledger.untold.drain(..) {
            self.run.tell(job, outcome);
            self.is_dry = false;
        }
    }

    /// A job is chosen only now that a worker wants it, so it rests on as many results as it can.
    fn lend(&mut self, max: usize, lease: &Lease) -> Vec<Offer> {
        let spec = &self.origin.spec;
        let values = spec
            .path_length()
            .map_or(1, |periods| periods * spec.input.series.len() * spec.budget.replications);
        let max = max.min((PATH_VALUES_PER_CLAIM / values).max(1));
        let wanted = max.saturating_sub(self.ledger.waiting());
        let start = Instant::now();
        for _ in (0..wanted).take_while(|_| start.elapsed() < TIME_PER_CLAIM) {
            let Some(job) = self.run.ask(1).pop() else {
                self.is_dry = true;
                break;
            };
            self.ledger.add(job);
        }
        let offer = |(job, attempt): (&Job, u32)| Offer {
            id: JobId { stage_key: self.origin.key, evaluation: job.evaluation, attempt },
            problem: self.problem.clone(),
            job: JobView::of(job, &self.origin.spec),
        };
        let offers: Vec<_> =
            self.ledger.lend(max, lease, Instant::now()).into_iter().map(offer).collect();
        if !offers.is_empty() {
            self.expect(lease);
        }
        offers
    }

    fn expect(&self, lease: &Lease) {
        self.registry.expect(
            self.simulator(),
            &lease.worker,
            Duration::from_secs_f64(lease.seconds),
        );
    }

    fn is_hopeless(&self) -> bool {
        let patience = FAILURES_TO_GIVE_UP.max(self.origin.spec.budget.initial_points);
        self.ledger.succeeded == 0 && self.ledger.failed >= patience
    }

    pub fn has_work(&self) -> bool {
        !self.is_hopeless() && (self.ledger.waiting() > 0 || !self.is_dry)
    }

    fn age(&self) -> f64 {
        (Utc::now().timestamp_millis() - self.origin.started_at) as f64 / 1000.0
    }

    /// The seconds until the deadline. It does not bind until there is a result to decide on.
    fn seconds_left(&self, deadline: Option<f64>) -> Option<f64> {
        deadline.filter(|_| self.ledger.succeeded > 0).map(|deadline| deadline - self.age())
    }

    /// Failures come back sooner than results do, so even a hopeless stage waits for the jobs that are out.
    pub fn is_over(&self, deadline: Option<f64>) -> bool {
        self.run.stage.is_done()
            || (!self.has_work() && self.ledger.out() == 0)
            || self.seconds_left(deadline).is_some_and(|left| left <= 0.0)
    }

    /// How long nothing will change unless a request comes.
    pub fn quiet_time(&self, deadline: Option<f64>) -> Duration {
        let expiry =
            self.ledger.next_expiry().map(|end| end.saturating_duration_since(Instant::now()));
        let left = self
            .seconds_left(deadline)
            .and_then(|left| Duration::try_from_secs_f64(left.max(0.0)).ok());
        expiry.into_iter().chain(left).min().unwrap_or(Duration::MAX)
    }

    /// Without the workers, which a status counts when it is asked for.
    pub fn progress(&self) -> Progress {
        Progress {
            jobs_out: self.ledger.out(),
            last_error: self.ledger.last_error.clone(),
            ..self.run.progress()
        }
    }

    pub fn finish(self) -> Result<(Engine, StageRecord), RunError> {
        let age = Duration::from_secs_f64(self.age().max(0.0));
        self.run.finish(age)
    }
}

fn later<T: Send + 'static>(reply: oneshot::Sender<T>, answer: T) -> Reply {
    // A worker that has hung up asks again, or its lease runs out.
    Box::new(move || drop(reply.send(answer)))
}
