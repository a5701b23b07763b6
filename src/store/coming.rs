//! The predictors' values in the coming periods, as of any revision that a stage may rest on.

use std::collections::BTreeMap;

use sqlx::{SqliteConnection, SqliteExecutor};

use super::{ProblemId, Result, Store, signed};
use crate::domain::{Coming, MAX_HORIZON, Observation, Target, overlaid};

/// Room for a grid that has more slots than periods, as a shop's hours have.
const MOST_PERIODS: usize = 5 * MAX_HORIZON;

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

/// Gives new rows, from this position on, the predictors that they lack and that were sent ahead.
pub(super) fn hand_down(coming: &[Coming], first: u64, rows: &mut [Observation]) {
    let by_period: BTreeMap<Target, &Coming> = coming.iter().map(|own| (own.period, own)).collect();
    for (position, row) in (first..).zip(rows) {
        let dated = row.at.and_then(|at| by_period.get(&Target::Date(at)));
        if let Some(ahead) = dated.or(by_period.get(&Target::Position(position))) {
            row.predictors = overlaid(&row.predictors, &ahead.predictors);
        }
    }
}

/// The periods that are still to come after `count` rows up to the date `latest`. Each that is `sent` replaces its earlier values.
pub(super) fn merged(
    earlier: &[Coming],
    sent: Vec<Observation>,
    count: u64,
    latest: Option<i64>,
) -> Vec<Coming> {
    let placed = (count..).zip(sent).map(|(position, row)| Coming {
        period: row.at.map_or(Target::Position(position), Target::Date),
        offset: row.offset,
        predictors: row.predictors,
    });
    let by_period: BTreeMap<Target, Coming> =
        earlier.iter().cloned().chain(placed).map(|own| (own.period, own)).collect();
    by_period.into_values().filter(|own| own.is_after(count, latest)).take(MOST_PERIODS).collect()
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
