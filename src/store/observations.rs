//! The rows of each problem, in the order of their periods.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use sqlx::SqliteConnection;

use super::{Basis, Keep, ProblemId, Result, Store, answers, coming, signed};
use crate::domain::{Addition, Batch, Cell, Observation, Rejection};

/// Rows go to SQLite as one JSON array per statement, since each statement is a round trip to another thread.
const ROWS_PER_STATEMENT: usize = 5000;

pub struct Appended {
    pub accepted: u64,
    pub skipped: u64,
    /// Whether the batch's state, if it had one, now holds.
    pub state_accepted: Option<bool>,
    /// How many coming periods have predictors now, if the problem has any.
    pub coming: Option<usize>,
    pub basis: Basis,
}

impl Store {
    /// Appends the rows of `batch` that are new and takes its state, or does nothing if one of them contradicts what is stored.
    pub async fn append(
        &self,
        id: ProblemId,
        batch: Batch,
        keep: Keep<Appended>,
    ) -> Result<Result<Appended, Rejection>> {
        self.writer.write(move |connection| Box::pin(append(connection, id, batch, keep))).await
    }

    pub async fn observations(
        &self,
        id: ProblemId,
        positions: Range<u64>,
    ) -> Result<Vec<Observation>> {
        rows_in(&self.readers, id, positions).await
    }

    /// How many rows [`Self::append`] would add.
    pub async fn rehearse(&self, id: ProblemId, batch: Batch) -> Result<Result<u64, Rejection>> {
        let connection = &mut *self.readers.acquire().await?;
        let latest = latest_date(&mut *connection, id).await?;
        let stored = overlap(connection, id, &batch, latest).await?;
        Ok(batch.into_new_rows(&stored, latest).map(|rows| rows.len() as u64))
    }

    pub async fn has_dated_rows(&self, id: ProblemId) -> Result<bool> {
        Ok(latest_date(&self.readers, id).await?.is_some())
    }
}

async fn latest_date(
    database: impl sqlx::SqliteExecutor<'_>,
    id: ProblemId,
) -> Result<Option<i64>> {
    let select = sqlx::query_scalar(
        "SELECT max(at) FROM observations WHERE problem_id = ? AND at IS NOT NULL",
    );
    Ok(select.bind(id).fetch_one(database).await?)
}

pub(super) async fn rows_in(
    database: impl sqlx::SqliteExecutor<'_>,
    id: ProblemId,
    positions: Range<u64>,
) -> Result<Vec<Observation>> {
    let rows = sqlx::query_as(
        "SELECT at, utc_offset, cells, predictors FROM observations
         WHERE problem_id = ? AND position >= ? AND position < ? ORDER BY position",
    )
    .bind(id)
    .bind(signed(positions.start))
    .bind(signed(positions.end))
    .fetch_all(database)
    .await?;
    decode(rows)
}

/// Stores rows at the positions from `first` on.
pub(super) async fn insert_rows(
    connection: &mut SqliteConnection,
    id: ProblemId,
    first: u64,
    rows: &[Observation],
) -> Result<()> {
    for (chunk, position) in
        rows.chunks(ROWS_PER_STATEMENT).zip((first..).step_by(ROWS_PER_STATEMENT))
    {
        sqlx::query("INSERT INTO observations SELECT ?1, ?2 + key, value ->> 0, value ->> 1, value ->> 2, value ->> 3 FROM json_each(?3)")
            .bind(id)
            .bind(signed(position))
            .bind(encode(chunk)?)
            .execute(&mut *connection)
            .await?;
    }
    Ok(())
}

/// The stored rows within the batch's span.
async fn overlap(
    connection: &mut SqliteConnection,
    id: ProblemId,
    batch: &Batch,
    latest: Option<i64>,
) -> Result<Vec<Observation>> {
    let Some((first, last)) = batch.span().filter(|(first, _)| Some(*first) <= latest) else {
        return Ok(Vec::new());
    };
    let select = "SELECT at, utc_offset, cells, predictors FROM observations WHERE problem_id = ? AND at BETWEEN ? AND ? ORDER BY at";
    decode(sqlx::query_as(select).bind(id).bind(first).bind(last).fetch_all(connection).await?)
}

async fn append(
    connection: &mut SqliteConnection,
    id: ProblemId,
    mut batch: Batch,
    keep: Keep<Appended>,
) -> Result<Result<Appended, Rejection>> {
    let mut basis = Basis::load(connection, id).await?;
    let latest = if batch.span().is_some() || batch.coming.is_some() {
        latest_date(&mut *connection, id).await?
    } else {
        None
    };
    let earlier = if batch.coming.is_some() {
        coming::as_of(&mut *connection, id, basis.revision).await?
    } else {
        Vec::new()
    };
    let (state, sent) = (batch.state.take(), batch.sent());
    let stored = overlap(connection, id, &batch, latest).await?;
    let Addition { rows, is_current, coming, is_coming_new } =
        match batch.added_to((&stored, latest), basis.observations, &earlier) {
            Ok(addition) => addition,
            Err(rejection) => return Ok(Err(rejection)),
        };
    insert_rows(connection, id, basis.observations, &rows).await?;
    let (accepted, state_accepted) = (rows.len() as u64, state.as_ref().map(|_| is_current));
    basis.observations += accepted;
    let has_new_state = state.is_some() && is_current && basis.report(state);
    if accepted > 0 || has_new_state || is_coming_new {
        basis.revise(connection, id).await?;
    }
    if let Some(periods) = coming.as_ref().filter(|_| is_coming_new) {
        coming::save(connection, id, basis.revision, periods).await?;
    }
    let coming = coming.map(|periods| periods.len());
    let appended = Appended { accepted, skipped: sent - accepted, state_accepted, coming, basis };
    answers::keep(connection, keep, &appended).await?;
    Ok(Ok(appended))
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum StoredCell {
    Plain(Option<f64>),
    Flagged { value: Option<f64>, censored: bool, exposure: f64 },
}

impl From<&Cell> for StoredCell {
    fn from(&Cell { value, censored, exposure }: &Cell) -> Self {
        if censored || exposure != 1.0 {
            Self::Flagged { value, censored, exposure }
        } else {
            Self::Plain(value)
        }
    }
}

impl From<StoredCell> for Cell {
    fn from(stored: StoredCell) -> Self {
        match stored {
            StoredCell::Plain(value) => value.map_or(Cell::MISSING, Cell::of),
            StoredCell::Flagged { value, censored, exposure } => Cell { value, censored, exposure },
        }
    }
}

/// The cells travel as a string inside the array, so that SQLite never reformats a number.
fn encode(rows: &[Observation]) -> Result<String> {
    let records = rows.iter().map(|row| {
        let cells: Vec<StoredCell> = row.cells.iter().map(StoredCell::from).collect();
        let predictors = row
            .predictors
            .iter()
            .any(Option::is_some)
            .then(|| serde_json::to_string(&row.predictors));
        Ok((row.at, serde_json::to_string(&cells)?, row.offset, predictors.transpose()?))
    });
    Ok(serde_json::to_string(&records.collect::<Result<Vec<_>>>()?)?)
}

/// The columns `at`, `utc_offset`, `cells` and `predictors`.
type StoredRow = (Option<i64>, Option<i64>, String, Option<String>);

fn decode(rows: Vec<StoredRow>) -> Result<Vec<Observation>> {
    rows.into_iter()
        .map(|(at, offset, cells, predictors)| {
            let cells: Vec<StoredCell> = serde_json::from_str(&cells)?;
            let predictors =
                predictors.map(|text| serde_json::from_str(&text)).transpose()?.unwrap_or_default();
            Ok(Observation {
                at,
                offset,
                cells: cells.into_iter().map(Cell::from).collect(),
                predictors,
            })
        })
        .collect()
}
