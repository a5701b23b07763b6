//! Explicit changes to past rows, applied to the stored rows from the first one touched.

use crate::math::order::sort_by_number;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Cell, Checks, FieldError, Known, Observation, Target};

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Insert,
    Correct,
    Retract,
}

pub struct Edit {
    pub pointer: String,
    pub action: Action,
    pub target: Target,
    /// That of the clocks at its date, if it is known.
    pub offset: Option<i64>,
    /// For each series, its new cell if the entry names it.
    pub cells: Vec<Option<Cell>>,
    /// The predictors that the entry names, by their places.
    pub predictors: Vec<(usize, Option<Known>)>,
}

pub struct Corrections {
    pub edits: Vec<Edit>,
    pub reason: Option<String>,
}

/// One row's change. An inserted row has no `old` cells, and a retracted one no `new` ones.
#[derive(Serialize, Deserialize)]
pub struct Change<Cells> {
    /// Where the row stood, or was put, when the request came; from 0.
    pub position: u64,
    pub at: Option<i64>,
    pub old: Option<Cells>,
    pub new: Option<Cells>,
    /// The old ones and the new ones.
    #[serde(default)]
    pub predictors: [Vec<Option<Known>>; 2],
}

type Changes = Vec<Change<Vec<Cell>>>;

impl Corrections {
    /// The earliest date and the lowest position that are named.
    pub fn earliest(&self) -> (Option<i64>, Option<u64>) {
        let targets = || self.edits.iter().map(|edit| edit.target);
        (
            targets()
                .filter_map(|target| if let Target::Date(at) = target { Some(at) } else { None })
                .min(),
            targets()
                .filter_map(|target| {
                    if let Target::Position(position) = target { Some(position) } else { None }
                })
                .min(),
        )
    }

    /// Applies them to `tail`, the stored rows from position `first` on, and returns its replacement with the changes.
    /// An edit that is already in force changes nothing, so a request that names rows by date may be repeated.
    pub fn apply(
        &self,
        first: u64,
        tail: Vec<Observation>,
    ) -> Result<(Vec<Observation>, Changes), Vec<FieldError>> {
        let dated: BTreeMap<i64, usize> =
            tail.iter().enumerate().filter_map(|(index, row)| Some((row.at?, index))).collect();
        let mut rows: Vec<Option<Observation>> = tail.into_iter().map(Some).collect();
        let (mut inserted, mut changes, mut checks) = (Vec::new(), Vec::new(), Checks::default());
        for edit in &self.edits {
            // The row that is named if it is stored, and else the one before which it would go.
            let (index, at) = match edit.target {
                Target::Date(at) => {
                    (dated.range(at..).next().map_or(rows.len(), |(_, index)| *index), Some(at))
                }
                Target::Position(position) => {
                    (position.saturating_sub(first).min(rows.len() as u64) as usize, None)
                }
            };
            let Some(slot) = rows.get_mut(index) else {
                // Retracting the last row twice is no fault.
                checks.require(
                    edit.action == Action::Retract && at.is_some(),
                    &edit.pointer,
                    "this is after the last stored row; append new rows at /observations",
                );
                continue;
            };
            let stored = slot.clone().filter(|row| at.is_none() || row.at == at);
            let with_edits = |old: &[Cell]| {
                edit.cells
                    .iter()
                    .zip(old)
                    .map(|(new, old)| new.unwrap_or(*old))
                    .collect::<Vec<Cell>>()
            };
            let whole = with_edits(&vec![Cell::MISSING; edit.cells.len()]);
            let offset = stored.as_ref().and_then(|row| row.offset).or(edit.offset);
            let replaced =
                stored.as_ref().filter(|_| edit.action != Action::Insert || at.is_some());
            let before = replaced.map(|row| row.predictors.clone()).unwrap_or_default();
            let mut predictors = before.clone();
            for (index, value) in &edit.predictors {
                predictors.resize(predictors.len().max(index + 1), None);
                predictors[*index].clone_from(value);
            }
            let is_same = (0..predictors.len())
                .all(|index| before.get(index).unwrap_or(&None) == &predictors[index]);
            let (at, old, new) = match (edit.action, stored) {
                (Action::Insert, Some(row)) if at.is_none() && row.at.is_some() => {
                    checks.fail(
                        &edit.pointer,
                        "the rows there are dated; give the new one an `at` in place of `row`",
                    );
                    continue;
                }
                (Action::Insert, Some(row)) if at.is_some() => {
                    checks.require(
                        row.cells == whole && is_same,
                        &edit.pointer,
                        "a row of this date is stored with other values; list it under `correct`",
                    );
                    continue;
                }
                (Action::Insert, _) => (at, None, Some(whole)),
                (Action::Correct, None) => {
                    checks.fail(&edit.pointer, "no such row is stored; list it under `insert`");
                    continue;
                }
                (Action::Correct, Some(row)) => {
                    (row.at, Some(row.cells.clone()), Some(with_edits(&row.cells)))
                }
                (Action::Retract, row) => {
                    (row.as_ref().and_then(|row| row.at), row.map(|row| row.cells), None)
                }
            };
            let row = new.clone().map(|cells| Observation {
                at,
                offset,
                cells,
                predictors: predictors.clone(),
            });
            match (&old, row) {
                _ if old == new && is_same => continue,
                (None, row) => inserted.push((index, at, row)),
                (Some(_), row) => *slot = row,
            }
            changes.push(Change {
                position: first + index as u64,
                at,
                old,
                new,
                predictors: [before, predictors],
            });
        }
        checks.finish()?;
        // The sort is stable, so a new row precedes the stored one at its index.
        inserted.sort_by_key(|(index, at, _)| (*index, *at));
        let mut merged: Vec<(usize, Option<Observation>)> = inserted
            .into_iter()
            .map(|(index, _, row)| (index, row))
            .chain(rows.into_iter().enumerate())
            .collect();
        sort_by_number(&mut merged, |(index, _)| *index as f64);
        Ok((merged.into_iter().filter_map(|(_, row)| row).collect(), changes))
    }
}
