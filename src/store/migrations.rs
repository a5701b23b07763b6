//! The schema's versions. Each database records the checksums of those it has had, so a released one is never edited.

use sqlx::{
    SqlStr, SqliteConnection,
    migrate::{Migration, MigrationType, Migrator},
};

use super::{Result, StoreError};

const MIGRATIONS: [(&str, &str); 2] = [
    ("initial", include_str!("../../migrations/0001_initial.sql")),
    ("access", include_str!("../../migrations/0002_access.sql")),
];

/// Brings the database to this version, each step in a transaction of its own.
pub(super) async fn apply(connection: &mut SqliteConnection) -> Result<()> {
    version(connection).await?;
    let migration = |(version, (name, sql)): (i64, (&'static str, &'static str))| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
    Ok(migrator.run(connection).await?)
}

/// The database's format; 0 if it has none of Regimen's. One from a newer version is an error.
pub(super) async fn version(connection: &mut SqliteConnection) -> Result<u64> {
    let table = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = '_sqlx_migrations'");
    if table.fetch_optional(&mut *connection).await?.is_none() {
        return Ok(0);
    }
    let latest = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM _sqlx_migrations");
    let (found, known) = (latest.fetch_one(connection).await?, MIGRATIONS.len() as u64);
    if found > known { Err(StoreError::Newer { found, known }) } else { Ok(found) }
}
