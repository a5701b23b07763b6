//! All SQL. One connection writes, a pool reads, and a write is on disk before it returns.

mod answers;
mod basis;
mod catalogs;
mod coming;
mod corrections;
pub mod file;
mod jobs;
mod migrations;
mod observations;
mod problems;
mod rounds;
mod special_days;
mod stages;
mod tokens;
mod unfinished;
mod writer;

use std::{path::Path, sync::Arc, time::Duration};

use sqlx::{
    ConnectOptions, SqlitePool,
    sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous},
};

pub use answers::{Answer, Keep, RequestKey};
pub use basis::Basis;
pub use catalogs::{CatalogId, CatalogRecord, Contents, ItemRecord};
pub use corrections::CorrectionRecord;
pub use jobs::{JobRecord, Lease, OpenStage, StoredStage};
pub use observations::Appended;
pub use problems::ProblemRecord;
pub use rounds::OrderList;
pub use special_days::DayChanges;
pub use stages::{Decided, DecisionRecord, StageRecord};
use writer::{Writer, execute};

/// Enough that a long export or two leaves room for pages.
const READERS: u32 = 4;
/// The log shrinks back to this after a large upload.
const LOG_BYTES: u32 = 64 << 20;
/// Old records are deleted so many at a time, so that other writes come between.
const DELETED_AT_ONCE: u32 = 2000;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Database(sqlx::Error),
    #[error("the disk is full, so nothing was stored; writing resumes once there is room")]
    Full,
    /// What failed all the writes of one transaction.
    #[error("{0}")]
    Group(Arc<StoreError>),
    #[error(
        "it was written by a newer Regimen (format {found}; this one reads up to {known}); run that version, or restore a backup from before the upgrade"
    )]
    Newer { found: u64, known: u64 },
    #[error("the database cannot be brought to this version: {0}")]
    Migration(#[from] sqlx::migrate::MigrateError),
    #[error("a stored record cannot be read: {0}")]
    Record(#[from] serde_json::Error),
    #[error("the stored spec of `{name}` is not valid: {reason}")]
    Spec { name: String, reason: String },
    #[error("a write was interrupted")]
    Interrupted,
    #[error("the problem has been deleted")]
    Deleted,
}

impl StoreError {
    fn spec(name: &str, errors: &[crate::domain::FieldError]) -> Self {
        let reason =
            errors.iter().map(|error| format!("{}: {}; ", error.pointer, error.message)).collect();
        Self::Spec { name: name.to_owned(), reason }
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match error.as_database_error().and_then(|error| error.code()).as_deref() {
            // SQLITE_FULL, and SQLITE_IOERR_SHMSIZE when the log's index cannot grow.
            Some("13" | "4874") => Self::Full,
            _ => Self::Database(error),
        }
    }
}

pub type ProblemId = i64;
type Result<T, E = StoreError> = std::result::Result<T, E>;
type Statement = sqlx::query::Query<'static, sqlx::Sqlite, sqlx::sqlite::SqliteArguments>;

#[derive(Clone)]
pub struct Store {
    writer: Writer,
    readers: SqlitePool,
    /// For the short reads that must not queue behind long ones: tokens and probes.
    urgent: SqlitePool,
}

fn options(path: &Path) -> SqliteConnectOptions {
    SqliteConnectOptions::new()
        .filename(path)
        .busy_timeout(Duration::from_secs(30))
        .disable_statement_logging()
}

impl Store {
    /// Opens the file, creating and migrating it as needed.
    pub async fn open(path: &Path) -> Result<Self> {
        let mut connection = options(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .pragma("journal_size_limit", LOG_BYTES.to_string())
            // On macOS a plain fsync leaves the data in the drive's cache. Other systems ignore this.
            .pragma("fullfsync", "ON")
            .foreign_keys(true)
            .connect()
            .await?;
        migrations::apply(&mut connection).await?;
        let pool = |size| {
            let pool = SqlitePoolOptions::new().max_connections(size).test_before_acquire(false);
            pool.connect_with(options(path).read_only(true))
        };
        let (readers, urgent) = (pool(READERS).await?, pool(1).await?);
        Ok(Self { writer: Writer::start(connection), readers, urgent })
    }

    /// The bytes in the database, less its log. It fails if the database cannot be read.
    pub async fn size(&self) -> Result<i64> {
        let select = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        Ok(sqlx::query_scalar(select).fetch_one(&self.urgent).await?)
    }

    /// Waits for the queued writes and moves the log into the main file.
    pub async fn close(&self) -> Result<()> {
        self.write_all(Vec::new()).await?;
        self.readers.close().await;
        self.urgent.close().await;
        execute(&mut *self.writer.connection.lock().await, "PRAGMA wal_checkpoint(TRUNCATE)").await
    }

    /// Runs all the statements or none.
    async fn write_all(&self, statements: Vec<Statement>) -> Result<()> {
        let all = self.writer.write(|connection| {
            Box::pin(async move {
                for statement in statements {
                    statement.execute(&mut *connection).await?;
                }
                Ok(())
            })
        });
        all.await
    }

    /// Returns how many rows the statement changed.
    async fn write_one(&self, statement: Statement) -> Result<u64> {
        let one = self.writer.write(|connection| {
            Box::pin(async move { Ok(statement.execute(connection).await?.rows_affected()) })
        });
        one.await
    }

    /// Repeats a statement that deletes some rows, until it finds none.
    async fn delete_in_parts(&self, statement: impl Fn() -> Statement) -> Result<()> {
        while self.write_one(statement()).await? > 0 {}
        Ok(())
    }
}

/// SQLite's integers are signed. Only a cursor made up by a client is too large, and it then finds nothing.
fn signed(number: u64) -> i64 {
    i64::try_from(number).unwrap_or(i64::MAX)
}

#[cfg(test)]
mod tests {
    use futures_util::future::join_all;

    use super::*;

    #[tokio::test]
    async fn sqlite_is_recent_enough_for_wal_and_syncs_every_commit() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let (version, journal, synchronous, is_full): (String, String, i64, bool) = sqlx::query_as(
            "SELECT sqlite_version(), * FROM pragma_journal_mode, pragma_synchronous, pragma_fullfsync",
        )
        .fetch_one(&mut *store.writer.connection.lock().await)
        .await
        .unwrap();
        let version: Vec<u32> = version.split('.').map(|part| part.parse().unwrap()).collect();
        assert!(version >= vec![3, 51, 3], "SQLite {version:?} can corrupt a WAL database");
        assert_eq!((journal.as_str(), synchronous, is_full), ("wal", 2, true));
    }

    /// Queues the scripts together. Returns which succeeded, and the names that are then stored.
    async fn in_one_group(scripts: &[&[&'static str]]) -> (Vec<bool>, Vec<String>) {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let statement = |&step: &&'static str| match step {
            "ROLLBACK" => sqlx::query(step),
            name => {
                sqlx::query("INSERT INTO problems (name, spec, created_at) VALUES (?, '{}', 0)")
                    .bind(name)
            }
        };
        let writes =
            scripts.iter().map(|steps| store.write_all(steps.iter().map(statement).collect()));
        let succeeded = join_all(writes).await.iter().map(Result::is_ok).collect();
        let names = sqlx::query_scalar("SELECT name FROM problems ORDER BY name");
        (succeeded, names.fetch_all(&store.readers).await.unwrap())
    }

    #[tokio::test]
    async fn a_failed_write_leaves_nothing_and_spares_its_neighbours() {
        let (succeeded, names) = in_one_group(&[&["a"], &["b", "a"], &["c"]]).await;
        assert_eq!((succeeded, names), (vec![true, false, true], vec!["a".into(), "c".into()]));
    }

    #[tokio::test]
    async fn no_write_is_acknowledged_from_a_transaction_that_was_lost() {
        // As on a full disk, the transaction ends and then a statement fails.
        let (succeeded, names) =
            in_one_group(&[&["z"], &["a"], &["ROLLBACK", "ROLLBACK"], &["c"]]).await;
        let stored = ["z", "a", "b", "c"].map(|name| names.iter().any(|stored| stored == name));
        assert_eq!(succeeded, stored);
        assert!(stored[3], "the next group works");
    }
}
