//! What can be done to catalogs. An edit is worked out beside the database, and only its result waits for the writer.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};

use chrono::Utc;
use rayon::prelude::*;
use serde_json::Value;

use super::{Result, Service, ServiceError, is_name, uncancellable};
use crate::catalog::shard::{self, Shard};
use crate::catalog::{CatalogSpec, Item, ItemChange, Terms};
use crate::domain::Rejection;
use crate::domain::time::Moment;
use crate::ingest::items::ItemRows;
use crate::ingest::merge::{self, Effect};
use crate::metrics::METRICS;
use crate::scheduler::{Catalog, compute_on_all_cores};
use crate::store::{Contents, ItemRecord, Keep, StoreError};

/// They bound a round's memory to a few gigabytes, and what one item adds to its shard.
const MOST_ITEMS: u64 = 250_000;
const MOST_ROWS_OF_AN_ITEM: usize = 200_000;

#[derive(Clone, Copy)]
pub struct Edited {
    pub effect: Effect,
    pub contents: Contents,
}

/// What to do with each shard's items, given its part of a request.
pub(super) type Apply<P> =
    Box<dyn Fn(&mut Vec<Item>, P) -> Result<(Effect, Option<ItemRecord>), Rejection> + Send + Sync>;

pub(super) struct Edit<P> {
    pub parts: BTreeMap<shard::Number, P>,
    pub apply: Apply<P>,
    pub summed_until: Option<i64>,
}

fn by_shard<T>(named: Vec<(String, T)>) -> BTreeMap<shard::Number, Vec<(String, T)>> {
    let mut parts = BTreeMap::<_, Vec<_>>::new();
    named.into_iter().for_each(|own| parts.entry(shard::number_of(&own.0)).or_default().push(own));
    parts
}

/// One shard after an edit.
struct Worked {
    effect: Effect,
    record: Option<ItemRecord>,
    shard: Option<Shard>,
    /// Its items and its rows, before and after.
    counts: [[u64; 2]; 2],
}

fn work_out<P>(
    number: shard::Number,
    old: Option<&Shard>,
    part: P,
    apply: &Apply<P>,
) -> Result<Result<Worked, Rejection>, serde_json::Error> {
    let count = |items: &[Item]| {
        [items.len() as u64, items.iter().map(|item| item.rows.len() as u64).sum()]
    };
    let mut items = old.map(Shard::items).transpose()?.unwrap_or_default();
    let before = count(&items);
    let (effect, record) = match apply(&mut items, part) {
        Ok(applied) => applied,
        Err(rejection) => return Ok(Err(rejection)),
    };
    if let Some(item) = items.iter().find(|item| item.rows.len() > MOST_ROWS_OF_AN_ITEM) {
        let name = crate::domain::text::excerpt(&item.terms.name);
        return Ok(Err(Rejection::Unreadable(format!(
            "An item holds at most {MOST_ROWS_OF_AN_ITEM} rows, and `{name}` would have more. Check its dates, or make it a problem of its own."
        ))));
    }
    let shard = effect.is_changed.then(|| Shard::of(number, &mut items)).transpose()?;
    Ok(Ok(Worked { effect, record, shard, counts: [before, count(&items)] }))
}

impl Service {
    pub fn catalog(&self, name: &str) -> Result<Arc<Catalog>> {
        let catalogs = self.catalogs.read().unwrap_or_else(PoisonError::into_inner);
        catalogs.get(name).cloned().ok_or_else(|| ServiceError::NoCatalog(name.to_owned()))
    }

    /// In the order of their names.
    pub fn catalogs(&self) -> Vec<Arc<Catalog>> {
        self.catalogs.read().unwrap_or_else(PoisonError::into_inner).values().cloned().collect()
    }

    /// Returns the catalog, and whether it is new.
    pub async fn create_catalog(
        self: Arc<Self>,
        name: String,
        document: Value,
    ) -> Result<(Arc<Catalog>, bool)> {
        if !is_name(&name) {
            return Err(ServiceError::Name);
        }
        let spec = CatalogSpec::parse(&document).map_err(ServiceError::Spec)?;
        uncancellable(async move {
            let _editing = self.editing.lock().await;
            if let Ok(existing) = self.catalog(&name) {
                let is_same = existing.snapshot().spec.is_read_from(&document);
                return if is_same {
                    Ok((existing, false))
                } else {
                    Err(ServiceError::SpecConflict(name))
                };
            }
            spec.spec.check_cost().map_err(ServiceError::Spec)?;
            let catalog = self
                .scheduler
                .admit_catalog(self.store.create_catalog(name.clone(), &spec).await?)
                .await?;
            self.catalogs
                .write()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(name, catalog.clone());
            Ok((catalog, true))
        })
        .await
    }

    /// Changes the budget from the next round on, or the limit at once; pauses or resumes; and lets a failed round be tried again.
    pub async fn change_catalog(
        self: Arc<Self>,
        catalog: Arc<Catalog>,
        [budget, limit]: [Option<Value>; 2],
        paused: Option<bool>,
    ) -> Result<()> {
        uncancellable(async move {
            let _editing = catalog.editing.lock().await;
            let before = catalog.snapshot();
            let mut spec = CatalogSpec::clone(&before.spec);
            if let Some(budget) = budget {
                spec.spec = spec.spec.with_budget(&budget).map_err(ServiceError::Spec)?;
                spec.spec.check_budget_cost(&before.spec.spec).map_err(ServiceError::Spec)?;
            }
            if let Some(limit) = limit {
                spec = spec.with_limit(&limit).map_err(ServiceError::Spec)?;
            }
            let revision = before.contents.revision + u64::from(spec.limit != before.spec.limit);
            let paused = paused.unwrap_or(before.paused);
            self.store.update_catalog(catalog.id, &spec, paused, revision).await?;
            self.scheduler.update_catalog(&catalog, |state| {
                (state.spec, state.paused, state.failure) = (Arc::new(spec), paused, None);
                state.contents.revision = revision;
            });
            Ok(())
        })
        .await
    }

    pub async fn delete_catalog(self: Arc<Self>, name: String) -> Result<()> {
        uncancellable(async move {
            let catalog = self.catalog(&name)?;
            let _editing = (catalog.editing.lock().await, self.editing.lock().await);
            if !catalog.snapshot().deleted {
                self.store.delete_catalog(catalog.id).await?;
                self.catalogs.write().unwrap_or_else(PoisonError::into_inner).remove(&name);
                self.scheduler.update_catalog(&catalog, |state| state.deleted = true);
            }
            Ok(())
        })
        .await
    }

    /// The terms of all its items now, in the order of their names.
    pub async fn items(&self, catalog: &Catalog) -> Result<Vec<Terms>> {
        let shards =
            self.store.shards(catalog.id, None, &Vec::from_iter(0..shard::COUNT), false).await?;
        let unpack = || {
            shards
                .iter()
                .map(|own| shard::unpack::<Vec<Terms>>(&own.terms))
                .collect::<Result<Vec<_>, _>>()
        };
        let mut all: Vec<Terms> = tokio::task::block_in_place(unpack)
            .map_err(StoreError::from)?
            .into_iter()
            .flatten()
            .collect();
        all.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        Ok(all)
    }

    /// With no `keep` at all it is a dry run, which stores nothing.
    pub async fn append_to_items(
        self: Arc<Self>,
        catalog: Arc<Catalog>,
        rows: ItemRows,
        keep: Option<Keep<Edited>>,
    ) -> Result<Edited> {
        let (zone, is_stored) = (catalog.snapshot().spec.spec.input.zone(), keep.is_some());
        let plan = move |contents: Contents| {
            let mut parts = by_shard(rows.batches);
            let summed = rows.summed.map(|(period, last)| {
                (
                    period,
                    Moment::of_instant(
                        last.instant().max(contents.summed_until.unwrap_or(i64::MIN)),
                        None,
                    ),
                )
            });
            let summed_until = summed.map(|(_, until)| until.instant());
            // The items that have no line in it get zeros too.
            if summed_until > contents.summed_until {
                (0..shard::COUNT).for_each(|number| _ = parts.entry(number).or_default());
            }
            let apply: Apply<_> = Box::new(move |items, batches| {
                Ok((merge::rows(items, batches, summed, &zone)?, None))
            });
            Edit { parts, apply, summed_until }
        };
        let edited = self.edit(catalog, plan, keep).await?;
        METRICS.rows.inc_by(if is_stored { edited.effect.accepted } else { 0 });
        Ok(edited)
    }

    /// See [`Self::append_to_items`] for `keep`.
    pub async fn change_items(
        self: Arc<Self>,
        catalog: Arc<Catalog>,
        changes: Vec<(String, ItemChange)>,
        keep: Option<Keep<Edited>>,
    ) -> Result<Edited> {
        let (spec, now) = (catalog.snapshot().spec, Utc::now().timestamp_millis());
        let apply: Apply<_> =
            Box::new(move |items, changes| Ok((merge::terms(items, changes, &spec, now)?, None)));
        self.edit(
            catalog,
            move |_| Edit { parts: by_shard(changes), apply, summed_until: None },
            keep,
        )
        .await
    }

    /// All or none. `plan` is given the contents that the edit starts from.
    pub(super) async fn edit<P: Send + 'static>(
        self: Arc<Self>,
        catalog: Arc<Catalog>,
        plan: impl FnOnce(Contents) -> Edit<P> + Send + 'static,
        keep: Option<Keep<Edited>>,
    ) -> Result<Edited> {
        uncancellable(async move {
            let _editing = catalog.editing.lock().await;
            let state = catalog.snapshot();
            if state.deleted {
                return Err(ServiceError::NoCatalog(catalog.name.clone()));
            }
            let (Edit { parts, apply, summed_until }, mut contents) = (plan(state.contents), state.contents);
            let old = self.store.shards(catalog.id, None, &Vec::from_iter(parts.keys().copied()), true).await?;
            let worked = compute_on_all_cores(move || {
                let old: BTreeMap<_, _> = old.iter().map(|shard| (shard.number, shard)).collect();
                let all = parts.into_par_iter().map(|(number, part)| work_out(number, old.get(&number).copied(), part, &apply));
                Ok(Rejection::gather(all.collect::<Result<Vec<_>, _>>().map_err(StoreError::from)?))
            });
            let mut worked = worked.await.map_err(ServiceError::Run)?.map_err(ServiceError::Rows)?;
            for Worked { counts: [before, after], .. } in &worked {
                contents.items = contents.items + after[0] - before[0];
                contents.observations = contents.observations + after[1] - before[1];
            }
            if contents.items > MOST_ITEMS {
                let detail = format!("A catalog holds at most {MOST_ITEMS} items. Check which column names them, or split it.");
                return Err(ServiceError::Rows(Rejection::Unreadable(detail)));
            }
            let effect: Effect = worked.iter().map(|own| own.effect).sum();
            let Some(keep) = keep else { return Ok(Edited { effect, contents }) };
            contents.revision += u64::from(effect.is_changed);
            contents.summed_until = contents.summed_until.max(summed_until);
            let record = worked.iter_mut().find_map(|own| own.record.take());
            let shards: Vec<Shard> = worked.into_iter().filter_map(|own| own.shard).collect();
            let edited = self.store.edit_catalog(catalog.id, (contents, shards), record, (keep, Edited { effect, contents })).await?;
            self.scheduler.update_catalog(&catalog, |state| state.contents = contents);
            // What is left now goes after the next edit or round.
            let _ = self.store.forget_shards(catalog.id, catalog.snapshot().revisions_in_use()).await;
            Ok(edited)
        })
        .await
    }
}
