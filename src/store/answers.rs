//! The answers to requests that may be sent again.

use chrono::Utc;
use sqlx::SqliteConnection;

use super::{DELETED_AT_ONCE, Result, Statement, Store};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RequestKey {
    /// Its name, or `catalogs/` and a catalog's.
    pub problem: String,
    pub caller: String,
    pub key: String,
}

pub struct Answer {
    /// Of the request.
    pub fingerprint: Vec<u8>,
    pub status: u16,
    pub body: String,
}

/// Gives the answer to a write from its outcome, so that both are committed or neither.
pub type Keep<T> = Option<Box<dyn FnOnce(&T) -> (RequestKey, Answer) + Send>>;

pub(super) async fn keep<T: Sync>(
    connection: &mut SqliteConnection,
    keep: Keep<T>,
    outcome: &T,
) -> Result<()> {
    if let Some((key, answer)) = keep.map(|answer_to| answer_to(outcome)) {
        insert(key, answer).execute(connection).await?;
    }
    Ok(())
}

fn insert(RequestKey { problem, caller, key }: RequestKey, answer: Answer) -> Statement {
    sqlx::query("INSERT INTO answers VALUES (?, ?, ?, ?, ?, ?, ?)")
        .bind(problem)
        .bind(caller)
        .bind(key)
        .bind(answer.fingerprint)
        .bind(answer.status)
        .bind(answer.body)
        .bind(Utc::now().timestamp_millis())
}

impl Store {
    pub async fn answer(
        &self,
        RequestKey { problem, caller, key }: &RequestKey,
    ) -> Result<Option<Answer>> {
        let select = sqlx::query_as(
            "SELECT fingerprint, status, body FROM answers WHERE problem = ? AND caller = ? AND key = ?",
        );
        let found =
            select.bind(problem).bind(caller).bind(key).fetch_optional(&self.readers).await?;
        Ok(found.map(|(fingerprint, status, body)| Answer { fingerprint, status, body }))
    }

    pub async fn keep_answer(&self, key: RequestKey, answer: Answer) -> Result<()> {
        self.write_all(vec![insert(key, answer)]).await
    }

    pub async fn forget_answers(&self, before: i64) -> Result<()> {
        let delete = "DELETE FROM answers WHERE rowid IN (SELECT rowid FROM answers WHERE made_at < ? LIMIT ?)";
        self.delete_in_parts(|| sqlx::query(delete).bind(before).bind(DELETED_AT_ONCE)).await
    }
}
