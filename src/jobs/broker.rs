//! Where workers meet the stages that wait for them. It holds no job: it only carries requests to the right stage.

use std::{collections::VecDeque, time::Duration};

use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{Instant, sleep, timeout},
};

use super::WorkerRegistry;
use super::protocol::{JobId, Offer, Report, Request, Verdict};
use crate::store::{Lease, Store, StoreError};

/// How long after its latest claim an idle worker still counts as present: over twice the wait of `regimen worker`.
const PRESENCE: Duration = Duration::from_secs(5);
/// How long a request waits for a stage that is stored but not running, and how often it looks.
const RESUME_PATIENCE: Duration = Duration::from_secs(10);
const RESUME_POLL: Duration = Duration::from_millis(20);

#[derive(Debug, thiserror::Error)]
pub enum BrokerError {
    #[error("The job's stage is being resumed. Send the request again.")]
    Resuming,
    #[error(transparent)]
    Store(#[from] StoreError),
}

struct Mailbox {
    stage_key: i64,
    simulator: String,
    has_work: bool,
    requests: mpsc::UnboundedSender<Request>,
}

pub struct Broker {
    pub registry: WorkerRegistry,
    store: Store,
    /// The one that was asked longest ago comes first. Waiting claims are woken when one gets work.
    mailboxes: watch::Sender<VecDeque<Mailbox>>,
}

/// A stage's end of its mailbox, until it is dropped.
pub struct Inbox<'a> {
    broker: &'a Broker,
    stage_key: i64,
    pub requests: mpsc::UnboundedReceiver<Request>,
}

impl Broker {
    pub fn new(store: Store) -> Self {
        Self { registry: WorkerRegistry::default(), store, mailboxes: watch::Sender::default() }
    }

    pub fn open_inbox(&self, stage_key: i64, simulator: &str) -> Inbox<'_> {
        let (sender, requests) = mpsc::unbounded_channel();
        let mailbox = Mailbox {
            stage_key,
            simulator: simulator.to_owned(),
            has_work: false,
            requests: sender,
        };
        self.mailboxes.send_modify(|mailboxes| mailboxes.push_back(mailbox));
        Inbox { broker: self, stage_key, requests }
    }

    /// Up to `max` jobs of a simulator, as soon as there is one; none if `give_up` comes first.
    pub async fn claim(
        &self,
        simulator: &str,
        max: usize,
        lease: &Lease,
        give_up: impl Future<Output = ()>,
    ) -> Vec<Offer> {
        let mut changes = self.mailboxes.subscribe();
        tokio::pin!(give_up);
        loop {
            self.registry.expect(simulator, &lease.worker, PRESENCE);
            let offers = self.gather(simulator, max, lease).await;
            if !offers.is_empty() {
                return offers;
            }
            tokio::select! {
                biased;
                () = &mut give_up => return offers,
                _ = timeout(PRESENCE / 2, changes.changed()) => {}
            }
        }
    }

    /// Asks the simulator's stages in turn, each for an even share.
    async fn gather(&self, simulator: &str, max: usize, lease: &Lease) -> Vec<Offer> {
        let (mut offers, mut emptied) = (Vec::new(), Vec::new());
        while offers.len() < max {
            let mut next = None;
            self.mailboxes.send_if_modified(|mailboxes| {
                let is_open = |mailbox: &Mailbox| {
                    mailbox.has_work
                        && mailbox.simulator == simulator
                        && !emptied.contains(&mailbox.stage_key)
                };
                let open = mailboxes.iter().filter(|mailbox| is_open(mailbox)).count();
                if let Some(mailbox) =
                    mailboxes.iter().position(is_open).and_then(|index| mailboxes.remove(index))
                {
                    next = Some((
                        mailbox.stage_key,
                        mailbox.requests.clone(),
                        max.div_ceil(open).min(max - offers.len()),
                    ));
                    mailboxes.push_back(mailbox);
                }
                false
            });
            let Some((stage_key, requests, share)) = next else { break };
            let claim = |reply| Request::Claim { max: share, lease: lease.clone(), reply };
            let given = ask(&requests, claim).await.unwrap_or_default();
            if given.len() < share {
                emptied.push(stage_key);
            }
            offers.extend(given);
        }
        offers
    }

    /// Renews a lease and returns its length in seconds, or `None` if the job is no longer this worker's.
    pub async fn heartbeat(&self, id: JobId) -> Result<Option<f64>, BrokerError> {
        Ok(self.deliver(id, |reply| Request::Heartbeat { id, reply }).await?.flatten())
    }

    pub async fn report(&self, id: JobId, report: Report) -> Result<Verdict, BrokerError> {
        let request = |reply| Request::Report { id, report: report.clone(), reply };
        Ok(self.deliver(id, request).await?.unwrap_or(Verdict::Withdrawn))
    }

    /// The answer of a job's stage, or `None` if that has ended.
    async fn deliver<T>(
        &self,
        id: JobId,
        request: impl Fn(oneshot::Sender<T>) -> Request,
    ) -> Result<Option<T>, BrokerError> {
        let start = Instant::now();
        while start.elapsed() < RESUME_PATIENCE {
            if let Some(requests) = self.sender(id.stage_key)
                && let Some(answer) = ask(&requests, &request).await
            {
                return Ok(Some(answer));
            }
            // Just after a restart, a stage is in the database but not yet here.
            if !self.store.is_stage_open(id.stage_key).await? {
                return Ok(None);
            }
            sleep(RESUME_POLL).await;
        }
        Err(BrokerError::Resuming)
    }

    fn sender(&self, stage_key: i64) -> Option<mpsc::UnboundedSender<Request>> {
        let mailboxes = self.mailboxes.borrow();
        mailboxes
            .iter()
            .find(|mailbox| mailbox.stage_key == stage_key)
            .map(|mailbox| mailbox.requests.clone())
    }
}

/// `None` if the stage left before it answered.
async fn ask<T>(
    requests: &mpsc::UnboundedSender<Request>,
    request: impl FnOnce(oneshot::Sender<T>) -> Request,
) -> Option<T> {
    let (reply, answer) = oneshot::channel();
    requests.send(request(reply)).ok()?;
    answer.await.ok()
}

impl Inbox<'_> {
    /// Says whether claims should come to this stage.
    pub fn advertise(&self, has_work: bool) {
        self.broker.mailboxes.send_if_modified(|mailboxes| {
            let mailbox = mailboxes.iter_mut().find(|mailbox| mailbox.stage_key == self.stage_key);
            mailbox.is_some_and(|mailbox| {
                !std::mem::replace(&mut mailbox.has_work, has_work) && has_work
            })
        });
    }
}

impl Drop for Inbox<'_> {
    fn drop(&mut self) {
        self.broker.mailboxes.send_modify(|mailboxes| {
            mailboxes.retain(|mailbox| mailbox.stage_key != self.stage_key)
        });
    }
}
