//! The one writer. Writes that queue up share a transaction, and so one sync of the disk. Each has a savepoint, so
//! that its failure undoes no other, and none is answered before the commit.

use std::{
    panic::AssertUnwindSafe,
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::FutureExt;
use sqlx::SqliteConnection;
use tokio::sync::{Mutex, mpsc, oneshot};

use super::{Result, StoreError};
use crate::metrics::METRICS;

/// A group takes no more writes after this long, which bounds the wait of its first.
const LONGEST_GROUP: Duration = Duration::from_millis(20);

type Writing<'c, T> = Pin<Box<dyn Future<Output = Result<T>> + Send + 'c>>;
type Work = Box<dyn for<'c> FnOnce(&'c mut SqliteConnection) -> Writing<'c, ()> + Send>;
type Reply = oneshot::Sender<Result<()>>;

#[derive(Clone)]
pub(super) struct Writer {
    queue: mpsc::UnboundedSender<(Work, Reply)>,
    /// Locked while a group is open.
    pub connection: Arc<Mutex<SqliteConnection>>,
}

impl Writer {
    pub fn start(connection: SqliteConnection) -> Self {
        let (queue, mut waiting) = mpsc::unbounded_channel();
        let connection = Arc::new(Mutex::new(connection));
        let writer = Self { queue, connection: connection.clone() };
        tokio::spawn(async move {
            while let Some(first) = waiting.recv().await {
                commit_group(&mut *connection.lock().await, first, &mut waiting).await;
            }
        });
        writer
    }

    /// Once queued, `work` is done whole or not at all, even if the caller is dropped.
    pub async fn write<T, W>(&self, work: W) -> Result<T>
    where
        T: Send + 'static,
        W: for<'c> FnOnce(&'c mut SqliteConnection) -> Writing<'c, T> + Send + 'static,
    {
        let ((give, value), (reply, committed)) = (oneshot::channel(), oneshot::channel());
        let work: Work = Box::new(move |connection| {
            Box::pin(async move {
                let _ = give.send(work(connection).await?);
                Ok(())
            })
        });
        self.queue.send((work, reply)).map_err(|_| StoreError::Interrupted)?;
        committed.await.map_err(|_| StoreError::Interrupted)??;
        value.await.map_err(|_| StoreError::Interrupted)
    }
}

async fn commit_group(
    connection: &mut SqliteConnection,
    first: (Work, Reply),
    waiting: &mut mpsc::UnboundedReceiver<(Work, Reply)>,
) {
    let (start, mut replies) = (Instant::now(), Vec::new());
    let outcome = async {
        let (mut next, mut opening) = (Some(first), "BEGIN IMMEDIATE; SAVEPOINT write");
        while let Some((work, reply)) = next {
            replies.push(reply);
            execute(connection, opening).await?;
            let done = AssertUnwindSafe(work(connection)).catch_unwind().await;
            if let Err(error) = done.unwrap_or(Err(StoreError::Interrupted)) {
                // After some errors, such as a full disk, SQLite has rolled back the whole group.
                if execute(connection, "ROLLBACK TO write").await.is_err() {
                    return Err(error);
                }
                if let Some(reply) = replies.pop() {
                    answer(reply, Err(error));
                }
            }
            opening = "RELEASE write; SAVEPOINT write";
            next = if start.elapsed() < LONGEST_GROUP { waiting.try_recv().ok() } else { None };
        }
        execute(connection, "COMMIT").await
    };
    let outcome = outcome.await.map_err(Arc::new);
    if outcome.is_ok() {
        METRICS.commits.inc();
    } else {
        let _ = execute(connection, "ROLLBACK").await;
    }
    for reply in replies {
        answer(reply, outcome.clone().map_err(StoreError::Group));
    }
}

fn answer(reply: Reply, outcome: Result<()>) {
    let has_failed = !matches!(outcome, Ok(()) | Err(StoreError::Deleted));
    METRICS.writes.get_or_create(&[("outcome", if has_failed { "failed" } else { "done" })]).inc();
    let _ = reply.send(outcome);
}

pub(super) async fn execute(
    connection: &mut SqliteConnection,
    statement: &'static str,
) -> Result<()> {
    sqlx::query(statement).execute(connection).await?;
    Ok(())
}
