//! All SQL. One connection writes, a pool reads, and a write is on disk before it returns.

mod basis;
mod corrections;
mod jobs;
mod migrations;
mod observations;
mod problems;
mod special_days;
mod stages;

use std::{path::Path, pin::Pin, sync::Arc, time::Duration};

use sqlx::{
    ConnectOptions, SqliteConnection, SqlitePool,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous},
};
use tokio::sync::Mutex;

pub use basis::Basis;
pub use corrections::{Corrected, CorrectionRecord};
pub use jobs::{JobRecord, Lease, OpenStage};
pub use observations::Appended;
pub use problems::{ProblemId, ProblemRecord};
pub use special_days::DayChanges;
pub use stages::{Decided, DecisionRecord, StageRecord};

const READERS: u32 = 4;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Database(#[from] sqlx::Error),
    #[error("the database cannot be brought to this version: {0}")]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("a stored record cannot be read: {0}")]
    Record(#[from] serde_json::Error),
    #[error("the stored spec of `{name}` is not valid: {reason}")]
    Spec { name: String, reason: String },
    #[error("a write was interrupted: {0}")]
    Interrupted(#[from] tokio::task::JoinError),
    #[error("the problem has been deleted")]
    Deleted,
}

type Result<T, E = StoreError> = std::result::Result<T, E>;
type Statement = sqlx::query::Query<'static, sqlx::Sqlite, sqlx::sqlite::SqliteArguments>;
type Writing<'c, T> = Pin<Box<dyn Future<Output = Result<T>> + Send + 'c>>;

#[derive(Clone)]
pub struct Store {
    writer: Arc<Mutex<SqliteConnection>>,
    readers: SqlitePool,
}

impl Store {
    /// Opens the file, creating and migrating it as needed.
    pub async fn open(path: &Path) -> Result<Self> {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .busy_timeout(Duration::from_secs(30))
            .disable_statement_logging();
        let mut writer = options
            .clone()
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .foreign_keys(true)
            .connect()
            .await?;
        migrations::apply(&mut writer).await?;
        let readers = SqlitePoolOptions::new()
            .max_connections(READERS)
            .test_before_acquire(false)
            .connect_with(options.read_only(true))
            .await?;
        Ok(Self { writer: Arc::new(Mutex::new(writer)), readers })
    }

    /// Succeeds if the database can be read.
    pub async fn ping(&self) -> Result<()> {
        sqlx::query("SELECT 1 FROM problems LIMIT 1").execute(&self.readers).await?;
        Ok(())
    }

    /// Waits for the write in progress and moves the log into the main file.
    pub async fn close(&self) -> Result<()> {
        self.readers.close().await;
        execute(&mut *self.writer.lock().await, "PRAGMA wal_checkpoint(TRUNCATE)").await
    }

    /// Runs the statements in one transaction.
    async fn write_all(&self, statements: Vec<Statement>) -> Result<()> {
        self.write(|connection| {
            Box::pin(async move {
                for statement in statements {
                    statement.execute(&mut *connection).await?;
                }
                Ok(())
            })
        })
        .await
    }

    /// Runs `work` in a transaction, on a task of its own so that dropping the caller cannot leave it half done.
    async fn write<T, W>(&self, work: W) -> Result<T>
    where
        T: Send + 'static,
        W: for<'c> FnOnce(&'c mut SqliteConnection) -> Writing<'c, T> + Send + 'static,
    {
        let writer = self.writer.clone();
        tokio::spawn(async move {
            let mut connection = writer.lock().await;
            let outcome = async {
                execute(&mut connection, "BEGIN IMMEDIATE").await?;
                let value = work(&mut connection).await?;
                execute(&mut connection, "COMMIT").await?;
                Ok(value)
            }
            .await;
            if outcome.is_err() {
                // After some errors, such as a full disk, SQLite has already rolled back and refuses to do so again.
                let _ = execute(&mut connection, "ROLLBACK").await;
            }
            outcome
        })
        .await?
    }
}

async fn execute(connection: &mut SqliteConnection, statement: &'static str) -> Result<()> {
    sqlx::query(statement).execute(connection).await?;
    Ok(())
}

/// SQLite's integers are signed. Only a cursor made up by a client is too large, and it then finds nothing.
fn signed(number: u64) -> i64 {
    i64::try_from(number).unwrap_or(i64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn sqlite_is_recent_enough_for_wal_and_syncs_every_commit() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let (version, journal, synchronous): (String, String, i64) = sqlx::query_as(
            "SELECT sqlite_version(), * FROM pragma_journal_mode, pragma_synchronous",
        )
        .fetch_one(&mut *store.writer.lock().await)
        .await
        .unwrap();
        let version: Vec<u32> = version.split('.').map(|part| part.parse().unwrap()).collect();
        assert!(version >= vec![3, 51, 3], "SQLite {version:?} can corrupt a WAL database");
        assert_eq!((journal.as_str(), synchronous), ("wal", 2));
    }

    #[tokio::test]
    async fn a_failed_write_leaves_nothing_and_the_next_one_works() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let insert = |times: usize| {
            store.write(move |connection| {
                Box::pin(async move {
                    for _ in 0..times {
                        execute(
                            connection,
                            "INSERT INTO problems (name, spec, created_at) VALUES ('a', '{}', 0)",
                        )
                        .await?;
                    }
                    Ok(())
                })
            })
        };
        assert!(insert(2).await.is_err(), "the name is unique");
        insert(1).await.expect("the first insert was rolled back");
    }
}
