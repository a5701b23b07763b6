//! Explicit changes to past rows: read from a request, then applied to the stored rows from the first one touched.

use std::collections::{BTreeMap, HashSet};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::{row::Field, time};
use crate::problem::{Cell, Checks, FieldError, Observation, Spec, parse_at};

const MAX_EDITS: usize = 10_000;
const MAX_REASON_CHARACTERS: usize = 1000;

/// Each entry names its row by `at` or, among undated rows, by `row`: its number from 1, before this request.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CorrectionRequest {
    /// Late rows. One that has a `row` goes before that row.
    #[serde(default)]
    #[schema(value_type = Vec<Object>)]
    insert: Vec<Map<String, Value>>,
    /// New values for stored rows. A series that an entry leaves out keeps its value.
    #[serde(default)]
    #[schema(value_type = Vec<Object>)]
    correct: Vec<Map<String, Value>>,
    /// Rows to take out.
    #[serde(default)]
    #[schema(value_type = Vec<Object>)]
    retract: Vec<Map<String, Value>>,
    /// Kept on record with each change.
    reason: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Insert,
    Correct,
    Retract,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Target {
    Date(i64),
    /// From 0.
    Position(u64),
}

struct Edit {
    pointer: String,
    action: Action,
    target: Target,
    /// For each series, its new cell if the entry names it.
    cells: Vec<Option<Cell>>,
}

pub struct Corrections {
    edits: Vec<Edit>,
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
}

type Changes = Vec<Change<Vec<Cell>>>;

impl Corrections {
    pub fn read(spec: &Spec, body: &Value) -> Result<Self, Vec<FieldError>> {
        let CorrectionRequest { insert, correct, retract, reason } = parse_at("", body)?;
        let mut checks = Checks::default();
        checks.require(
            (1..=MAX_EDITS).contains(&(insert.len() + correct.len() + retract.len())),
            "",
            format!("give 1 to {MAX_EDITS} rows in `insert`, `correct` and `retract`"),
        );
        let is_short =
            reason.as_ref().is_none_or(|reason| reason.chars().count() <= MAX_REASON_CHARACTERS);
        checks.require(
            is_short,
            "/reason",
            format!("must have at most {MAX_REASON_CHARACTERS} characters"),
        );
        let (mut edits, mut targets) = (Vec::new(), HashSet::new());
        for (list, action, entries) in [
            ("insert", Action::Insert, insert),
            ("correct", Action::Correct, correct),
            ("retract", Action::Retract, retract),
        ] {
            for (index, entry) in entries.iter().enumerate().take(MAX_EDITS) {
                let pointer = format!("/{list}/{index}");
                match read_entry(spec, action, entry) {
                    // Several undated rows may go before the same one.
                    Ok((target @ Target::Position(_), cells)) if action == Action::Insert => {
                        edits.push(Edit { pointer, action, target, cells })
                    }
                    Ok((target, cells)) if targets.insert(target) => {
                        edits.push(Edit { pointer, action, target, cells })
                    }
                    Ok(_) => checks
                        .fail(&pointer, "this row is named twice in the request; name it once"),
                    Err(cause) => checks.fail(&pointer, cause),
                }
            }
        }
        checks.finish().map(|()| Self { edits, reason })
    }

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
                        row.cells == whole,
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
            let row = new.clone().map(|cells| Observation { at, cells });
            match (&old, row) {
                _ if old == new => continue,
                (None, row) => inserted.push((index, at, row)),
                (Some(_), row) => *slot = row,
            }
            changes.push(Change { position: first + index as u64, at, old, new });
        }
        checks.finish()?;
        // The sort is stable, so a new row precedes the stored one at its index.
        inserted.sort_by_key(|(index, at, _)| (*index, *at));
        let mut merged: Vec<(usize, Option<Observation>)> = inserted
            .into_iter()
            .map(|(index, _, row)| (index, row))
            .chain(rows.into_iter().enumerate())
            .collect();
        merged.sort_by_key(|(index, _)| *index);
        Ok((merged.into_iter().filter_map(|(_, row)| row).collect(), changes))
    }
}

fn read_entry(
    spec: &Spec,
    action: Action,
    entry: &Map<String, Value>,
) -> Result<(Target, Vec<Option<Cell>>), String> {
    let series = &spec.input.series;
    let mut row = Observation { at: None, cells: vec![Cell::MISSING; series.len()] };
    let (mut position, mut is_valued, mut is_flagged) =
        (None, vec![false; series.len()], vec![false; series.len()]);
    for (name, value) in entry {
        match (Field::named(name, series), value) {
            (None, _) if name == "row" => {
                position = Some(
                    value
                        .as_u64()
                        .and_then(|number| number.checked_sub(1))
                        .ok_or("`row` must be a whole number from 1")?,
                )
            }
            (None, _) => {
                return Err(format!(
                    "a row has no field `{name}`; its series are {}",
                    series.join(", ")
                ));
            }
            (Some(Field::At), _) => {
                row.at = Some(
                    value
                        .as_str()
                        .and_then(time::parse)
                        .ok_or("`at` must be an ISO 8601 date, as in 2024-03-01")?,
                )
            }
            (
                Some(
                    field @ (Field::Value(index) | Field::Censored(index) | Field::Exposure(index)),
                ),
                _,
            ) => {
                field
                    .set(&mut row, &if value.is_null() { String::new() } else { value.to_string() })
                    .map_err(|cause| format!("`{name}`: {cause}"))?;
                *(if field == Field::Value(index) {
                    &mut is_valued[index]
                } else {
                    &mut is_flagged[index]
                }) = true;
            }
        }
    }
    for (index, name) in series.iter().enumerate() {
        spec.check_cell(index, &row.cells[index]).map_err(|cause| format!("`{name}`: {cause}"))?;
        if is_flagged[index] && !is_valued[index] {
            return Err(format!("a flag of `{name}` comes with its value; give that too"));
        }
    }
    if (action == Action::Retract) == is_valued.contains(&true) {
        return Err(if action == Action::Retract {
            "a retraction names the row only; to blank a value, correct it to null"
        } else {
            "give a value for at least one series"
        }
        .to_owned());
    }
    let target = match (row.at, position) {
        (Some(at), None) => Target::Date(at),
        (None, Some(position)) => Target::Position(position),
        _ => return Err("name the row by either `at` or `row`".to_owned()),
    };
    Ok((
        target,
        row.cells
            .into_iter()
            .zip(is_valued)
            .map(|(cell, is_valued)| is_valued.then_some(cell))
            .collect(),
    ))
}
