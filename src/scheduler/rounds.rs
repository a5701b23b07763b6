//! Runs catalogs' rounds. Each uses every core, at the low priority of a stage, so they take turns.

use std::{sync::Arc, time::Instant};

use super::catalog::{Catalog, CatalogState, Running};
use super::compute::{compute, compute_on_all_cores};
use super::live::Failure;
use super::{RunError, STORE_RETRY, Scheduler};
use crate::catalog::shard::{self, Shard};
use crate::catalog::{Items, Round};
use crate::forecast::pooled::Learnt;
use crate::math::interrupt;
use crate::metrics::METRICS;
use crate::stage::{Engine, StageError};
use crate::store::{CatalogRecord, Decided, OrderList, StoreError};

/// A round during which the process has died so often is not run again by a restart.
const FATAL: u32 = 3;
/// A round gives way to newer inputs while under half of its items are decided, but only so often in a row.
const MOST_RESTARTS: u32 = 3;

fn with_items<T>(shards: &[Shard], count: u64, work: impl FnOnce(&Items) -> T) -> T {
    work(&Items { count: count as usize, parts: shards.len(), part: &|part| shards[part].items() })
}

impl Scheduler {
    /// Brings a stored catalog to life, and starts its task if a round is due.
    pub async fn admit_catalog(
        self: &Arc<Self>,
        record: CatalogRecord,
    ) -> Result<Arc<Catalog>, StoreError> {
        let (deaths, orders) = (record.deaths, self.store.order_list(record.id).await?);
        let catalog = Catalog::new(record, orders);
        if catalog.snapshot().is_due() && deaths < FATAL {
            // A round that is due at the start may be why the last process ended. Its commit takes this back.
            self.store.record_catalog_deaths(catalog.id, deaths + 1).await?;
        }
        self.update_catalog(&catalog, |state| {
            let reason = "the service died each time that it ran, most likely for lack of memory; give it more, or split the catalog";
            state.failure = (deaths >= FATAL).then(|| Failure { reason: reason.into(), revision: Some(state.contents.revision) });
        });
        Ok(catalog)
    }

    /// An orderly stop is no death.
    pub async fn acquit_catalogs(&self, catalogs: Vec<Arc<Catalog>>) {
        for catalog in catalogs.into_iter().filter(|catalog| catalog.snapshot().is_due()) {
            let _ = self.store.record_catalog_deaths(catalog.id, 0).await;
        }
    }

    /// Applies `change`, and starts the catalog's task if a round is now due and it has none.
    pub fn update_catalog(
        self: &Arc<Self>,
        catalog: &Arc<Catalog>,
        change: impl FnOnce(&mut CatalogState),
    ) {
        catalog.state.send_modify(|state| {
            change(state);
            if !state.has_task && state.is_due() {
                state.has_task = true;
                tokio::spawn(self.clone().run_rounds(catalog.clone()));
            }
        });
    }

    async fn run_rounds(self: Arc<Self>, catalog: Arc<Catalog>) {
        let mut restarts = 0;
        while let Ok(turn) = self.rounds.acquire().await {
            let mut due = None;
            catalog.state.send_modify(|state| {
                state.has_task = state.is_due();
                state.running = state
                    .has_task
                    .then_some(Running { revision: state.contents.revision, items_decided: 0 });
                due = state.has_task.then(|| state.clone());
            });
            let Some(start) = due else { return };
            let clock = Instant::now();
            let outcome = self.run_round(&catalog, &start, restarts < MOST_RESTARTS).await;
            drop(turn);
            restarts = if matches!(outcome, Ok(None)) { restarts + 1 } else { 0 };
            let may_pass = matches!(outcome, Err(RunError::Store(_)));
            if outcome.is_err() && !may_pass {
                // The process has outlived it.
                let _ = self.store.record_catalog_deaths(catalog.id, 0).await;
            }
            catalog.state.send_modify(|state| {
                state.running = None;
                match outcome {
                    Ok(Some(orders)) => {
                        METRICS.rounds.get_or_create(&[("outcome", "decided")]).inc();
                        METRICS.round_seconds.observe(clock.elapsed().as_secs_f64());
                        (state.orders, state.failure) = (Some(Arc::new(orders)), None);
                    }
                    Err(error) if !state.deleted => {
                        METRICS.rounds.get_or_create(&[("outcome", "failed")]).inc();
                        tracing::warn!(catalog = catalog.name, %error, "a round failed");
                        let revision = (!may_pass).then_some(start.contents.revision);
                        state.failure =
                            Some(Failure { reason: error.to_string().into(), revision });
                    }
                    _ => {}
                }
            });
            if may_pass {
                tokio::time::sleep(STORE_RETRY).await;
            } else if restarts == 0 {
                // What is left now goes after the next round.
                let state = catalog.snapshot();
                let _ = self.store.forget_orders(catalog.id, state.stage()).await;
                let _ = self.store.forget_shards(catalog.id, state.revisions_in_use()).await;
            }
        }
    }

    /// The shards at a revision, and the models that the last round left.
    async fn inputs(
        &self,
        catalog: &Catalog,
        revision: u64,
    ) -> Result<(Vec<Shard>, Option<Arc<Learnt>>), StoreError> {
        let shards = self
            .store
            .shards(catalog.id, Some(revision), &Vec::from_iter(0..shard::COUNT), true)
            .await?;
        let checkpoint = self.store.catalog_checkpoint(catalog.id).await?;
        Ok((shards, checkpoint.and_then(|bytes| Learnt::restore(&bytes)).map(Arc::new)))
    }

    /// `None` if it gave way.
    async fn run_round(
        &self,
        catalog: &Arc<Catalog>,
        start: &CatalogState,
        may_give_way: bool,
    ) -> Result<Option<OrderList>, RunError> {
        let (spec, contents, stage, live) =
            (start.spec.clone(), start.contents, start.stage() + 1, catalog.clone());
        let (shards, earlier) = self.inputs(catalog, contents.revision).await?;
        let changes = catalog.state.subscribe();
        let is_unwanted = move || {
            let state = changes.borrow();
            let is_early = state
                .running
                .is_some_and(|round| 2 * round.items_decided < contents.items as usize);
            state.deleted
                || state.paused
                || (may_give_way && is_early && state.contents.revision > contents.revision)
        };
        let decide = move |items: &Items| -> Result<_, StoreError> {
            let round = Round::learn(spec.clone(), stage, items, earlier.clone())?;
            // No request waits for progress, so none is woken.
            let show = |items_decided: usize| {
                live.state.send_if_modified(|state| {
                    state.running = Some(Running { revision: contents.revision, items_decided });
                    false
                });
            };
            let (orders, warnings) = round.decide(items, &show)?;
            let list = OrderList::new([stage, contents.revision], orders, spec.limit, warnings);
            let is_same =
                earlier.is_some_and(|earlier| Arc::ptr_eq(&earlier, &round.shared.learnt));
            let models = (!is_same).then(|| round.shared.learnt.checkpoint());
            Ok((list.packed()?, models, list, round))
        };
        let decided = compute_on_all_cores(move || {
            Ok(interrupt::when(is_unwanted, || with_items(&shards, contents.items, decide))
                .transpose()?)
        });
        let Some((packed, models, list, round)) = decided.await? else { return Ok(None) };
        self.store.commit_round(catalog.id, &list, packed, models).await?;
        *catalog.round.lock().await = Some((stage, Arc::new(round)));
        Ok(Some(list))
    }

    /// Runs `work` on an item's engine as the latest round had it, or returns `None` if that did not decide it.
    pub async fn inspect_item<T: Send + 'static>(
        &self,
        catalog: &Catalog,
        item: &str,
        work: impl FnOnce(Engine, Decided) -> Result<T, StageError> + Send + 'static,
    ) -> Result<Option<T>, RunError> {
        let permit =
            self.inspections.clone().acquire_owned().await.map_err(|_| RunError::Stopping)?;
        let mut kept = catalog.round.lock().await;
        let CatalogState { spec, orders: Some(list), .. } = catalog.snapshot() else {
            return Ok(None);
        };
        let Some(decision) = list.decision_of(item)? else { return Ok(None) };
        let (stage, count) = (list.stage, list.orders.len() as u64);
        let round = match &*kept {
            Some((known, round)) if *known >= stage => round.clone(),
            _ => {
                let (shards, earlier) = self.inputs(catalog, list.revision).await?;
                let learn = move |items: &Items| {
                    Round::learn(spec, stage, items, earlier).map_err(StoreError::from)
                };
                let round =
                    compute_on_all_cores(move || Ok(with_items(&shards, count, learn)?)).await?;
                kept.insert((stage, Arc::new(round))).1.clone()
            }
        };
        drop(kept);
        let shard = self
            .store
            .shards(catalog.id, Some(list.revision), &[shard::number_of(item)], true)
            .await?
            .pop();
        let name = item.to_owned();
        compute(move || {
            let _held = permit;
            let items = shard.map(|shard| shard.items()).transpose().map_err(StoreError::from)?;
            let Some(item) = items.into_iter().flatten().find(|item| item.terms.name == name)
            else {
                return Ok(None);
            };
            let (mut engine, _) = round.engine(&item, true).map_err(StageError::Numerical)?;
            let model = serde_json::json!(engine.infer(stage)?.model)
                .as_object()
                .cloned()
                .unwrap_or_default();
            Ok(Some(work(engine, Decided { decision, model })?))
        })
        .await
    }
}
