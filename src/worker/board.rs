//! Where workers meet the stages that wait for them. It holds no job: it only carries requests to the right stage.

use std::{collections::VecDeque, time::Duration};

use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{Instant, sleep, timeout},
};

use super::{
    Crew,
    protocol::{JobId, Offer, Report, Request, Verdict},
};
use crate::store::{Lease, Store, StoreError};

/// How long after its latest claim an idle worker still counts as present.
const PRESENCE: Duration = Duration::from_secs(5);
/// How long a request waits for a stage that is stored but not running, and how often it looks.
const RESUME_PATIENCE: Duration = Duration::from_secs(10);
const RESUME_POLL: Duration = Duration::from_millis(20);

#[derive(Debug, thiserror::Error)]
pub enum BoardError {
    #[error("The job's stage is being resumed. Send the request again.")]
    Resuming,
    #[error(transparent)]
    Store(#[from] StoreError),
}

struct Desk {
    stage_key: i64,
    simulator: String,
    has_work: bool,
    requests: mpsc::UnboundedSender<Request>,
}

pub struct Board {
    pub(super) crew: Crew,
    store: Store,
    /// The one that was asked longest ago comes first. Waiting claims are woken when one gets work.
    desks: watch::Sender<VecDeque<Desk>>,
}

/// A stage's place on the board, until it is dropped.
pub(super) struct Seat<'a> {
    board: &'a Board,
    stage_key: i64,
    pub requests: mpsc::UnboundedReceiver<Request>,
}

impl Board {
    pub(super) fn new(store: Store) -> Self {
        Self { crew: Crew::default(), store, desks: watch::Sender::default() }
    }

    pub(super) fn seat(&self, stage_key: i64, simulator: &str) -> Seat<'_> {
        let (sender, requests) = mpsc::unbounded_channel();
        let desk =
            Desk { stage_key, simulator: simulator.to_owned(), has_work: false, requests: sender };
        self.desks.send_modify(|desks| desks.push_back(desk));
        Seat { board: self, stage_key, requests }
    }

    /// Up to `max` jobs of a simulator, as soon as there is one; none if `give_up` comes first.
    pub async fn claim(
        &self,
        simulator: &str,
        max: usize,
        lease: &Lease,
        give_up: impl Future<Output = ()>,
    ) -> Vec<Offer> {
        let mut changes = self.desks.subscribe();
        tokio::pin!(give_up);
        loop {
            self.crew.expect(simulator, &lease.worker, PRESENCE);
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
            let mut turn = None;
            self.desks.send_if_modified(|desks| {
                let is_open = |desk: &Desk| {
                    desk.has_work
                        && desk.simulator == simulator
                        && !emptied.contains(&desk.stage_key)
                };
                let open = desks.iter().filter(|desk| is_open(desk)).count();
                if let Some(desk) =
                    desks.iter().position(is_open).and_then(|index| desks.remove(index))
                {
                    turn = Some((
                        desk.stage_key,
                        desk.requests.clone(),
                        max.div_ceil(open).min(max - offers.len()),
                    ));
                    desks.push_back(desk);
                }
                false
            });
            let Some((stage_key, requests, share)) = turn else { break };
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
    pub async fn heartbeat(&self, id: JobId) -> Result<Option<f64>, BoardError> {
        Ok(self.deliver(id, |reply| Request::Heartbeat { id, reply }).await?.flatten())
    }

    pub async fn report(&self, id: JobId, report: Report) -> Result<Verdict, BoardError> {
        let request = |reply| Request::Report { id, report: report.clone(), reply };
        Ok(self.deliver(id, request).await?.unwrap_or(Verdict::Withdrawn))
    }

    /// The answer of a job's stage, or `None` if that has ended.
    async fn deliver<T>(
        &self,
        id: JobId,
        request: impl Fn(oneshot::Sender<T>) -> Request,
    ) -> Result<Option<T>, BoardError> {
        let start = Instant::now();
        while start.elapsed() < RESUME_PATIENCE {
            if let Some(requests) = self.mailbox(id.stage_key)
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
        Err(BoardError::Resuming)
    }

    fn mailbox(&self, stage_key: i64) -> Option<mpsc::UnboundedSender<Request>> {
        let desks = self.desks.borrow();
        desks.iter().find(|desk| desk.stage_key == stage_key).map(|desk| desk.requests.clone())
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

impl Seat<'_> {
    /// Says whether claims should come to this stage.
    pub fn advertise(&self, has_work: bool) {
        self.board.desks.send_if_modified(|desks| {
            let desk = desks.iter_mut().find(|desk| desk.stage_key == self.stage_key);
            desk.is_some_and(|desk| !std::mem::replace(&mut desk.has_work, has_work) && has_work)
        });
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.board.desks.send_modify(|desks| desks.retain(|desk| desk.stage_key != self.stage_key));
    }
}
