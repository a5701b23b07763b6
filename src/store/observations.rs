//! The rows of each problem, in the order of their periods.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use sqlx::SqliteConnection;

use super::{ProblemId, Result, Store, StoreError, signed};
use crate::{
    ingest::{Batch, Rejection},
    problem::{Cell, Observation},
};

/// Rows go to SQLite as one JSON array per statement, since each statement is a round trip to another thread.
const ROWS_PER_STATEMENT: usize = 5000;

pub struct Appended {
    pub accepted: u64,
    pub skipped: u64,
    pub total: u64,
}

impl Store {
    /// Appends the rows of `batch` that are new, or nothing if one of them contradicts what is stored.
    pub async fn append(&self, id: ProblemId, batch: Batch) -> Result<Result<Appended, Rejection>> {
        self.write(move |connection| Box::pin(append(connection, id, batch))).await
    }

    pub async fn observations(
        &self,
        id: ProblemId,
        positions: Range<u64>,
    ) -> Result<Vec<Observation>> {
        let rows = sqlx::query_as(
            "SELECT at, cells FROM observations
             WHERE problem_id = ? AND position >= ? AND position < ? ORDER BY position",
        )
        .bind(id)
        .bind(signed(positions.start))
        .bind(signed(positions.end))
        .fetch_all(&self.readers)
        .await?;
        decode(rows)
    }
}

async fn append(
    connection: &mut SqliteConnection,
    id: ProblemId,
    batch: Batch,
) -> Result<Result<Appended, Rejection>> {
    let (before, latest): (u64, Option<i64>) = sqlx::query_as(
        "SELECT coalesce((SELECT max(position) FROM observations WHERE problem_id = ?1) + 1, 0),
                (SELECT max(at) FROM observations WHERE problem_id = ?1 AND at IS NOT NULL)
         FROM problems WHERE id = ?1",
    )
    .bind(id)
    .fetch_optional(&mut *connection)
    .await?
    .ok_or(StoreError::Deleted)?;

    let overlap = match batch.span() {
        Some((first, last)) if Some(first) <= latest => {
            sqlx::query_as("SELECT at, cells FROM observations WHERE problem_id = ? AND at BETWEEN ? AND ? ORDER BY at")
                .bind(id)
                .bind(first)
                .bind(last)
                .fetch_all(&mut *connection)
                .await?
        }
        _ => Vec::new(),
    };
    let sent = batch.sent();
    let rows = match batch.into_new_rows(&decode(overlap)?, latest) {
        Ok(rows) => rows,
        Err(rejection) => return Ok(Err(rejection)),
    };

    let mut total = before;
    for chunk in rows.chunks(ROWS_PER_STATEMENT) {
        sqlx::query("INSERT INTO observations SELECT ?1, ?2 + key, value ->> 0, value ->> 1 FROM json_each(?3)")
            .bind(id)
            .bind(signed(total))
            .bind(encode(chunk)?)
            .execute(&mut *connection)
            .await?;
        total += chunk.len() as u64;
    }
    let accepted = total - before;
    Ok(Ok(Appended { accepted, skipped: sent - accepted, total }))
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredCell {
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
    let pairs = rows.iter().map(|row| {
        let cells: Vec<StoredCell> = row.cells.iter().map(StoredCell::from).collect();
        Ok((row.at, serde_json::to_string(&cells)?))
    });
    Ok(serde_json::to_string(&pairs.collect::<Result<Vec<_>>>()?)?)
}

fn decode(rows: Vec<(Option<i64>, String)>) -> Result<Vec<Observation>> {
    rows.into_iter()
        .map(|(at, cells)| {
            let cells: Vec<StoredCell> = serde_json::from_str(&cells)?;
            Ok(Observation { at, cells: cells.into_iter().map(Cell::from).collect() })
        })
        .collect()
}
