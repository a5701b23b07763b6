//! The schema's versions. Each database records the checksums of those it has had, so a released one is never edited.

use sqlx::{
    AssertSqlSafe, SqlSafeStr, SqliteConnection,
    migrate::{MigrateError, Migration, MigrationType, Migrator},
};

use super::{Result, StoreError};

const MIGRATIONS: [(&str, &str); 5] = [
    ("initial", include_str!("../../migrations/0001_initial.sql")),
    ("access", include_str!("../../migrations/0002_access.sql")),
    ("local time", include_str!("../../migrations/0003_local_time.sql")),
    ("predictors", include_str!("../../migrations/0004_predictors.sql")),
    ("catalogs", include_str!("../../migrations/0005_catalogs.sql")),
];

/// With these line ends, whichever the checkout had.
fn migrations(line_end: &str) -> Vec<Migration> {
    let migration = |(version, (name, sql)): (i64, (&'static str, &str))| {
        let sql = AssertSqlSafe(sql.replace("\r\n", "\n").replace('\n', line_end));
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    };
    (1..).zip(MIGRATIONS).map(migration).collect()
}

/// Brings the database to this version, each step in a transaction of its own.
pub(super) async fn apply(connection: &mut SqliteConnection) -> Result<()> {
    let (had, migrations) = (version(connection).await? as usize, migrations("\n"));
    for migration in &migrations[..had] {
        sqlx::query(
            "UPDATE _sqlx_migrations SET checksum = ?1 WHERE version = ?2 AND checksum != ?1",
        )
        .bind(&*migration.checksum)
        .bind(migration.version)
        .execute(&mut *connection)
        .await?;
    }
    Ok(Migrator::with_migrations(migrations).run(connection).await?)
}

/// The database's format; 0 if it has none of Regimen's. One that this version could not open is an error.
pub(super) async fn version(connection: &mut SqliteConnection) -> Result<u64> {
    let table = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = '_sqlx_migrations'");
    if table.fetch_optional(&mut *connection).await?.is_none() {
        return Ok(0);
    }
    let select = sqlx::query_as("SELECT version, checksum FROM _sqlx_migrations ORDER BY version");
    let had: Vec<(i64, Vec<u8>)> = select.fetch_all(connection).await?;
    let (found, known) =
        (had.last().map_or(0, |last| last.0.unsigned_abs()), MIGRATIONS.len() as u64);
    if found > known {
        return Err(StoreError::Newer { found, known });
    }
    // Builds of format 2 from a checkout with CRLF recorded other checksums.
    let ours: Vec<Migration> = ["\n", "\r\n"].into_iter().flat_map(migrations).collect();
    for (version, checksum) in had {
        if !ours.iter().any(|our| our.version == version && *our.checksum == checksum) {
            return Err(MigrateError::VersionMismatch(version).into());
        }
    }
    Ok(found)
}
