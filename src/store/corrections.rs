//! Changes to past rows, each kept on record with the old value.

use chrono::Utc;
use sqlx::SqliteConnection;

use super::observations::{StoredCell, insert_rows, rows_in};
use super::{Basis, Keep, ProblemId, Result, Store, answers, signed};
use crate::domain::Change;
use crate::domain::{Cell, Corrections, FieldError};

pub struct CorrectionRecord {
    pub key: u64,
    pub revision: u64,
    pub made_at: i64,
    pub reason: Option<String>,
    pub change: Change<Vec<Cell>>,
}

/// How many rows changed, and the inputs afterwards; or what contradicts the stored rows.
type Corrected = Result<(u64, Basis), Vec<FieldError>>;

fn convert<A, B>(
    Change { position, at, old, new, predictors }: Change<Vec<A>>,
    cell: impl Fn(A) -> B,
) -> Change<Vec<B>> {
    let all = |cells: Vec<A>| cells.into_iter().map(&cell).collect();
    Change { position, at, old: old.map(all), new: new.map(all), predictors }
}

impl Store {
    /// Makes all the changes or none. `keep` is told how many rows changed, and how many there are.
    pub async fn correct(
        &self,
        id: ProblemId,
        corrections: Corrections,
        keep: Keep<[u64; 2]>,
    ) -> Result<Corrected> {
        self.writer
            .write(move |connection| Box::pin(correct(connection, id, corrections, keep)))
            .await
    }

    /// The key of the latest change, or 0. While it stays the same, rows are only appended.
    pub async fn latest_correction(&self, id: ProblemId) -> Result<u64> {
        let select =
            sqlx::query_scalar("SELECT coalesce(max(id), 0) FROM corrections WHERE problem_id = ?");
        Ok(select.bind(id).fetch_one(&self.readers).await?)
    }

    /// The changes whose key is past `after`, oldest first.
    pub async fn corrections(
        &self,
        id: ProblemId,
        after: u64,
        limit: u64,
    ) -> Result<Vec<CorrectionRecord>> {
        let select = "SELECT id, revision, made_at, reason, change FROM corrections WHERE problem_id = ? AND id > ? ORDER BY id LIMIT ?";
        decode(
            sqlx::query_as(select)
                .bind(id)
                .bind(signed(after))
                .bind(signed(limit))
                .fetch_all(&self.readers)
                .await?,
        )
    }
}

/// The columns `id`, `revision`, `made_at`, `reason` and `change`.
type StoredCorrection = (u64, u64, i64, Option<String>, String);

pub(super) fn decode(rows: Vec<StoredCorrection>) -> Result<Vec<CorrectionRecord>> {
    let record = |(key, revision, made_at, reason, change): StoredCorrection| {
        let change = convert::<StoredCell, _>(serde_json::from_str(&change)?, Cell::from);
        Ok(CorrectionRecord { key, revision, made_at, reason, change })
    };
    rows.into_iter().map(record).collect()
}

/// One JSON array of their documents.
pub(super) fn encode(changes: Vec<Change<Vec<Cell>>>) -> Result<String> {
    let document = |change| serde_json::to_string(&convert(change, |cell| StoredCell::from(&cell)));
    Ok(serde_json::to_string(&changes.into_iter().map(document).collect::<Result<Vec<_>, _>>()?)?)
}

/// Positions have no gaps, so the rows from the first one named are written anew.
async fn correct(
    connection: &mut SqliteConnection,
    id: ProblemId,
    corrections: Corrections,
    keep: Keep<[u64; 2]>,
) -> Result<Corrected> {
    let mut basis = Basis::load(connection, id).await?;
    let (date, position) = corrections.earliest();
    let of_date: Option<u64> = sqlx::query_scalar("SELECT position FROM observations WHERE problem_id = ? AND at IS NOT NULL AND at >= ? ORDER BY at LIMIT 1")
        .bind(id)
        .bind(date)
        .fetch_optional(&mut *connection)
        .await?;
    let first = of_date.into_iter().chain(position).fold(basis.observations, u64::min);
    let (rows, changes) = match corrections
        .apply(first, rows_in(&mut *connection, id, first..basis.observations).await?)
    {
        Ok(applied) => applied,
        Err(faults) => return Ok(Err(faults)),
    };
    let changed = changes.len() as u64;
    if changed > 0 {
        let delete = sqlx::query("DELETE FROM observations WHERE problem_id = ? AND position >= ?");
        delete.bind(id).bind(signed(first)).execute(&mut *connection).await?;
        insert_rows(connection, id, first, &rows).await?;
        basis.observations = first + rows.len() as u64;
        basis.revise(connection, id).await?;
        sqlx::query("INSERT INTO corrections (problem_id, revision, made_at, reason, change) SELECT ?, ?, ?, ?, value FROM json_each(?)")
            .bind(id)
            .bind(signed(basis.revision))
            .bind(Utc::now().timestamp_millis())
            .bind(corrections.reason)
            .bind(encode(changes)?)
            .execute(&mut *connection)
            .await?;
    }
    answers::keep(connection, keep, &[changed, basis.observations]).await?;
    Ok(Ok((changed, basis)))
}
