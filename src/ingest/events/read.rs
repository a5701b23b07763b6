//! The events of a log, each checked in itself and against the one before.

use serde_json::{Map, Value, value::RawValue};

use crate::domain::Fault;
use crate::domain::text::{MAX_FAULTS, excerpt, listed};
use crate::domain::{Place, Rejection, time};
use crate::ingest::{Format, json, sheet, text_of};

/// The names that each of an event's three fields may have. Messages use the first.
const FIELDS: [&[&str]; 3] =
    [&["at", "time", "datetime", "timestamp"], &["event", "kind", "type"], &["level", "bikes"]];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Pickup,
    Return,
    /// Staff set the level.
    Restock,
    /// A reading: nothing happened.
    Level,
}

pub struct Event {
    pub place: Place,
    pub at: i64,
    pub kind: Kind,
    /// The bikes in the rack after the event.
    pub level: i64,
}

impl Event {
    pub fn level_before(&self) -> Option<i64> {
        match self.kind {
            Kind::Pickup => Some(self.level + 1),
            Kind::Return => Some(self.level - 1),
            Kind::Level => Some(self.level),
            Kind::Restock => None,
        }
    }
}

pub struct Log {
    pub events: Vec<Event>,
    pub ignored_columns: Vec<String>,
    capacity: usize,
    latest: i64,
    faults: Vec<Fault>,
}

/// Reads the log of a rack with `capacity` docks. No event may be after `latest`.
pub fn read(format: Format, body: &[u8], capacity: usize, latest: i64) -> Result<Log, Rejection> {
    let mut log = Log {
        events: Vec::new(),
        ignored_columns: Vec::new(),
        capacity,
        latest,
        faults: Vec::new(),
    };
    match format {
        Format::Json => log.read_json(&text_of(body)?)?,
        Format::JsonLines => {
            json::lines(&text_of(body)?)
                .try_for_each(|(place, line)| log.read_object(place, line))?;
        }
        Format::Table => log.read_table(body)?,
    }
    if log.faults.is_empty() { Ok(log) } else { Err(Rejection::Invalid(log.faults)) }
}

impl Log {
    /// Reads `{"events": [event, ...]}`, a bare array, or one event.
    fn read_json(&mut self, text: &str) -> Result<(), Rejection> {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Wrapped<'a> {
            #[serde(borrow)]
            events: Vec<&'a RawValue>,
        }
        let body: &RawValue = serde_json::from_str(text).map_err(json::unreadable)?;
        let (array, elements) = match serde_json::from_str(body.get()) {
            Ok(elements) => ("", elements),
            Err(_) => match serde_json::from_str(body.get()) {
                Ok(Wrapped { events }) => ("/events", events),
                Err(_) => return self.read_object(Place::Body, body.get()),
            },
        };
        elements.iter().enumerate().try_for_each(|(index, element)| {
            self.read_object(Place::Element { array, index }, element.get())
        })
    }

    fn read_object(&mut self, place: Place, text: &str) -> Result<(), Rejection> {
        let Ok(object) = serde_json::from_str::<Map<String, Value>>(text) else {
            let detail = "an event is a JSON object with `at`, `event` and `level`";
            return self.refuse(place.fault(None, detail.into()));
        };
        let names: Vec<&str> = object.keys().map(String::as_str).collect();
        let positions = match positions(&names) {
            Ok(positions) => positions,
            Err((field, detail)) => return self.refuse(place.fault(Some(field), detail)),
        };
        if let Some(other) = (0..names.len()).find(|index| !positions.contains(index)) {
            let detail = "unknown field; an event has `at`, `event` and `level`";
            return self.refuse(place.fault(Some(names[other]), detail.into()));
        }
        let texts = positions.map(|index| match &object[names[index]] {
            Value::String(text) => text.clone(),
            other => other.to_string(),
        });
        self.push(place, [0, 1, 2].map(|field| (names[positions[field]], texts[field].as_str())))
    }

    fn read_table(&mut self, body: &[u8]) -> Result<(), Rejection> {
        let table = sheet::open(body, &sheet::Options::default(), &FIELDS.concat())?;
        let names: Vec<&str> = table.header().cells().collect();
        let positions = positions(&names).map_err(|(field, detail)| {
            let column = Some(field.to_owned());
            Rejection::Invalid(vec![Fault {
                line: Some(table.header().line.into()),
                column,
                detail,
                ..Fault::default()
            }])
        })?;
        let others = (0..names.len()).filter(|index| !positions.contains(index));
        self.ignored_columns = others.map(|index| names[index].to_owned()).collect();
        for (index, row) in table.rows().filter(|row| !row.is_blank()).enumerate() {
            let place = Place::Line { index, line: row.line.into() };
            match table.overflow(row) {
                Some(detail) => self.refuse(place.fault(None, detail))?,
                None => self.push(place, positions.map(|index| (names[index], row.cell(index))))?,
            }
        }
        Ok(())
    }

    /// Adds an event from its three fields, each with its name in the body and its text.
    fn push(&mut self, place: Place, fields: [(&str, &str); 3]) -> Result<(), Rejection> {
        match self.parse(place, fields.map(|(_, text)| text)) {
            Ok(event) => self.events.push(event),
            Err((field, detail)) => self.refuse(place.fault(Some(fields[field].0), detail))?,
        }
        Ok(())
    }

    /// An error has the index of the field at fault.
    fn parse(&self, place: Place, [at, kind, level]: [&str; 3]) -> Result<Event, (usize, String)> {
        let at = past_time(at, self.latest).map_err(|detail| (0, detail))?;
        if let Some(previous) = self.events.last().filter(|previous| previous.at > at) {
            let (at, previous) = (time::shortest(at), time::shortest(previous.at));
            return Err((
                0,
                format!(
                    "{at} is out of order, since it follows {previous}; sort the events oldest first"
                ),
            ));
        }
        let kind = match kind.to_ascii_lowercase().replace(['-', '_', ' '], "").as_str() {
            "pickup" | "pickups" => Kind::Pickup,
            "return" | "returns" => Kind::Return,
            "restock" => Kind::Restock,
            "level" => Kind::Level,
            _ => {
                let kind = excerpt(kind);
                return Err((
                    1,
                    format!(
                        "`{kind}` is not an event; use `pickup`, `return`, `restock` or `level`"
                    ),
                ));
            }
        };
        let (capacity, quoted) = (self.capacity, excerpt(level));
        let fits = |level: f64| level.fract() == 0.0 && (0.0..=capacity as f64).contains(&level);
        let Some(level) = level.parse().ok().filter(|level| fits(*level)) else {
            return Err((
                2,
                format!(
                    "`{quoted}` is not a level of this rack; give a whole number from 0 to {capacity}"
                ),
            ));
        };
        let event = Event { place, at, kind, level: level as i64 };
        match event.level_before().filter(|before| !fits(*before as f64)) {
            Some(before) => Err((
                2,
                format!(
                    "the level before this event would be {before}, outside the rack of {capacity}; give the level after it"
                ),
            )),
            None => Ok(event),
        }
    }

    fn refuse(&mut self, fault: Fault) -> Result<(), Rejection> {
        self.faults.push(fault);
        match self.faults.len() {
            MAX_FAULTS => Err(Rejection::Invalid(std::mem::take(&mut self.faults))),
            _ => Ok(()),
        }
    }
}

/// Where each of the three fields is among `names`. An error names the field.
fn positions(names: &[&str]) -> Result<[usize; 3], (&'static str, String)> {
    let find = |aliases: &[&'static str]| {
        let is_named = |alias: &'static str| move |name: &&str| name.eq_ignore_ascii_case(alias);
        match aliases.iter().find(|alias| names.iter().any(is_named(alias))) {
            None => {
                let found = listed(names.iter().copied());
                Err((
                    aliases[0],
                    format!("an event needs `at`, `event` and `level`, but there is only {found}"),
                ))
            }
            Some(alias) => {
                let first = names.iter().position(is_named(alias));
                let only = first.filter(|_| first == names.iter().rposition(is_named(alias)));
                only.ok_or_else(|| (*alias, "given twice; keep one".to_owned()))
            }
        }
    };
    Ok([find(FIELDS[0])?, find(FIELDS[1])?, find(FIELDS[2])?])
}

/// A time that is not after `latest`: a row for a slot that has not passed could never be put right.
pub fn past_time(text: &str, latest: i64) -> Result<i64, String> {
    match time::parse(text) {
        Some(at) if at <= latest => Ok(at),
        Some(at) => Err(format!("{} is in the future; check the date", time::shortest(at))),
        None => Err(format!(
            "`{}` is not an ISO 8601 time; write it as in 2024-03-01T08:00:00Z",
            excerpt(text)
        )),
    }
}
