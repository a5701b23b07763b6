//! The item table: each item's group, price, settings and stock.

use serde_json::{Map, Value};

use super::sheet::{self, ITEM, Kind, Options, Reading, Record, Wanted};
use super::{Format, json};
use crate::catalog::{ItemChange, STATE_FIELDS, check_name};
use crate::domain::text::excerpt;
use crate::domain::{Place, Rejection};
use crate::spec::Spec;

/// Their cells may hold several values.
const LISTS: [&str; 4] = ["on_order", "expiring", "lead_time", "order_weekdays"];
/// `on_order_1` is what arrives in the coming period, and so on up to this.
const NUMBERED_ORDERS: usize = 60;

pub struct ItemTable {
    pub changes: Vec<(String, ItemChange)>,
    pub ignored_columns: Vec<String>,
    pub reading: Option<Reading>,
}

pub fn read(
    spec: &Spec,
    format: Format,
    body: &[u8],
    options: &Options,
) -> Result<ItemTable, Rejection> {
    let (format, body) = super::unpacked(format, body)?;
    let table = if format == Format::Table {
        read_table(spec, &body, options)?
    } else {
        read_json(format, &body, options)?
    };
    let mut seen = std::collections::HashSet::new();
    Rejection::gather(table.changes.iter().map(|(name, change)| {
        let once = seen
            .insert(name)
            .then_some(())
            .ok_or("the item is listed twice; keep one row".to_owned());
        let refusal =
            |detail| Rejection::Invalid(vec![change.place.fault(Some(ITEM), detail)]).of_item(name);
        check_name(name).and(once).map_err(refusal)
    }))?;
    Ok(table)
}

/// Those for the item table beside a history that is read with these. It may name its items in the same column, or as any table does.
pub fn options_beside(history: &Options, format: Format, body: &[u8]) -> Options {
    if format != Format::Table {
        return Options::default();
    }
    let mut options = history.conventions();
    if let Some(names) = history.mapped(ITEM)
        && let Ok(table) = sheet::open(body, &options, &[ITEM])
    {
        let has_all = |names: &str| {
            table.has_column(names) || names.split('+').all(|name| table.has_column(name))
        };
        options.prefer(ITEM, &[names], has_all);
    }
    options
}

fn read_json(format: Format, body: &[u8], options: &Options) -> Result<ItemTable, Rejection> {
    if *options != Options::default() {
        return Err(super::options_for_json());
    }
    let text = super::text_of(body)?;
    let listed = json::members_of_body(&text).ok().and_then(|members| match &members[..] {
        [(name, list)] if name == "items" => Some(list.get()),
        _ => None,
    });
    let rows: Vec<(Place, &str)> = match listed {
        _ if format == Format::JsonLines || json::is_lines(&text) => json::lines(&text)?.collect(),
        Some(list) => json::placed("/items", list)?,
        None if text.trim_start().starts_with('[') => json::placed("", &text)?,
        None => vec![(Place::Body, &text)],
    };
    let change = |(place, text): (Place, &str)| {
        let mut fields: Map<String, Value> =
            serde_json::from_str(text).map_err(json::unreadable)?;
        fields.shift_remove(ITEM);
        Ok((json::item_of(text, place)?, ItemChange { place, fields }))
    };
    Ok(ItemTable {
        changes: Rejection::gather(rows.into_iter().map(change))?,
        ignored_columns: Vec::new(),
        reading: None,
    })
}

/// Values with spaces, `;` or `|` between them, or in brackets with commas. Any other comma may be a decimal mark, and is refused.
pub fn list_of(text: &str) -> Result<Vec<Value>, String> {
    let inner = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let has_words = text.starts_with(char::is_alphabetic);
    let is_between = |letter: char| {
        letter.is_whitespace()
            || ";|".contains(letter)
            || (letter == ',' && (inner.is_some() || has_words))
    };
    let words = inner
        .unwrap_or(text)
        .split(is_between)
        .map(|word| word.trim_end_matches(',').trim_matches(['"', '\'']));
    let value = |word: &str| match word.parse::<f64>() {
        _ if word.contains(',') => Err(format!(
            "`{}` may be one number or several; put spaces between amounts, as in 0 24 12.5",
            excerpt(word)
        )),
        Ok(number) if number.is_finite() => Ok(number.into()),
        _ => Ok(word.to_lowercase().into()),
    };
    words.filter(|word| !word.is_empty()).map(value).collect()
}

fn read_table(spec: &Spec, body: &[u8], options: &Options) -> Result<ItemTable, Rejection> {
    let mut options = options.clone();
    let table = sheet::name_items(sheet::open(body, &options, &[ITEM])?, &mut options)?;
    let state = STATE_FIELDS
        .iter()
        .filter(|_| spec.simulator.get().reach().periods > 1 || spec.replenishment().is_some());
    let plain =
        ["group", "unit_price", "unit_size"].iter().chain(state).map(|name| (*name).to_owned());
    let numbered = (1..=NUMBERED_ORDERS).map(|period| format!("on_order_{period}"));
    let names = plain.chain(spec.simulator.settings()).chain(numbered);
    let kind = |name: &str| {
        if name == "group" || LISTS.contains(&name) { Kind::Name } else { Kind::Either }
    };
    let wanted: Vec<Wanted> = (names
        .filter(|name| options.mapped(name).is_some() || table.has_column(name)))
    .map(|name| Wanted { kind: kind(&name), name })
    .chain([Wanted { name: ITEM.to_owned(), kind: Kind::Name }])
    .collect();
    let sheet = sheet::read_plain(&table, &options, &wanted)?;
    let (mut reading, mut has_lone_order) = (sheet.reading, false);
    let mut change = |record: &Record| {
        let text = |column: usize| {
            record.values[column].map(|label| sheet.labels[label as usize].as_str())
        };
        let (place, mut fields) = (Place::from(record), Map::new());
        let (item, mut due) = (text(wanted.len() - 1).unwrap_or_default(), None::<Vec<Value>>);
        for (column, Wanted { name, kind }) in wanted.iter().enumerate().take(wanted.len() - 1) {
            let refusal =
                |detail| Rejection::Invalid(vec![place.fault(Some(name), detail)]).of_item(item);
            let value: Option<Value> = match (kind, name.as_str()) {
                (Kind::Name, "group") => text(column).map(Value::from),
                (Kind::Name, _) => {
                    let list = text(column)
                        .filter(|own| !sheet::is_missing(own))
                        .map(list_of)
                        .transpose()
                        .map_err(refusal)?;
                    has_lone_order |= name == "on_order"
                        && list.as_ref().is_some_and(|own| own.len() == 1 && own[0] != 0.0);
                    list.map(|mut own| {
                        if name == "lead_time" && own.len() == 1 {
                            own.remove(0)
                        } else {
                            own.into()
                        }
                    })
                }
                _ if record.words.contains(&column) => {
                    text(column).map(|word| word.to_lowercase().into())
                }
                _ => record.values[column].map(Value::from),
            };
            match (
                name.strip_prefix("on_order_").and_then(|period| period.parse::<usize>().ok()),
                value,
            ) {
                (Some(period), Some(value)) => {
                    let due = due.get_or_insert_default();
                    due.resize(period - 1, 0.into());
                    due.push(value);
                }
                (_, value) => fields.extend(value.map(|value| (name.clone(), value))),
            }
        }
        if let Some(due) = due {
            let listed =
                fields.get("on_order").and_then(Value::as_array).map_or(&[][..], |own| own);
            let all = added(due, listed);
            fields.insert("on_order".to_owned(), all.into());
        }
        // Beside a count, an empty cell says that nothing is on order.
        if fields.contains_key("on_hand")
            && wanted.iter().any(|own| own.name.starts_with("on_order"))
        {
            fields.entry("on_order").or_insert(Value::Null);
        }
        Ok((item.to_owned(), ItemChange { place, fields }))
    };
    let changes = Rejection::gather(sheet.records.iter().map(&mut change))?;
    reading.notes.extend(has_lone_order.then(|| {
        "a single amount under `on_order` is taken to arrive in the coming period; `0 0 24`, or a column `on_order_3`, is due in the third".to_owned()
    }));
    Ok(ItemTable { changes, ignored_columns: sheet.ignored_columns, reading: Some(reading) })
}

/// Period by period. What is no number is left for the state's check to refuse.
fn added(mut due: Vec<Value>, listed: &[Value]) -> Vec<Value> {
    due.resize(due.len().max(listed.len()), 0.into());
    for (own, other) in due.iter_mut().zip(listed) {
        match (own.as_f64(), other.as_f64()) {
            (Some(amount), Some(more)) => *own = (amount + more).into(),
            (Some(_), None) => own.clone_from(other),
            (None, _) => {}
        }
    }
    due
}
