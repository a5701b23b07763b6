//! Rows in JSON and JSON Lines. Values stay text until their row is read, so a large body builds no tree.

use std::{borrow::Cow, collections::HashMap, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::value::RawValue;

use super::row::Field;
use super::sheet::{self, DATE_HEADERS, Grid, MAX_ROWS, Reading, Table};
use super::upload::{Builder, Upload};
use crate::domain::text::{excerpt, listed};
use crate::domain::{Fault, Place, Rejection};

/// As for a state that is sent alone.
const MAX_STATE_BYTES: usize = 2 << 20;
/// As many as a sheet has columns.
const MAX_MEMBERS: usize = 16_384;

/// Reads `{"observations": [row, ...]}` with or without a `state`, a bare array, or one row.
pub fn read(text: &str, mut rows: Builder) -> Result<Upload, Rejection> {
    let members = members_of_body(text)?;
    let is_array = |value: &RawValue| value.get().starts_with('[');
    let state = members.iter().find(|(name, _)| name == "state").map(|(_, state)| *state);
    let list = if rows.is_ahead { "coming" } else { "observations" };
    let coming = members
        .iter()
        .find(|(name, _)| name == "coming" && !rows.is_ahead)
        .map(|(_, coming)| *coming);
    let state = state.filter(|_| !rows.is_ahead);
    let (array, elements) =
        match members.iter().find(|(name, value)| name == list && is_array(value)) {
            Some(_)
                if members.len()
                    > 1 + usize::from(state.is_some()) + usize::from(coming.is_some()) =>
            {
                let names = listed(members.iter().map(|(name, _)| name.as_str()));
                let detail = format!(
                    "the body has the fields {names}; it may only have {}",
                    if rows.is_ahead { "`coming`" } else { "`observations`, `state` and `coming`" }
                );
                return Err(Rejection::Invalid(vec![Fault {
                    pointer: Some(String::new()),
                    detail,
                    ..Fault::default()
                }]));
            }
            Some((_, elements)) => {
                (if rows.is_ahead { "/coming" } else { "/observations" }, elements.get())
            }
            None if text.trim_start().starts_with('[') => ("", text),
            None => {
                read_row(text, Place::Body, &mut rows)?;
                return rows.finish(Vec::new());
            }
        };
    if let Some(state) = state.filter(|state| state.get() != "null") {
        if state.get().len() > MAX_STATE_BYTES {
            return Err(Rejection::Unreadable(format!(
                "The state is larger than {} MiB.",
                MAX_STATE_BYTES >> 20
            )));
        }
        rows.set_state(&serde_json::from_str(state.get()).map_err(unreadable)?)?;
    }
    for (index, element) in self::elements(elements)?.into_iter().enumerate() {
        read_row(element.get(), Place::Element { array, index }, &mut rows)?;
    }
    if let Some(coming) = coming.filter(|coming| coming.get() != "null") {
        rows.is_ahead = true;
        for (index, element) in self::elements(coming.get())?.into_iter().enumerate() {
            read_row(element.get(), Place::Element { array: "/coming", index }, &mut rows)?;
        }
        rows.is_ahead = false;
    }
    rows.finish(Vec::new())
}

pub fn read_lines(text: &str, mut rows: Builder) -> Result<Upload, Rejection> {
    lines(text)?.try_for_each(|(place, row)| read_row(row, place, &mut rows))?;
    rows.finish(Vec::new())
}

/// Whether a whole object stands on the first line, and more follows.
pub fn is_lines(text: &str) -> bool {
    let mut lines = filled_lines(text).map(|(_, line)| line);
    lines
        .next()
        .zip(lines.next())
        .is_some_and(|(first, _)| serde_json::from_str::<Members>(first).is_ok())
}

/// Whether the rows name their dates as a frame's export does, and not `at`.
pub fn is_export(text: &str, is_lines: bool, series: &[String]) -> bool {
    let rows = if is_lines { Some(text) } else { text.trim_start().strip_prefix('[') };
    let first = rows.and_then(|rows| {
        serde_json::Deserializer::from_str(rows).into_iter::<Members>().next()?.ok()
    });
    let names = || first.iter().flat_map(|members| &members.0).map(|(name, _)| name);
    let is_date =
        |name: &String| DATE_HEADERS.contains(&&*name.to_lowercase()) && !series.contains(name);
    names().all(|name| name != "at") && names().any(is_date)
}

/// JSON Lines, or an array of rows, as a table with a column for each name in any row.
pub fn as_table(text: &str, is_lines: bool) -> Result<Table, Rejection> {
    let rows: Vec<(u32, &str)> = match is_lines {
        true => counted_lines(text)?.collect(),
        false => (1..).zip(elements(text)?).map(|(number, row)| (number, row.get())).collect(),
    };
    let objects = || {
        rows.iter().map(|&(line, row)| {
            let refusal = |error| {
                Rejection::Unreadable(format!("Line {line} is not a JSON object: {error}."))
            };
            serde_json::from_str::<Members>(row).map(|members| (line, members.0)).map_err(refusal)
        })
    };
    let (mut grid, mut columns) = (Grid::default(), HashMap::new());
    grid.start_row(1)?;
    for object in objects() {
        for (name, _) in object?.1 {
            if !columns.contains_key(&name) {
                grid.push(&name)?;
                columns.insert(name, columns.len());
            }
        }
    }
    for object in objects() {
        let (line, members) = object?;
        let mut cells = vec!["null"; columns.len()];
        members.iter().for_each(|(name, value)| cells[columns[name]] = value.get());
        grid.start_row(line)?;
        for cell in cells {
            match (cell.parse(), serde_json::from_str::<Option<String>>(cell)) {
                (Ok(number), _) => grid.push_number(number),
                (_, Ok(text)) => grid.push(&text.unwrap_or_default()),
                _ => grid.push(cell),
            }?;
        }
    }
    Ok(Table::under_first_row(grid, Reading { format: "json_lines", ..Reading::default() }))
}

/// The members of a body that is an object, and none of any other valid JSON. An array is left for [`elements`] to check.
pub fn members_of_body(text: &str) -> Result<Vec<(String, &RawValue)>, Rejection> {
    match text.trim_start().bytes().next() {
        Some(b'[') => Ok(Vec::new()),
        Some(b'{') => {
            serde_json::from_str(text).map(|Members(members)| members).map_err(unreadable)
        }
        _ => serde_json::from_str(text).map(|IgnoredAny| Vec::new()).map_err(unreadable),
    }
}

/// An array's elements. The reading stops at the first that is too many.
pub fn elements(array: &str) -> Result<Vec<&RawValue>, Rejection> {
    match serde_json::from_str(array) {
        Ok(Elements(elements)) => Ok(elements),
        Err(error) if error.is_data() && array.trim_start().starts_with('[') => {
            Err(sheet::Error::too_many_values().into())
        }
        Err(error) => Err(unreadable(error)),
    }
}

fn filled_lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    (1..).zip(text.lines()).filter(|(_, row)| !row.trim().is_empty())
}

/// Too many lines are refused before any is read.
fn counted_lines(text: &str) -> Result<impl Iterator<Item = (u32, &str)>, Rejection> {
    match filled_lines(text).nth(MAX_ROWS) {
        Some(_) => Err(sheet::Error::too_many_values().into()),
        None => Ok(filled_lines(text)),
    }
}

/// The lines that are not blank.
pub fn lines(text: &str) -> Result<impl Iterator<Item = (Place, &str)>, Rejection> {
    let place = |(index, (line, row))| (Place::Line { index, line: u64::from(line) }, row);
    Ok(counted_lines(text)?.enumerate().map(place))
}

pub fn unreadable(error: serde_json::Error) -> Rejection {
    if error.is_data() {
        return Rejection::Unreadable(format!("The body cannot be read: {error}."));
    }
    Rejection::Unreadable(format!(
        "The body is not valid JSON: {error}. A missing value is null, not NaN. \
         For JSON Lines send Content-Type: application/x-ndjson, and for a table text/csv."
    ))
}

fn read_row(text: &str, place: Place, rows: &mut Builder) -> Result<(), Rejection> {
    let series = rows.series();
    let members = match serde_json::from_str::<Members>(text) {
        Ok(members) => members.0,
        Err(error) => return rows.refuse(place.fault(None, error.to_string())),
    };
    let known = || listed(series.iter().chain(&rows.spec.input.predictors).map(String::as_str));
    let mut fields: Vec<(Field, &str, Cow<str>)> = Vec::with_capacity(members.len());
    for (name, value) in &members {
        let entry = match Field::named(name, &rows.spec.input) {
            None => Err(format!(
                "unknown series; a row holds `at` and this problem's series{}: {}",
                if rows.spec.input.predictors.is_empty() { "" } else { " and predictors" },
                known()
            )),
            Some(field) if fields.iter().any(|(seen, ..)| *seen == field) => {
                Err("given twice; keep one".to_owned())
            }
            Some(field) => text_of(field, value).map(|text| (field, name.as_str(), text)),
        };
        match entry {
            Ok(entry) => fields.push(entry),
            Err(detail) => return rows.refuse(place.fault(Some(name), detail)),
        }
    }
    let is_absent = |index: &usize| fields.iter().all(|(field, ..)| *field != Field::Value(*index));
    if let Some(index) = (0..series.len()).find(is_absent).filter(|_| !rows.is_ahead) {
        let detail = "the row lacks this series; give a number, or null if the value is missing";
        return rows.refuse(place.fault(Some(&series[index]), detail.into()));
    }
    rows.push(place, fields.iter().map(|(field, name, text)| (*field, *name, text.as_ref())))
}

/// A value as it would stand in a table. Only a date and a label lose their quotes, so a quoted number is refused.
fn text_of(field: Field, value: &RawValue) -> Result<Cow<'_, str>, String> {
    match value.get() {
        "null" => Ok("".into()),
        text if field == Field::At => {
            serde_json::from_str::<String>(text).map(Cow::Owned).map_err(|_| {
                format!("`{}` is not a date; give a string such as \"2024-03-01\"", excerpt(text))
            })
        }
        text if matches!(field, Field::Predictor(_)) && text.starts_with(['"', '[', '{']) => {
            serde_json::from_str::<String>(text)
                .map(Cow::Owned)
                .map_err(|_| "a predictor is a number, a label, true or false".to_owned())
        }
        text => Ok(text.into()),
    }
}

/// An object's members in order. Unlike a map, it keeps a name that is given twice.
pub struct Members<'a>(pub Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a row: an object with a number for each series")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            if self.0.len() == MAX_MEMBERS {
                return Err(A::Error::custom(format!("it has more than {MAX_MEMBERS} fields")));
            }
            self.0.push(member);
        }
        Ok(self)
    }
}

/// At most as many as a request has rows.
struct Elements<'a>(Vec<&'a RawValue>);

impl<'de> Deserialize<'de> for Elements<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Elements(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Elements<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an array of rows")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut array: A) -> Result<Self, A::Error> {
        while let Some(element) = array.next_element()? {
            if self.0.len() == MAX_ROWS {
                return Err(A::Error::custom("too many rows"));
            }
            self.0.push(element);
        }
        Ok(self)
    }
}
