//! An upload, applied to the items of one shard.

use super::sheet::Period;
use super::sums;
use crate::catalog::{CatalogSpec, Item, ItemChange};
use crate::domain::time::Moment;
use crate::domain::{Batch, Cell, FieldError, Rejection, Zone};

/// What an edit of some items has done.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    pub is_changed: bool,
    /// The rows or the items that were taken, and the rows that were there already.
    pub accepted: u64,
    pub skipped: u64,
    /// After an edit of one item, how many rows that has.
    pub observations: u64,
}

impl std::iter::Sum for Effect {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            is_changed: sum.is_changed || part.is_changed,
            accepted: sum.accepted + part.accepted,
            skipped: sum.skipped + part.skipped,
            observations: sum.observations + part.observations,
        })
    }
}

/// `items` are in the order of their names. Also says whether it is new.
fn entry<'a>(items: &'a mut Vec<Item>, name: &str) -> (&'a mut Item, bool) {
    let found = items.binary_search_by(|item| item.terms.name.as_str().cmp(name));
    let place = found.unwrap_or_else(|place| {
        items.insert(place, Item::named(name));
        place
    });
    (&mut items[place], found.is_err())
}

/// Under `summed`, each item that has come in a log gets zeros up to that period.
pub fn rows(
    items: &mut Vec<Item>,
    batches: Vec<(String, Batch)>,
    summed: Option<(Period, Moment)>,
    zone: &Zone,
) -> Result<Effect, Rejection> {
    let count = |items: &[Item]| items.iter().map(|item| item.rows.len() as u64).sum::<u64>();
    let before = count(items);
    let append = |(name, batch): (String, Batch)| {
        let ((item, is_new), sent) = (entry(items, &name), batch.sent());
        if summed.is_some() && batch.span().is_some() {
            // Its zeros since its last sale may be due to other items' logs, which can come sooner than its own.
            let last_sale = item.rows.iter().rposition(|row| {
                row.cells[0] != Cell::of(0.0) || !row.predictors.iter().all(Option::is_none)
            });
            item.rows.truncate(
                last_sale.filter(|_| item.terms.is_summed).map_or(usize::MAX, |last| last + 1),
            );
        }
        let (kept, last) = (item.rows.len(), item.rows.last().and_then(|row| row.at));
        let batch = if summed.is_some() { batch.without_zeros_after(last) } else { batch };
        let (accepted, is_changed) =
            item.append(batch).map_err(|rejection| rejection.of_item(&name))?;
        if let Some((period, until)) = summed {
            item.terms.is_summed = true;
            sums::fill(&mut item.rows, kept.saturating_sub(1), period, until, zone);
        }
        Ok(Effect {
            is_changed: is_new || is_changed,
            accepted,
            skipped: sent - accepted,
            observations: 0,
        })
    };
    let mut effect: Effect = Rejection::gather(batches.into_iter().map(append))?.into_iter().sum();
    if let Some((period, until)) = summed {
        for item in items.iter_mut().filter(|item| item.terms.is_summed) {
            let last = item.rows.len().saturating_sub(1);
            sums::fill(&mut item.rows, last, period, until, zone);
        }
        effect.is_changed |= count(items) != before;
    }
    Ok(effect)
}

pub fn terms(
    items: &mut Vec<Item>,
    changes: Vec<(String, ItemChange)>,
    spec: &CatalogSpec,
    now: i64,
) -> Result<Effect, Rejection> {
    let change = |(name, ItemChange { place, fields }): (String, ItemChange)| {
        let (item, is_new) = entry(items, &name);
        let before = item.terms.clone();
        let fault = |FieldError { pointer, message }: FieldError| {
            let field = pointer.split('/').find(|part| !["", "simulator", "state"].contains(part));
            place.fault(field, message)
        };
        let refusal = |errors: Vec<_>| {
            Rejection::Invalid(errors.into_iter().map(fault).collect()).of_item(&name)
        };
        item.change(spec, fields, now).map_err(refusal)?;
        let is_changed = is_new || item.terms != before;
        Ok(Effect {
            is_changed,
            accepted: is_changed.into(),
            skipped: (!is_changed).into(),
            observations: 0,
        })
    };
    Ok(Rejection::gather(changes.into_iter().map(change))?.into_iter().sum())
}
