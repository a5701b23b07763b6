//! The catalogs, and the versions of their shards.

use chrono::Utc;
use sqlx::{Row, sqlite::SqliteRow};

use super::corrections::{self, CorrectionRecord};
use super::{Keep, Result, Statement, Store, StoreError, answers, signed};
use crate::catalog::CatalogSpec;
use crate::catalog::shard::{self, Shard};
use crate::domain::{Cell, Change};

/// Of the blobs in one transaction, so that other writes wait for a few milliseconds at most.
const BYTES_AT_ONCE: usize = 1 << 20;
const SHARDS_AT_ONCE: shard::Number = 128;

pub type CatalogId = i64;

/// A catalog's inputs at one moment.
#[derive(Clone, Copy, Default)]
pub struct Contents {
    pub revision: u64,
    pub items: u64,
    pub observations: u64,
    pub summed_until: Option<i64>,
}

pub struct CatalogRecord {
    pub id: CatalogId,
    pub name: String,
    pub spec: CatalogSpec,
    pub paused: bool,
    pub created_at: i64,
    pub contents: Contents,
    pub deaths: u32,
}

/// What is recorded with an edit of one item.
pub enum ItemRecord {
    Corrected { item: String, reason: Option<String>, changes: Vec<Change<Vec<Cell>>> },
    Deleted(String),
}

fn catalog(row: &SqliteRow) -> Result<CatalogRecord> {
    let name: String = row.try_get("name")?;
    let spec = CatalogSpec::parse(&serde_json::from_str(row.try_get("spec")?)?);
    Ok(CatalogRecord {
        spec: spec.map_err(|errors| StoreError::spec(&name, &errors))?,
        id: row.try_get("id")?,
        name,
        paused: row.try_get("paused")?,
        created_at: row.try_get("created_at")?,
        contents: Contents {
            revision: row.try_get("revision")?,
            items: row.try_get("items")?,
            observations: row.try_get("observations")?,
            summed_until: row.try_get("summed_until")?,
        },
        deaths: row.try_get("deaths")?,
    })
}

impl Store {
    pub async fn catalogs(&self) -> Result<Vec<CatalogRecord>> {
        sqlx::query("SELECT * FROM catalogs ORDER BY id")
            .fetch_all(&self.readers)
            .await?
            .iter()
            .map(catalog)
            .collect()
    }

    pub async fn create_catalog(&self, name: String, spec: &CatalogSpec) -> Result<CatalogRecord> {
        let insert = sqlx::query(
            "INSERT INTO catalogs (name, spec, created_at) VALUES (?, ?, ?) RETURNING *",
        )
        .bind(name)
        .bind(serde_json::to_string(spec)?)
        .bind(Utc::now().timestamp_millis());
        let created = self
            .writer
            .write(|connection| Box::pin(async move { Ok(insert.fetch_all(connection).await?) }));
        catalog(created.await?.first().ok_or(StoreError::Interrupted)?)
    }

    pub async fn update_catalog(
        &self,
        id: CatalogId,
        spec: &CatalogSpec,
        paused: bool,
        revision: u64,
    ) -> Result<()> {
        let update = sqlx::query(
            "UPDATE catalogs SET spec = ?, paused = ?, revision = ?, deaths = 0 WHERE id = ?",
        );
        let update =
            update.bind(serde_json::to_string(spec)?).bind(paused).bind(signed(revision)).bind(id);
        self.write_all(vec![unfinished(id), update]).await
    }

    pub async fn record_catalog_deaths(&self, id: CatalogId, deaths: u32) -> Result<()> {
        self.write_all(vec![
            sqlx::query("UPDATE catalogs SET deaths = ? WHERE id = ?").bind(deaths).bind(id),
        ])
        .await
    }

    /// With all that it holds. Its keys are freed for a namesake.
    pub async fn delete_catalog(&self, id: CatalogId) -> Result<()> {
        let answers = sqlx::query(
            "DELETE FROM answers WHERE problem = (SELECT 'catalogs/' || name FROM catalogs WHERE id = ?)",
        );
        self.write_all(vec![
            answers.bind(id),
            sqlx::query("DELETE FROM catalogs WHERE id = ?").bind(id),
        ])
        .await
    }

    /// Those of these `numbers` that hold anything at a revision, or else now. Without `rows`, only their terms are read.
    pub async fn shards(
        &self,
        id: CatalogId,
        revision: Option<u64>,
        numbers: &[shard::Number],
        with_rows: bool,
    ) -> Result<Vec<Shard>> {
        let select =
            "SELECT shard, terms, iif(?4, rows, x'') FROM json_each(?3) AS wanted CROSS JOIN shards
            ON catalog_id = ?1 AND shard = wanted.value AND revision = (
                SELECT max(revision) FROM shards WHERE catalog_id = ?1 AND shard = wanted.value
                AND revision <= coalesce(?2, (SELECT revision FROM catalogs WHERE id = ?1)))";
        let select = sqlx::query_as(select).bind(id).bind(revision.map(signed));
        let found: Vec<(_, _, _)> = select
            .bind(serde_json::to_string(numbers)?)
            .bind(with_rows)
            .fetch_all(&self.readers)
            .await?;
        Ok(found.into_iter().map(|(number, terms, rows)| Shard { number, terms, rows }).collect())
    }

    /// Runs statements that each bind so many bytes, in short transactions.
    pub(super) async fn write_in_parts(&self, statements: Vec<(Statement, usize)>) -> Result<()> {
        let (mut part, mut bytes) = (Vec::new(), 0);
        for (statement, size) in statements {
            part.push(statement);
            // A statement takes about as long as this many bytes.
            bytes += size + 4096;
            if bytes >= BYTES_AT_ONCE {
                bytes = 0;
                self.write_all(std::mem::take(&mut part)).await?;
            }
        }
        self.write_all(part).await
    }

    /// Makes these shards and `contents`, which has the next revision, the catalog's: all or, after a crash, none.
    /// Only one edit of a catalog may run at a time.
    pub async fn edit_catalog<T: Send + Sync + 'static>(
        &self,
        id: CatalogId,
        (contents, shards): (Contents, Vec<Shard>),
        record: Option<ItemRecord>,
        (keep, outcome): (Keep<T>, T),
    ) -> Result<T> {
        let revision = signed(contents.revision);
        let insert = |Shard { number, terms, rows }: Shard| {
            let (insert, bytes) = (
                sqlx::query("INSERT INTO shards VALUES (?, ?, ?, ?, ?)"),
                terms.len() + rows.len(),
            );
            (insert.bind(id).bind(number).bind(revision).bind(terms).bind(rows), bytes)
        };
        self.write_in_parts(
            [(unfinished(id), 0)].into_iter().chain(shards.into_iter().map(insert)).collect(),
        )
        .await?;
        let update = "UPDATE catalogs SET revision = ?, items = ?, observations = ?, summed_until = ?, deaths = 0 WHERE id = ?";
        let update = sqlx::query(update)
            .bind(revision)
            .bind(signed(contents.items))
            .bind(signed(contents.observations));
        let mut statements = vec![update.bind(contents.summed_until).bind(id)];
        match record {
            Some(ItemRecord::Corrected { item, reason, changes }) => statements.push(
                sqlx::query("INSERT INTO item_corrections SELECT NULL, ?, ?, ?, ?, ?, value FROM json_each(?)")
                    .bind(id)
                    .bind(item)
                    .bind(revision)
                    .bind(Utc::now().timestamp_millis())
                    .bind(reason)
                    .bind(corrections::encode(changes)?),
            ),
            Some(ItemRecord::Deleted(item)) => statements
                .push(sqlx::query("DELETE FROM item_corrections WHERE catalog_id = ? AND item = ?").bind(id).bind(item)),
            None => {}
        }
        let commit = self.writer.write(move |connection| {
            Box::pin(async move {
                for statement in statements {
                    statement.execute(&mut *connection).await?;
                }
                answers::keep(connection, keep, &outcome).await?;
                Ok(outcome)
            })
        });
        commit.await
    }

    /// Deletes the versions up to the highest of these revisions that none of them shows.
    pub async fn forget_shards(&self, id: CatalogId, revisions: Vec<u64>) -> Result<()> {
        let delete = "DELETE FROM shards AS old WHERE catalog_id = ?1 AND shard >= ?3 AND shard < ?3 + ?4
            AND revision <= (SELECT max(value) FROM json_each(?2))
            AND NOT EXISTS (SELECT 1 FROM json_each(?2) AS kept WHERE old.revision = (
                SELECT max(revision) FROM shards WHERE catalog_id = ?1 AND shard = old.shard AND revision <= kept.value))";
        let revisions = serde_json::to_string(&revisions)?;
        for first in (0..shard::COUNT).step_by(SHARDS_AT_ONCE.into()) {
            self.write_one(
                sqlx::query(delete)
                    .bind(id)
                    .bind(revisions.clone())
                    .bind(first)
                    .bind(SHARDS_AT_ONCE),
            )
            .await?;
        }
        Ok(())
    }

    /// The changes whose key is past `after`, oldest first.
    pub async fn item_corrections(
        &self,
        id: CatalogId,
        item: &str,
        after: u64,
        limit: u64,
    ) -> Result<Vec<CorrectionRecord>> {
        let select = "SELECT id, revision, made_at, reason, change FROM item_corrections
                      WHERE catalog_id = ? AND item = ? AND id > ? ORDER BY id LIMIT ?";
        let select =
            sqlx::query_as(select).bind(id).bind(item).bind(signed(after)).bind(signed(limit));
        corrections::decode(select.fetch_all(&self.readers).await?)
    }
}

/// Deletes what an edit that never ended has left, before its revision is used again.
fn unfinished(id: CatalogId) -> Statement {
    sqlx::query("DELETE FROM shards WHERE catalog_id = ?1 AND revision > (SELECT revision FROM catalogs WHERE id = ?1)").bind(id)
}
