//! The schema's versions. Each database records the checksums of those it has had, so a released one is never edited.

use sqlx::{
    SqlStr, SqliteConnection,
    migrate::{Migration, MigrationType, Migrator},
};

use super::Result;

const MIGRATIONS: [(&str, &str); 1] =
    [("initial", include_str!("../../migrations/0001_initial.sql"))];

/// Brings the database to this version, each step in a transaction of its own.
pub(super) async fn apply(connection: &mut SqliteConnection) -> Result<()> {
    let migration = |(version, (name, sql)): (i64, (&'static str, &'static str))| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
    Ok(migrator.run(connection).await?)
}
