//! What can be done to problems, whatever the caller. Each change is committed, then shown in memory, then scheduled.

pub mod access;
mod catalogs;
mod guesses;
pub mod housekeeping;
mod subject;

use futures_util::future::BoxFuture;
use std::any::Any;
use std::{
    collections::BTreeMap,
    num::NonZero,
    ops::Bound,
    path::Path,
    sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard},
    time::Duration,
};

use serde_json::{Map, Value};
use tokio::sync::{Mutex, OwnedSemaphorePermit, Semaphore, watch};

use self::access::Access;
pub use self::catalogs::Edited;
pub use self::subject::Subject;
use crate::domain::{Batch, Corrections, FieldError, Rejection};
use crate::jobs::Broker;
use crate::metrics::METRICS;
use crate::scheduler::{Backtests, Catalog, Problem, RunError, Scheduler};
use crate::spec::Spec;
use crate::store::{Appended, Basis, DayChanges, Keep, Store, StoreError};

const MAX_NAME_LENGTH: usize = 64;

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error(
        "There is no problem named `{0}`. Create it with PUT, or list the problems at /v1/problems."
    )]
    NotFound(String),
    #[error(
        "There is no catalog named `{0}`. Create it with PUT, or list the catalogs at /v1/catalogs."
    )]
    NoCatalog(String),
    #[error(
        "The catalog has no item named `{0}`. Its /items lists them; in an address, percent-encode a name's `/`, `?`, `#` and `%`."
    )]
    NoItem(String),
    #[error(transparent)]
    Run(RunError),
    #[error(
        "`{0}` exists with another spec. PATCH its budget, DELETE it first, or choose another name."
    )]
    SpecConflict(String),
    #[error(
        "The name is not valid. Use up to {MAX_NAME_LENGTH} ASCII letters, digits, `-`, `_` and `.`, starting with a letter or a digit."
    )]
    Name,
    #[error("the spec is not valid")]
    Spec(Vec<FieldError>),
    #[error("the rows were refused")]
    Rows(Rejection),
    #[error("The special days were not stored: {0}.")]
    SpecialDays(String),
    #[error(transparent)]
    Store(#[from] StoreError),
}

type Result<T, E = ServiceError> = std::result::Result<T, E>;
type Problems = BTreeMap<String, Arc<Problem>>;

pub struct Settings {
    /// An admin token beside the stored ones.
    pub token: Option<String>,
    /// Whether everyone is let in, whatever tokens there are.
    pub no_auth: bool,
    pub cache_bytes: usize,
    pub max_waiting: usize,
}

pub struct Service {
    pub access: Access,
    pub store: Store,
    pub backtests: Backtests,
    scheduler: Arc<Scheduler>,
    by_name: RwLock<Problems>,
    catalogs: RwLock<BTreeMap<String, Arc<Catalog>>>,
    /// Held while a problem is created, changed or deleted, or a catalog created or deleted, so that memory and the
    /// database agree on the order.
    editing: Mutex<()>,
    stopping: watch::Sender<bool>,
    /// The places of the requests that are held open.
    waiting: Arc<Semaphore>,
    max_waiting: usize,
}

impl Service {
    /// Opens the database and resumes every problem and catalog that has undecided inputs.
    pub async fn open(path: &Path, settings: Settings) -> Result<Arc<Self>> {
        let store = Store::open(path).await?;
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let scheduler = Scheduler::new(store.clone(), cores, settings.cache_bytes);
        let mut decisions = store.latest_decisions().await?;
        let mut by_name = Problems::new();
        for record in store.problems().await? {
            let decision = decisions.remove(&record.id);
            let problem = scheduler.admit(record, decision);
            by_name.insert(problem.name.clone(), problem);
        }
        let mut catalogs = BTreeMap::new();
        for record in store.catalogs().await? {
            catalogs.insert(record.name.clone(), scheduler.admit_catalog(record).await?);
        }
        let (by_name, stopping) = (RwLock::new(by_name), watch::Sender::new(false));
        let (backtests, editing) = Default::default();
        let access = Access::new(store.clone(), settings.token.as_deref(), settings.no_auth);
        let waiting = Arc::new(Semaphore::new(settings.max_waiting));
        Ok(Arc::new(Self {
            access,
            store,
            backtests,
            scheduler,
            by_name,
            catalogs: RwLock::new(catalogs),
            editing,
            stopping,
            waiting,
            max_waiting: settings.max_waiting,
        }))
    }

    pub fn problem(&self, name: &str) -> Result<Arc<Problem>> {
        self.by_name().get(name).cloned().ok_or_else(|| ServiceError::NotFound(name.to_owned()))
    }

    /// The problems whose names follow `after`, in order.
    pub fn problems(&self, after: &str, limit: usize) -> Vec<Arc<Problem>> {
        let by_name = self.by_name();
        let following = by_name.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        following.take(limit).map(|(_, problem)| problem.clone()).collect()
    }

    /// Returns the problem, and whether it is new.
    pub async fn create(
        self: Arc<Self>,
        name: String,
        document: &Value,
    ) -> Result<(Arc<Problem>, bool)> {
        if !is_name(&name) {
            return Err(ServiceError::Name);
        }
        let (spec, document) =
            (Spec::parse(document).map_err(ServiceError::Spec)?, document.clone());
        uncancellable(async move {
            let _editing = self.editing.lock().await;
            if let Ok(existing) = self.problem(&name) {
                let is_same = existing.snapshot().spec.is_read_from(&document);
                return if is_same {
                    Ok((existing, false))
                } else {
                    Err(ServiceError::SpecConflict(name))
                };
            }
            spec.check_cost().map_err(ServiceError::Spec)?;
            let problem =
                self.scheduler.admit(self.store.create_problem(name.clone(), spec).await?, None);
            self.by_name_mut().insert(name, problem.clone());
            Ok((problem, true))
        })
        .await
    }

    /// Changes the budget from the next stage on, pauses or resumes, and lets a failed stage be tried again.
    pub async fn change(
        self: Arc<Self>,
        name: String,
        budget: Option<Value>,
        paused: Option<bool>,
    ) -> Result<Arc<Problem>> {
        uncancellable(async move {
            let _editing = self.editing.lock().await;
            let problem = self.problem(&name)?;
            let before = problem.snapshot();
            let spec = match budget {
                Some(budget) => {
                    let spec = before.spec.with_budget(&budget).map_err(ServiceError::Spec)?;
                    spec.check_budget_cost(&before.spec).map_err(ServiceError::Spec)?;
                    Arc::new(spec)
                }
                None => before.spec,
            };
            let paused = paused.unwrap_or(before.paused);
            self.store.update_problem(problem.id, &spec, paused).await?;
            self.scheduler.update(&problem, |state| {
                state.spec = spec;
                state.paused = paused;
                state.failure = None;
            });
            Ok(problem)
        })
        .await
    }

    pub async fn delete(self: Arc<Self>, name: String) -> Result<()> {
        uncancellable(async move {
            let _editing = self.editing.lock().await;
            let problem = self.problem(&name)?;
            self.store.delete_problem(problem.id).await?;
            self.by_name_mut().remove(&name);
            self.backtests.of(problem.id).inspect(|backtest| backtest.cancel());
            self.scheduler.update(&problem, |state| state.deleted = true);
            Ok(())
        })
        .await
    }

    pub async fn append(
        self: Arc<Self>,
        problem: Arc<Problem>,
        batch: Batch,
        keep: Keep<Appended>,
    ) -> Result<Appended> {
        uncancellable(async move {
            let appended = self.store.append(problem.id, batch, keep).await;
            let appended =
                appended.map_err(|error| gone_or(&problem, error))?.map_err(ServiceError::Rows)?;
            METRICS.rows.inc_by(appended.accepted);
            self.revise(&problem, &appended.basis);
            Ok(appended)
        })
        .await
    }

    async fn report_problem_state(
        self: Arc<Self>,
        problem: Arc<Problem>,
        fields: Option<Map<String, Value>>,
    ) -> Result<Basis> {
        uncancellable(async move {
            let basis = self
                .store
                .report_state(problem.id, fields)
                .await
                .map_err(|error| gone_or(&problem, error))?;
            self.revise(&problem, &basis);
            Ok(basis)
        })
        .await
    }

    async fn correct_problem(
        self: Arc<Self>,
        problem: Arc<Problem>,
        corrections: Corrections,
        keep: Keep<[u64; 2]>,
    ) -> Result<[u64; 2]> {
        uncancellable(async move {
            let corrected = self.store.correct(problem.id, corrections, keep).await;
            let (changed, basis) = corrected
                .map_err(|error| gone_or(&problem, error))?
                .map_err(|errors| ServiceError::Rows(Rejection::conflicts(errors)))?;
            self.revise(&problem, &basis);
            Ok([changed, basis.observations])
        })
        .await
    }

    /// Marks or unmarks special days, all or none.
    pub async fn mark_days(
        self: Arc<Self>,
        problem: Arc<Problem>,
        changes: DayChanges,
    ) -> Result<Basis> {
        uncancellable(async move {
            let marked = self.store.mark_days(problem.id, changes).await;
            let basis = marked
                .map_err(|error| gone_or(&problem, error))?
                .map_err(ServiceError::SpecialDays)?;
            self.revise(&problem, &basis);
            Ok(basis)
        })
        .await
    }

    /// Shows committed inputs in memory. Concurrent changes may get here in either order.
    fn revise(&self, problem: &Arc<Problem>, basis: &Basis) {
        self.scheduler.update(problem, |state| {
            if basis.revision > state.basis.revision {
                state.basis = basis.clone();
            }
        });
    }

    /// A place among the requests that are held open.
    pub fn place(&self) -> Result<OwnedSemaphorePermit, RunError> {
        self.waiting.clone().try_acquire_owned().map_err(|_| RunError::Crowded(self.max_waiting))
    }

    pub fn places_taken(&self) -> usize {
        self.max_waiting - self.waiting.available_permits()
    }

    /// Holds a request open until something has `settled`, for at most `limit`.
    pub async fn wait_until(
        &self,
        settled: impl Future<Output = ()>,
        limit: Duration,
    ) -> Result<(), RunError> {
        let waiting = async {
            let _place = (!limit.is_zero()).then(|| self.place()).transpose()?;
            self.patience(limit).await;
            Ok(())
        };
        tokio::select! {
            biased;
            () = settled => Ok(()),
            outcome = waiting => outcome,
        }
    }

    /// Returns when a request that may wait for `limit` must be answered.
    pub async fn patience(&self, limit: Duration) {
        let _ = tokio::time::timeout(limit, self.stopped()).await;
    }

    /// Where the workers of external simulators get their jobs.
    pub fn broker(&self) -> &Broker {
        &self.scheduler.broker
    }

    /// Starts no more stages and releases the waiting requests.
    pub fn stop(&self) {
        self.scheduler.stop();
        self.stopping.send_replace(true);
    }

    /// Leaves the database as the next start should find it.
    pub async fn close(&self) -> Result<(), StoreError> {
        self.scheduler.acquit(self.problems("", usize::MAX)).await;
        self.scheduler.acquit_catalogs(self.catalogs()).await;
        self.store.close().await
    }

    pub async fn stopped(&self) {
        // The sender is a field of `self`, so the channel cannot close.
        let _ = self.stopping.subscribe().wait_for(|stopping| *stopping).await;
    }

    fn by_name(&self) -> RwLockReadGuard<'_, Problems> {
        self.by_name.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn by_name_mut(&self) -> RwLockWriteGuard<'_, Problems> {
        self.by_name.write().unwrap_or_else(PoisonError::into_inner)
    }
}

pub fn is_name(name: &str) -> bool {
    name.len() <= MAX_NAME_LENGTH
        && name.starts_with(|first: char| first.is_ascii_alphanumeric())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_.".contains(letter))
}

fn gone_or(problem: &Problem, error: StoreError) -> ServiceError {
    match error {
        StoreError::Deleted => ServiceError::NotFound(problem.name.clone()),
        error => error.into(),
    }
}

/// A client that hangs up drops its handler, which must not come between a commit and its effect in memory.
async fn uncancellable<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    // One type for all work, so that the runtime's task is compiled once.
    let work: BoxFuture<Box<dyn Any + Send>> = Box::pin(async { Box::new(work.await) as _ });
    let outcome = tokio::spawn(work).await.map_err(|_| StoreError::Interrupted)?;
    *outcome.downcast().map_err(|_| StoreError::Interrupted)?
}
