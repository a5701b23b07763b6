//! A request for changes to past rows.

use std::collections::HashSet;

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::row::Field;
use crate::domain::{
    Action, Cell, Checks, Corrections, Edit, FieldError, Observation, Target, Zone, parse_at,
    time::Moment,
};
use crate::spec::Spec;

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

impl CorrectionRequest {
    pub fn read(spec: &Spec, body: &Value) -> Result<Corrections, Vec<FieldError>> {
        let Self { insert, correct, retract, reason } = parse_at("", body)?;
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
        let (mut edits, mut targets, zone) = (Vec::new(), HashSet::new(), spec.input.zone());
        for (list, action, entries) in [
            ("insert", Action::Insert, insert),
            ("correct", Action::Correct, correct),
            ("retract", Action::Retract, retract),
        ] {
            for (index, entry) in entries.iter().enumerate().take(MAX_EDITS) {
                let pointer = format!("/{list}/{index}");
                match read_entry(spec, &zone, (pointer.clone(), action), entry) {
                    // Several undated rows may go before the same one.
                    Ok(edit @ Edit { target: Target::Position(_), action: Action::Insert, .. }) => {
                        edits.push(edit)
                    }
                    Ok(edit) if targets.insert(edit.target) => edits.push(edit),
                    Ok(_) => checks
                        .fail(&pointer, "this row is named twice in the request; name it once"),
                    Err(cause) => checks.fail(&pointer, cause),
                }
            }
        }
        checks.finish().map(|()| Corrections { edits, reason })
    }
}

fn read_entry(
    spec: &Spec,
    zone: &Zone,
    (pointer, action): (String, Action),
    entry: &Map<String, Value>,
) -> Result<Edit, String> {
    let series = &spec.input.series;
    let mut row = Observation::new(None, vec![Cell::MISSING; series.len()]);
    let (mut position, mut is_valued, mut is_flagged) =
        (None, vec![false; series.len()], vec![false; series.len()]);
    let mut predictors = Vec::new();
    for (name, value) in entry {
        match (Field::named(name, &spec.input), value) {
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
            (Some(Field::Predictor(_)), Value::Array(_) | Value::Object(_)) => {
                return Err(format!("`{name}` must be a number, a label or null"));
            }
            (Some(field @ Field::Predictor(index)), _) => {
                let (mut own, text) = (
                    Observation::new(None, Vec::new()),
                    value.as_str().map_or_else(|| value.to_string(), str::to_owned),
                );
                field.set(&mut own, &text).map_err(|cause| format!("`{name}`: {cause}"))?;
                predictors.push((index, own.predictors.pop().flatten()));
            }
            (Some(Field::At), _) => {
                let written = value
                    .as_str()
                    .and_then(Moment::parse)
                    .ok_or("`at` must be an ISO 8601 date, as in 2024-03-01")?;
                row = Observation::new(Some(zone.place(written, None)), row.cells);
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
    if (action == Action::Retract) == (is_valued.contains(&true) || !predictors.is_empty()) {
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
    let cells = row
        .cells
        .into_iter()
        .zip(is_valued)
        .map(|(cell, is_valued)| is_valued.then_some(cell))
        .collect();
    Ok(Edit { pointer, action, target, offset: row.offset, cells, predictors })
}
