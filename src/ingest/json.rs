//! Rows in JSON and JSON Lines. Values stay text until their row is read, so a large body builds no tree.

use std::{borrow::Cow, collections::HashMap, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor},
};
use serde_json::value::RawValue;

use super::row::Field;
use super::sheet::{self, DATE_HEADERS, Grid, ITEM, MAX_ROWS, Reading, Table};
use super::upload::{Builder, Upload};
use crate::catalog::check_name;
use crate::domain::text::{excerpt, listed};
use crate::domain::{Fault, Place, Rejection};

/// As for a state that is sent alone.
const MAX_STATE_BYTES: usize = 2 << 20;
/// As many as a sheet has columns.
const MAX_MEMBERS: usize = 16_384;

/// A row's object, as it was written.
pub struct Row<'t> {
    pub place: Place,
    pub text: &'t str,
    pub is_ahead: bool,
}

pub fn read(text: &str, is_lines: bool, mut rows: Builder) -> Result<Upload, Rejection> {
    let (found, state) = rows_of(text, is_lines, rows.is_ahead)?;
    if let Some(state) = state {
        if state.len() > MAX_STATE_BYTES {
            return Err(Rejection::Unreadable(format!(
                "The state is larger than {} MiB.",
                MAX_STATE_BYTES >> 20
            )));
        }
        rows.set_state(&serde_json::from_str(state).map_err(unreadable)?)?;
    }
    read_rows(found, &mut rows)?;
    Ok(Upload { batch: rows.finish()?, ignored_columns: Vec::new(), reading: None })
}

pub fn read_rows(found: Vec<Row>, rows: &mut Builder) -> Result<(), Rejection> {
    let is_ahead = rows.is_ahead;
    for row in found {
        rows.is_ahead = row.is_ahead;
        read_row(row.text, row.place, rows)?;
    }
    rows.is_ahead = is_ahead;
    Ok(())
}

/// The rows and the state of JSON Lines, of `{"observations": [row, ...]}` with or without a `state` and `coming`, of a bare array,
/// or of one row. A body that `is_ahead` has only coming rows.
pub fn rows_of(
    text: &str,
    is_lines: bool,
    is_ahead: bool,
) -> Result<(Vec<Row<'_>>, Option<&str>), Rejection> {
    let row = |is_ahead| move |(place, text)| Row { place, text, is_ahead };
    if is_lines {
        return Ok((lines(text)?.map(row(is_ahead)).collect(), None));
    }
    let members = members_of_body(text)?;
    let member = |wanted: &str| {
        members.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.get())
    };
    let [state, coming] = ["state", "coming"].map(|name| member(name).filter(|_| !is_ahead));
    let array = if is_ahead { "/coming" } else { "/observations" };
    let rows = match member(&array[1..]).filter(|list| list.starts_with('[')) {
        Some(_)
            if members.len() > 1 + usize::from(state.is_some()) + usize::from(coming.is_some()) =>
        {
            let names = listed(members.iter().map(|(name, _)| name.as_str()));
            let detail = format!(
                "the body has the fields {names}; it may only have {}",
                if is_ahead { "`coming`" } else { "`observations`, `state` and `coming`" }
            );
            return Err(Rejection::Invalid(vec![Fault {
                pointer: Some(String::new()),
                detail,
                ..Fault::default()
            }]));
        }
        Some(list) => placed(array, list)?,
        None if text.trim_start().starts_with('[') => placed("", text)?,
        None => return Ok((vec![row(is_ahead)((Place::Body, text))], None)),
    };
    let [state, coming] = [state, coming].map(|text| text.filter(|text| *text != "null"));
    let coming = coming.map(|list| placed("/coming", list)).transpose()?.unwrap_or_default();
    Ok((
        rows.into_iter().map(row(is_ahead)).chain(coming.into_iter().map(row(true))).collect(),
        state,
    ))
}

/// The elements of the array at this pointer.
pub fn placed<'t>(array: &'static str, list: &'t str) -> Result<Vec<(Place, &'t str)>, Rejection> {
    let place =
        |(index, element): (usize, &'t RawValue)| (Place::Element { array, index }, element.get());
    Ok(elements(list)?.into_iter().enumerate().map(place).collect())
}

/// The name in a row's `item`. A number names an item by its digits.
pub fn item_of(text: &str, place: Place) -> Result<String, Rejection> {
    let refusal = |detail: String| Rejection::Invalid(vec![place.fault(Some(ITEM), detail)]);
    let Members(members) =
        serde_json::from_str(text).map_err(|error| refusal(error.to_string()))?;
    let mut given = members.iter().filter(|(name, _)| name == ITEM).map(|(_, value)| value.get());
    let name = match (given.next(), given.next()) {
        (Some(number), None) if number.parse::<f64>().is_ok() => Ok(number.to_owned()),
        (Some(text), None) => {
            serde_json::from_str(text).map_err(|_| "an item is named by a string".to_owned())
        }
        _ => Err("each row of a catalog names its `item`, once".to_owned()),
    };
    name.and_then(|name: String| check_name(&name).map(|()| name)).map_err(refusal)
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
                // A long code has more digits than a number keeps.
                _ if cell.len() > 15 && cell.bytes().all(|byte| byte.is_ascii_digit()) => {
                    grid.push(cell)
                }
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
fn elements(array: &str) -> Result<Vec<&RawValue>, Rejection> {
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
    let has_item = rows.has_item;
    for (name, value) in members.iter().filter(|(name, _)| !has_item || name != ITEM) {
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
