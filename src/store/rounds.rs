//! What a catalog's rounds produce: the latest order list, and every item's past decisions.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::Utc;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, value::RawValue};

use super::catalogs::CatalogId;
use super::{Basis, DecisionRecord, Result, Store, signed};
use crate::catalog::{Limit, Order, Totals, shard};
use crate::domain::ReportedState;

/// Of `orders` or `brief_orders`, in one transaction.
const DELETED_AT_ONCE: u32 = 128;

#[derive(Serialize, Deserialize)]
struct Notes {
    limit: Option<Limit>,
    warnings: Vec<String>,
}

pub struct OrderList {
    pub stage: u64,
    pub revision: u64,
    pub decided_at: i64,
    /// In the order of their items' names.
    pub orders: Vec<Order>,
    pub totals: Totals,
    /// Those that hold for all items.
    pub warnings: Vec<String>,
}

impl OrderList {
    pub fn new(
        [stage, revision]: [u64; 2],
        mut orders: Vec<Order>,
        limit: Option<Limit>,
        warnings: Vec<String>,
    ) -> Self {
        orders.sort_unstable_by(|a, b| a.line.item.cmp(&b.line.item));
        let totals = Totals::of(orders.iter().map(|order| &order.line), limit);
        Self {
            stage,
            revision,
            decided_at: Utc::now().timestamp_millis(),
            orders,
            totals,
            warnings,
        }
    }

    pub fn of_item(&self, item: &str) -> Option<&Order> {
        Some(
            &self.orders
                [self.orders.binary_search_by(|order| order.line.item.as_str().cmp(item)).ok()?],
        )
    }

    /// `None` if it has none in this list.
    pub fn decision_of(&self, item: &str) -> Result<Option<DecisionRecord>> {
        let answer =
            self.of_item(item).map(|order| serde_json::from_str(order.answer.get())).transpose()?;
        Ok(answer.and_then(|answer| record(answer, self.stage, self.revision, self.decided_at)))
    }

    /// For each shard, its whole answers and its brief ones.
    pub fn packed(&self) -> Result<Vec<Packed>> {
        let mut shards = BTreeMap::<_, Vec<&Order>>::new();
        self.orders.iter().for_each(|order| {
            shards.entry(shard::number_of(&order.line.item)).or_default().push(order)
        });
        let pack = |(number, orders): (shard::Number, Vec<&Order>)| {
            let whole: Vec<&RawValue> = orders.iter().map(|order| &*order.answer).collect();
            let brief: Vec<_> =
                orders.iter().map(|order| order.brief()).collect::<Result<_, _>>()?;
            Ok((number, [shard::pack(&whole)?, shard::pack(&brief)?]))
        };
        shards.into_par_iter().map(pack).collect()
    }
}

type Packed = (shard::Number, [Vec<u8>; 2]);

/// In the form of a problem's. `None` if the item was not decided.
fn record(
    mut body: Map<String, Value>,
    stage: u64,
    revision: u64,
    decided_at: i64,
) -> Option<DecisionRecord> {
    body.get("decision")?.as_object()?;
    body.insert("stage".to_owned(), stage.into());
    let observations = body.get("observations")?.as_u64()?;
    let state = body.shift_remove("state").and_then(|fields| {
        Some(Arc::new(ReportedState {
            fields: fields.as_object()?.clone(),
            observations,
            reported_at: decided_at,
        }))
    });
    Some(DecisionRecord { stage, basis: Basis { revision, observations, state }, decided_at, body })
}

impl Store {
    /// Stores all of a round or, after a crash, none of it. `models` replace the catalog's checkpoint.
    pub async fn commit_round(
        &self,
        id: CatalogId,
        list: &OrderList,
        packed: Vec<Packed>,
        models: Option<Vec<u8>>,
    ) -> Result<()> {
        let stage = signed(list.stage);
        let unfinished = [
            "DELETE FROM orders WHERE catalog_id = ? AND stage >= ?",
            "DELETE FROM brief_orders WHERE catalog_id = ? AND stage >= ?",
        ];
        let mut statements =
            Vec::from(unfinished.map(|delete| (sqlx::query(delete).bind(id).bind(stage), 0)));
        // Table by table, so that the brief ones lie together in the file.
        let (whole, brief): (Vec<_>, Vec<_>) = packed
            .into_iter()
            .map(|(number, [whole, brief])| ((number, whole), (number, brief)))
            .unzip();
        for (insert, bodies) in [
            ("INSERT INTO orders VALUES (?, ?, ?, ?)", whole),
            ("INSERT INTO brief_orders VALUES (?, ?, ?, ?)", brief),
        ] {
            for (number, body) in bodies {
                let bytes = body.len();
                statements.push((
                    sqlx::query(insert).bind(id).bind(stage).bind(number).bind(body),
                    bytes,
                ));
            }
        }
        self.write_in_parts(statements).await?;
        let notes = serde_json::to_string(&Notes {
            limit: list.totals.limit,
            warnings: list.warnings.clone(),
        })?;
        let insert = sqlx::query("INSERT INTO rounds VALUES (?, ?, ?, ?, ?)").bind(id).bind(stage);
        let mut statements = vec![
            insert.bind(signed(list.revision)).bind(list.decided_at).bind(notes),
            sqlx::query("UPDATE catalogs SET deaths = 0 WHERE id = ?").bind(id),
        ];
        statements.extend(models.map(|models| {
            sqlx::query("INSERT OR REPLACE INTO catalog_checkpoints VALUES (?, ?)")
                .bind(id)
                .bind(models)
        }));
        self.write_all(statements).await
    }

    /// Deletes the whole answers of the rounds before this one.
    pub async fn forget_orders(&self, id: CatalogId, stage: u64) -> Result<()> {
        let delete = "DELETE FROM orders WHERE rowid IN (SELECT rowid FROM orders WHERE catalog_id = ? AND stage < ? LIMIT ?)";
        let some = || sqlx::query(delete).bind(id).bind(signed(stage)).bind(DELETED_AT_ONCE);
        self.delete_in_parts(some).await
    }

    /// Deletes the brief ones too of the rounds that were decided `before`, but for the latest.
    pub async fn forget_rounds(&self, id: CatalogId, before: i64) -> Result<()> {
        let delete = "DELETE FROM brief_orders WHERE rowid IN (SELECT rowid FROM brief_orders WHERE catalog_id = ?1 AND stage < (
            SELECT coalesce(min(stage) FILTER (WHERE decided_at >= ?2), max(stage)) FROM rounds WHERE catalog_id = ?1) LIMIT ?3)";
        let some = || sqlx::query(delete).bind(id).bind(before).bind(DELETED_AT_ONCE);
        self.delete_in_parts(some).await
    }

    pub async fn catalog_checkpoint(&self, id: CatalogId) -> Result<Option<Vec<u8>>> {
        let select =
            sqlx::query_scalar("SELECT models FROM catalog_checkpoints WHERE catalog_id = ?");
        Ok(select.bind(id).fetch_optional(&self.readers).await?)
    }

    /// The latest. No round of the catalog may be running.
    pub async fn order_list(&self, id: CatalogId) -> Result<Option<OrderList>> {
        let select = "SELECT stage, revision, decided_at, notes FROM rounds WHERE catalog_id = ? ORDER BY stage DESC LIMIT 1";
        let round: Option<(u64, u64, i64, String)> =
            sqlx::query_as(select).bind(id).fetch_optional(&self.readers).await?;
        let Some((stage, revision, decided_at, notes)) = round else { return Ok(None) };
        let select =
            sqlx::query_scalar("SELECT body FROM orders WHERE catalog_id = ? AND stage = ?");
        let (bodies, mut orders): (Vec<Vec<u8>>, _) =
            (select.bind(id).bind(signed(stage)).fetch_all(&self.readers).await?, Vec::new());
        for body in bodies {
            for answer in shard::unpack::<Vec<Box<RawValue>>>(&body)? {
                orders.push(Order::read(answer)?);
            }
        }
        let Notes { limit, warnings } = serde_json::from_str(&notes)?;
        Ok(Some(OrderList {
            decided_at,
            ..OrderList::new([stage, revision], orders, limit, warnings)
        }))
    }

    /// An item's decisions after the stage `after`, oldest first.
    pub async fn item_decisions(
        &self,
        id: CatalogId,
        item: &str,
        mut after: u64,
        limit: u64,
    ) -> Result<Vec<DecisionRecord>> {
        #[derive(Deserialize)]
        struct Named {
            item: String,
        }
        let select = "SELECT stage, revision, decided_at, body FROM rounds CROSS JOIN brief_orders USING (catalog_id, stage)
                      WHERE catalog_id = ? AND shard = ? AND stage > ? ORDER BY stage LIMIT 50";
        let mut records = Vec::new();
        while (records.len() as u64) < limit {
            let select =
                sqlx::query_as(select).bind(id).bind(shard::number_of(item)).bind(signed(after));
            let rounds: Vec<(u64, u64, i64, Vec<u8>)> = select.fetch_all(&self.readers).await?;
            let Some(last) = rounds.last() else { break };
            after = last.0;
            for (stage, revision, decided_at, body) in rounds {
                let answers: Vec<Box<RawValue>> = shard::unpack(&body)?;
                let own = answers.iter().find(|own| {
                    serde_json::from_str(own.get()).is_ok_and(|own: Named| own.item == item)
                });
                let own = own.map(|own| serde_json::from_str(own.get())).transpose()?;
                records.extend(own.and_then(|own| record(own, stage, revision, decided_at)));
            }
        }
        records.truncate(limit as usize);
        Ok(records)
    }
}
