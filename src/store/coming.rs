//! The predictors' values in the coming periods, as of any revision that a stage may rest on.

use sqlx::{SqliteConnection, SqliteExecutor};

use super::{ProblemId, Result, Store, signed};
use crate::domain::Coming;

impl Store {
    /// Some may have been observed since they were sent.
    pub async fn coming(&self, id: ProblemId, revision: u64) -> Result<Vec<Coming>> {
        as_of(&self.readers, id, revision).await
    }
}

pub(super) async fn as_of(
    database: impl SqliteExecutor<'_>,
    id: ProblemId,
    revision: u64,
) -> Result<Vec<Coming>> {
    let select = sqlx::query_scalar(
        "SELECT periods FROM coming WHERE problem_id = ? AND revision <= ? ORDER BY revision DESC LIMIT 1",
    );
    let periods: Option<String> =
        select.bind(id).bind(signed(revision)).fetch_optional(database).await?;
    Ok(periods.map(|periods| serde_json::from_str(&periods)).transpose()?.unwrap_or_default())
}

pub(super) async fn save(
    connection: &mut SqliteConnection,
    id: ProblemId,
    revision: u64,
    periods: &[Coming],
) -> Result<()> {
    let insert = sqlx::query("INSERT INTO coming VALUES (?, ?, ?)").bind(id).bind(signed(revision));
    insert.bind(serde_json::to_string(periods)?).execute(&mut *connection).await?;
    let delete = "DELETE FROM coming WHERE problem_id = ?1 AND revision < (
                      SELECT max(revision) FROM coming WHERE problem_id = ?1 AND revision <= (
                          SELECT revision FROM decisions WHERE problem_id = ?1 ORDER BY stage DESC LIMIT 1))";
    sqlx::query(delete).bind(id).execute(connection).await?;
    Ok(())
}
