//! The days that a caller has marked, as of any revision.

use std::collections::BTreeMap;

use sqlx::{Executor, Sqlite, SqliteConnection};

use super::{Basis, ProblemId, Result, Store, signed};
use crate::domain::SpecialDay;

/// Every stage reads them all. This is each day of 27 years.
const MAX_DAYS: usize = 10_000;

pub enum DayChanges {
    /// Each day's new label, or `None` to unmark it.
    Set(BTreeMap<i64, Option<String>>),
    Clear,
}

impl Store {
    /// The days that were marked at this revision, oldest first.
    pub async fn special_days(&self, id: ProblemId, revision: u64) -> Result<Vec<SpecialDay>> {
        as_of(&self.readers, id, revision).await
    }

    /// Raises the revision unless nothing changes. The inner error says why the changes are refused.
    pub async fn mark_days(
        &self,
        id: ProblemId,
        changes: DayChanges,
    ) -> Result<Result<Basis, String>> {
        self.writer.write(move |connection| Box::pin(mark(connection, id, changes))).await
    }
}

async fn as_of(
    database: impl Executor<'_, Database = Sqlite>,
    id: ProblemId,
    revision: u64,
) -> Result<Vec<SpecialDay>> {
    let select = sqlx::query_as(
        "SELECT day, label FROM special_days
         WHERE problem_id = ?1 AND since <= ?2 AND (until IS NULL OR until > ?2) ORDER BY day",
    );
    let days = select.bind(id).bind(signed(revision)).fetch_all(database).await?;
    Ok(days.into_iter().map(|(start, label)| SpecialDay { start, label }).collect())
}

async fn mark(
    connection: &mut SqliteConnection,
    id: ProblemId,
    changes: DayChanges,
) -> Result<Result<Basis, String>> {
    let mut basis = Basis::load(connection, id).await?;
    let before: BTreeMap<_, _> = as_of(&mut *connection, id, basis.revision)
        .await?
        .into_iter()
        .map(|day| (day.start, day.label))
        .collect();
    let mut changes = match changes {
        DayChanges::Set(changes) => changes,
        DayChanges::Clear => before.keys().map(|day| (*day, None)).collect(),
    };
    changes.retain(|day, label| before.get(day) != label.as_ref());
    if changes.is_empty() {
        return Ok(Ok(basis));
    }
    let ended: Vec<i64> = changes.keys().copied().filter(|day| before.contains_key(day)).collect();
    let begun: Vec<(i64, String)> =
        changes.into_iter().filter_map(|(day, label)| Some((day, label?))).collect();
    if before.len() - ended.len() + begun.len() > MAX_DAYS {
        return Ok(Err(format!("a problem has at most {MAX_DAYS}; unmark some old ones")));
    }
    let undated = sqlx::query(
        "SELECT 1 FROM observations WHERE problem_id = ? AND position = ? AND at IS NULL",
    )
    .bind(id)
    .bind(signed(basis.observations) - 1);
    if !begun.is_empty() && undated.fetch_optional(&mut *connection).await?.is_some() {
        return Ok(Err("this problem's rows have no dates; send rows with `at`".to_owned()));
    }
    basis.revise(connection, id).await?;
    let end = "UPDATE special_days SET until = ?2
               WHERE problem_id = ?1 AND until IS NULL AND day IN (SELECT value FROM json_each(?3))";
    let begin =
        "INSERT INTO special_days SELECT ?1, value ->> 0, value ->> 1, ?2, NULL FROM json_each(?3)";
    for (sql, days) in
        [(end, serde_json::to_string(&ended)?), (begin, serde_json::to_string(&begun)?)]
    {
        sqlx::query(sql)
            .bind(id)
            .bind(signed(basis.revision))
            .bind(days)
            .execute(&mut *connection)
            .await?;
    }
    Ok(Ok(basis))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spec::Spec;

    #[tokio::test]
    async fn each_revision_keeps_the_days_that_it_had() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(&folder.path().join("test.db")).await.unwrap();
        let spec = serde_json::from_str(include_str!("../../examples/newsvendor.json")).unwrap();
        let id = store.create_problem("p".into(), Spec::parse(&spec).unwrap()).await.unwrap().id;
        let set = |label: &str| DayChanges::Set([(-5, Some(label.to_owned()))].into());
        for changes in
            [set("closed"), set("closed"), set("holiday"), DayChanges::Clear, set("fair")]
        {
            store.mark_days(id, changes).await.unwrap().unwrap();
        }
        for (revision, label) in
            (0..).zip([None, Some("closed"), Some("holiday"), None, Some("fair")])
        {
            let expected = Vec::from_iter(
                label.map(|label| SpecialDay { start: -5, label: label.to_owned() }),
            );
            assert_eq!(store.special_days(id, revision).await.unwrap(), expected);
        }
    }
}
