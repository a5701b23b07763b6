//! A catalog as the running service knows it, with its latest order list.

use std::sync::Arc;

use tokio::sync::{Mutex, watch};

use super::live::Failure;
use super::status::{Phase, Status};
use crate::catalog::{CatalogSpec, Round};
use crate::store::{CatalogId, CatalogRecord, Contents, OrderList};

pub struct Catalog {
    pub id: CatalogId,
    pub name: String,
    pub created_at: i64,
    /// Follows the database, as a problem's does.
    pub state: watch::Sender<CatalogState>,
    /// Held from the reading of its shards until their new versions are committed and shown.
    pub editing: Mutex<()>,
    /// What its latest order list rests on, with that one's stage. It is made anew when it is first needed after a restart.
    pub(super) round: Mutex<Option<(u64, Arc<Round>)>>,
}

#[derive(Clone)]
pub struct CatalogState {
    pub spec: Arc<CatalogSpec>,
    pub paused: bool,
    pub deleted: bool,
    pub contents: Contents,
    pub orders: Option<Arc<OrderList>>,
    pub failure: Option<Failure>,
    pub(super) has_task: bool,
    pub(super) running: Option<Running>,
}

#[derive(Clone, Copy)]
pub(super) struct Running {
    pub revision: u64,
    pub items_decided: usize,
}

impl Catalog {
    pub(super) fn new(record: CatalogRecord, orders: Option<OrderList>) -> Arc<Self> {
        let CatalogRecord { id, name, spec, paused, created_at, contents, .. } = record;
        let (spec, orders) = (Arc::new(spec), orders.map(Arc::new));
        let state = CatalogState {
            spec,
            paused,
            deleted: false,
            contents,
            orders,
            failure: None,
            has_task: false,
            running: None,
        };
        let (editing, round) = Default::default();
        Arc::new(Self { id, name, created_at, state: watch::Sender::new(state), editing, round })
    }

    pub fn snapshot(&self) -> CatalogState {
        self.state.borrow().clone()
    }

    /// Returns once an order list covers the inputs stored now, their round has failed, or the catalog is deleted.
    pub async fn settled(&self) {
        let revision = self.state.borrow().contents.revision;
        // The sender is a field of `self`, so the channel cannot close.
        let _ = self
            .state
            .subscribe()
            .wait_for(|state| state.deleted || state.is_settled(revision))
            .await;
    }
}

impl CatalogState {
    /// The number of the latest decided round; 0 before the first.
    pub fn stage(&self) -> u64 {
        self.orders.as_ref().map_or(0, |orders| orders.stage)
    }

    pub fn is_stale(&self) -> bool {
        self.orders.as_ref().is_some_and(|orders| orders.revision < self.contents.revision)
    }

    /// Those whose shards may yet be read.
    pub fn revisions_in_use(&self) -> Vec<u64> {
        let others = [
            self.orders.as_ref().map(|orders| orders.revision),
            self.running.map(|round| round.revision),
        ];
        others.into_iter().flatten().chain([self.contents.revision]).collect()
    }

    fn is_settled(&self, revision: u64) -> bool {
        self.orders.as_ref().is_some_and(|orders| orders.revision >= revision)
            || self.failure.as_ref().is_some_and(|failure| failure.settles(revision))
    }

    pub(super) fn is_due(&self) -> bool {
        !self.paused
            && !self.deleted
            && (self.contents.observations > 0 || self.orders.is_some())
            && !self.is_settled(self.contents.revision)
    }

    pub fn status(&self) -> Status {
        let next = self.stage() + 1;
        let failure = self.failure.as_ref().filter(|own| own.holds_at(self.contents.revision));
        let (state, detail) = match (failure, self.running) {
            _ if self.paused => (
                Phase::Paused,
                "The catalog is paused. PATCH it with {\"paused\": false} to resume.".to_owned(),
            ),
            (_, Some(Running { items_decided: 0, .. })) => {
                (Phase::Running, format!("Round {next} is learning what the items share."))
            }
            (_, Some(Running { items_decided, .. })) => (
                Phase::Running,
                format!(
                    "Round {next} has decided {items_decided} of {} items.",
                    self.contents.items
                ),
            ),
            (Some(Failure { reason, revision }), _) => {
                let retry =
                    if revision.is_some() { "on the next change or PATCH" } else { "shortly" };
                (
                    Phase::Failed,
                    format!("Round {next} failed: {reason}. It is tried again {retry}."),
                )
            }
            _ if self.is_due() => (Phase::Queued, format!("Round {next} is waiting for its turn.")),
            _ if self.orders.is_none() => (
                Phase::Collecting,
                "No rows are stored. Send some, each with its `item`.".to_owned(),
            ),
            _ => (Phase::Ready, "The order list covers every stored row.".to_owned()),
        };
        Status { state, detail, progress: None }
    }
}
