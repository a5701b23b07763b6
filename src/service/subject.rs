//! A problem or one item of a catalog: whatever has rows, a state and decisions of its own.

use std::{ops::Range, sync::Arc, time::Duration};

use chrono::Utc;
use serde_json::{Map, Value};

use super::catalogs::{Apply, Edit, Edited};
use super::{Result, Service, ServiceError};
use crate::catalog::{Item, shard};
use crate::domain::{Corrections, Fault, Observation, Rejection};
use crate::ingest::merge::Effect;
use crate::scheduler::{Catalog, Problem, RunError};
use crate::spec::Spec;
use crate::stage::{Engine, StageError};
use crate::store::{
    Basis, CorrectionRecord, Decided, DecisionRecord, ItemRecord, Keep, StoreError,
};

pub enum Subject {
    Problem(Arc<Problem>),
    /// As it was stored when it was looked up, with its own spec.
    Item(Arc<Catalog>, Box<Item>, Arc<Spec>),
}

/// Its inputs and its latest decision.
pub struct Standing {
    pub spec: Arc<Spec>,
    pub basis: Basis,
    pub decision: Option<Arc<DecisionRecord>>,
}

impl Standing {
    pub fn is_stale(&self) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.basis.revision < self.basis.revision)
    }
}

impl Subject {
    pub fn spec(&self) -> Arc<Spec> {
        match self {
            Self::Problem(problem) => problem.state.borrow().spec.clone(),
            Self::Item(.., spec) => spec.clone(),
        }
    }

    /// An error if it has been deleted.
    pub fn standing(&self) -> Result<Standing> {
        match self {
            Self::Problem(problem) => match problem.snapshot() {
                state if state.deleted => Err(ServiceError::NotFound(problem.name.clone())),
                state => {
                    Ok(Standing { spec: state.spec, basis: state.basis, decision: state.decision })
                }
            },
            Self::Item(catalog, item, spec) => {
                let state = catalog.snapshot();
                if state.deleted {
                    return Err(ServiceError::NoCatalog(catalog.name.clone()));
                }
                let decision =
                    state.orders.map(|list| list.decision_of(&item.terms.name)).transpose()?;
                Ok(Standing {
                    spec: spec.clone(),
                    basis: basis_of(item, state.contents.revision),
                    decision: decision.flatten().map(Arc::new),
                })
            }
        }
    }

    /// What it is doing, or why it has no decision, in a sentence.
    pub fn status(&self) -> String {
        match self {
            Self::Problem(problem) => problem.snapshot().status().detail,
            Self::Item(catalog, item, _) => {
                let state = catalog.snapshot();
                let reason = state
                    .orders
                    .as_ref()
                    .and_then(|list| list.of_item(&item.terms.name)?.line.reason.as_ref());
                reason.map_or_else(
                    || state.status().detail,
                    |reason| format!("The item was not decided: {reason}."),
                )
            }
        }
    }
}

fn basis_of(item: &Item, revision: u64) -> Basis {
    Basis {
        revision,
        observations: item.rows.len() as u64,
        state: item.terms.state.clone().map(Arc::new),
    }
}

/// Given an item's place among those of its shard, changes it.
type ItemEdit = Box<
    dyn FnOnce(&mut Vec<Item>, usize) -> Result<(Effect, Option<ItemRecord>), Rejection> + Send,
>;

impl Service {
    pub async fn item(&self, catalog: Arc<Catalog>, name: &str) -> Result<Subject> {
        let shard =
            self.store.shards(catalog.id, None, &[shard::number_of(name)], true).await?.pop();
        let items = tokio::task::block_in_place(|| shard.map(|shard| shard.items()).transpose())
            .map_err(StoreError::from)?;
        let item = items.into_iter().flatten().find(|item| item.terms.name == name);
        let item = item.ok_or_else(|| ServiceError::NoItem(crate::domain::text::excerpt(name)))?;
        let spec = catalog.snapshot().spec.of_item(&item.terms).map_err(ServiceError::Spec)?;
        Ok(Subject::Item(catalog, Box::new(item), Arc::new(spec)))
    }

    pub async fn observations(
        &self,
        subject: &Subject,
        positions: Range<u64>,
    ) -> Result<Vec<Observation>> {
        Ok(match subject {
            Subject::Problem(problem) => self.store.observations(problem.id, positions).await?,
            Subject::Item(_, item, _) => item
                .rows
                .iter()
                .take(positions.end as usize)
                .skip(positions.start as usize)
                .cloned()
                .collect(),
        })
    }

    /// Those after the stage `after`, oldest first.
    pub async fn decisions(
        &self,
        subject: &Subject,
        after: u64,
        limit: u64,
    ) -> Result<Vec<DecisionRecord>> {
        Ok(match subject {
            Subject::Problem(problem) => self.store.decisions(problem.id, after, limit).await?,
            Subject::Item(catalog, item, _) => {
                self.store.item_decisions(catalog.id, &item.terms.name, after, limit).await?
            }
        })
    }

    pub async fn corrections(
        &self,
        subject: &Subject,
        after: u64,
        limit: u64,
    ) -> Result<Vec<CorrectionRecord>> {
        Ok(match subject {
            Subject::Problem(problem) => self.store.corrections(problem.id, after, limit).await?,
            Subject::Item(catalog, item, _) => {
                self.store.item_corrections(catalog.id, &item.terms.name, after, limit).await?
            }
        })
    }

    /// Waits, for at most `limit`, until the inputs stored now have been decided on.
    pub async fn wait_for_decision(
        &self,
        subject: &Subject,
        limit: Duration,
    ) -> Result<(), RunError> {
        match subject {
            Subject::Problem(problem) => self.wait_until(problem.settled(), limit).await,
            Subject::Item(catalog, ..) => self.wait_until(catalog.settled(), limit).await,
        }
    }

    /// Runs `work` on a copy of its engine as the latest decision left it, or returns `None` if there is no decision.
    pub async fn inspect<T: Send + 'static>(
        &self,
        subject: &Subject,
        work: impl FnOnce(Engine, Decided) -> Result<T, StageError> + Send + 'static,
    ) -> Result<Option<T>, RunError> {
        let _place = self.place()?;
        match subject {
            Subject::Problem(problem) => self.scheduler.inspect(problem, work).await,
            Subject::Item(catalog, item, _) => {
                self.scheduler.inspect_item(catalog, &item.terms.name, work).await
            }
        }
    }

    async fn edit_item(
        self: Arc<Self>,
        catalog: Arc<Catalog>,
        name: String,
        edit: ItemEdit,
        keep: Keep<Edited>,
    ) -> Result<Edited> {
        let parts = [(shard::number_of(&name), edit)].into();
        let apply: Apply<ItemEdit> = Box::new(move |items, edit| {
            let gone = || {
                Rejection::Conflicting(vec![Fault {
                    detail: "the item has been deleted".into(),
                    ..Fault::default()
                }])
            };
            let place = items.iter().position(|item| item.terms.name == name).ok_or_else(gone)?;
            edit(items, place)
        });
        self.edit(catalog, move |_| Edit { parts, apply, summed_until: None }, Some(keep)).await
    }

    /// Replaces the caller's state by one that the spec has passed, or removes it.
    pub async fn report_state(
        self: Arc<Self>,
        subject: Subject,
        fields: Option<Map<String, Value>>,
    ) -> Result<Basis> {
        let (catalog, mut item) = match subject {
            Subject::Problem(problem) => return self.report_problem_state(problem, fields).await,
            Subject::Item(catalog, item, _) => (catalog, item),
        };
        let now = Utc::now().timestamp_millis();
        item.report(fields.clone(), now);
        let report: ItemEdit = Box::new(move |items, place| {
            let before = items[place].terms.state.clone();
            items[place].report(fields, now);
            Ok((
                Effect { is_changed: items[place].terms.state != before, ..Effect::default() },
                None,
            ))
        });
        let edited = self.edit_item(catalog, item.terms.name.clone(), report, None).await?;
        Ok(basis_of(&item, edited.contents.revision))
    }

    /// Inserts, corrects and retracts past rows, all or none. Returns how many changed, and how many there are now.
    pub async fn correct(
        self: Arc<Self>,
        subject: Subject,
        corrections: Corrections,
        keep: Keep<[u64; 2]>,
    ) -> Result<[u64; 2]> {
        let (catalog, name) = match subject {
            Subject::Problem(problem) => {
                return self.correct_problem(problem, corrections, keep).await;
            }
            Subject::Item(catalog, item, _) => (catalog, item.terms.name),
        };
        let correct: ItemEdit = Box::new(move |items, place| {
            let Item { terms, rows } = &mut items[place];
            let changes;
            (*rows, changes) =
                corrections.apply(0, std::mem::take(rows)).map_err(Rejection::conflicts)?;
            let accepted = changes.len() as u64;
            let effect = Effect {
                is_changed: accepted > 0,
                accepted,
                skipped: 0,
                observations: rows.len() as u64,
            };
            let record = ItemRecord::Corrected {
                item: terms.name.clone(),
                reason: corrections.reason,
                changes,
            };
            Ok((effect, Some(record)))
        });
        let counts = |edited: &Edited| [edited.effect.accepted, edited.effect.observations];
        let keep: Keep<Edited> =
            keep.map(|answer| Box::new(move |edited: &Edited| answer(&counts(edited))) as _);
        Ok(counts(&self.edit_item(catalog, name, correct, keep).await?))
    }

    /// With its rows and its corrections. Its past decisions stay with their rounds.
    pub async fn delete_item(self: Arc<Self>, catalog: Arc<Catalog>, name: String) -> Result<()> {
        let delete: ItemEdit = Box::new(|items, place| {
            Ok((
                Effect { is_changed: true, ..Effect::default() },
                Some(ItemRecord::Deleted(items.remove(place).terms.name)),
            ))
        });
        self.edit_item(catalog, name, delete, None).await.map(drop)
    }
}
