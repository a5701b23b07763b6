//! The events of a log, each checked in itself and against the one before.

use crate::domain::Fault;
use crate::domain::text::{MAX_FAULTS, excerpt, listed};
use crate::domain::{Place, Rejection, Zone, time::Moment};
use crate::ingest::sheet::{MAX_ROWS, Options, Reading, Request, Table, Wanted};
use crate::ingest::{Format, json, options_for_json, sheet, table, text_of, unpacked};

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
    /// That of the local clocks, if it is known.
    pub offset: Option<i64>,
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

pub struct Log<'z> {
    pub events: Vec<Event>,
    pub ignored_columns: Vec<String>,
    pub reading: Option<Reading>,
    zone: &'z Zone,
    capacity: usize,
    latest: i64,
    faults: Vec<Fault>,
}

/// Reads the log of a rack with `capacity` docks. No event may be after `latest`.
pub fn read<'z>(
    (format, body): (Format, &[u8]),
    options: &Options,
    zone: &'z Zone,
    capacity: usize,
    latest: i64,
) -> Result<Log<'z>, Rejection> {
    let (events, ignored_columns, faults) = Default::default();
    let mut log = Log { events, ignored_columns, reading: None, zone, capacity, latest, faults };
    let (format, body) = unpacked(format, body)?;
    if format == Format::Table {
        let names = FIELDS.concat().into_iter().chain(["date"]).collect::<Vec<_>>();
        log.read_table(sheet::open(&body, options, &names)?, options)?;
    } else {
        let text = text_of(&body)?;
        let is_lines = format == Format::JsonLines || json::is_lines(&text);
        match (is_lines, *options == Options::default()) {
            (true, true) => {
                json::lines(&text)?.try_for_each(|(place, line)| log.read_object(place, line))?
            }
            (true, false) => log.read_table(json::as_table(&text, true)?, options)?,
            (false, true) => log.read_json(&text)?,
            (false, false) => return Err(options_for_json()),
        }
    }
    if log.faults.is_empty() { Ok(log) } else { Err(Rejection::Invalid(log.faults)) }
}

impl Log<'_> {
    /// Reads `{"events": [event, ...]}`, a bare array, or one event.
    fn read_json(&mut self, text: &str) -> Result<(), Rejection> {
        let (members, body) = (json::members_of_body(text)?, text.trim_start());
        let (array, elements) = match &members[..] {
            [(name, events)] if name == "events" && events.get().starts_with('[') => {
                ("/events", events.get())
            }
            _ if body.starts_with('[') => ("", body),
            _ => return self.read_object(Place::Body, body),
        };
        json::placed(array, elements)?
            .into_iter()
            .try_for_each(|(place, event)| self.read_object(place, event))
    }

    fn read_object(&mut self, place: Place, text: &str) -> Result<(), Rejection> {
        let Ok(json::Members(object)) = serde_json::from_str(text) else {
            let detail = "an event is a JSON object with `at`, `event` and `level`";
            return self.refuse(place.fault(None, detail.into()));
        };
        let names: Vec<&str> = object.iter().map(|(name, _)| name.as_str()).collect();
        let positions = match positions(&names) {
            Ok(positions) => positions,
            Err((field, detail)) => return self.refuse(place.fault(Some(field), detail)),
        };
        if let Some(other) = (0..names.len()).find(|index| !positions.contains(index)) {
            let detail = "unknown field; an event has `at`, `event` and `level`";
            return self.refuse(place.fault(Some(names[other]), detail.into()));
        }
        let [at, kind, level] = positions.map(|index| {
            let text = object[index].1.get();
            serde_json::from_str(text).unwrap_or_else(|_| text.to_owned())
        });
        let at =
            written_time(&at).map(|at| self.zone.place(at, self.events.last().map(|last| last.at)));
        self.push(place, positions.map(|index| names[index]), at, [&kind, &level])
    }

    fn read_table(&mut self, table: Table, options: &Options) -> Result<(), Rejection> {
        if options.sum_by.is_some() {
            return Err(Rejection::Unreadable(
                "A log's slots are set by the spec. Leave `sum_by` out.".into(),
            ));
        }
        let mut options = options.clone();
        FIELDS[1..]
            .iter()
            .for_each(|names| options.prefer(names[0], names, |name| table.has_column(name)));
        options.prefer("at", &["time"], |name| {
            table.has_column(name) && table.header().filled().count() == 3
        });
        let wanted = [("event", sheet::Kind::Label), ("level", sheet::Kind::Series)];
        let request = Request {
            wanted: &wanted.map(|(name, kind)| Wanted { name: name.into(), kind }),
            has_periods: false,
            this_year: table::year_of(self.latest),
            place: &|written, previous| self.zone.place(written, previous),
        };
        let sheet = sheet::read(&table, &options, &request)?;
        let names = ["at", "event", "level"].map(|field| sheet.reading.columns[field].as_str());
        for record in &sheet.records {
            let place = Place::from(record);
            let kind = record.values[0].map_or("", |index| &sheet.labels[index as usize]);
            let level = record.values[1].map(|level| level.to_string()).unwrap_or_default();
            self.push(place, names, record.at.ok_or_else(String::new), [kind, &level])?;
        }
        (self.ignored_columns, self.reading) = (sheet.ignored_columns, Some(sheet.reading));
        Ok(())
    }

    /// Adds an event from its three fields, which have these names in the body.
    fn push(
        &mut self,
        place: Place,
        names: [&str; 3],
        at: Result<Moment, String>,
        texts: [&str; 2],
    ) -> Result<(), Rejection> {
        if self.events.len() == MAX_ROWS {
            return Err(sheet::Error::too_many_values().into());
        }
        match at.map_err(|detail| (0, detail)).and_then(|at| self.parse(place, at, texts)) {
            Ok(event) => self.events.push(event),
            Err((field, detail)) => self.refuse(place.fault(Some(names[field]), detail))?,
        }
        Ok(())
    }

    /// An error has the index of the field at fault.
    fn parse(
        &self,
        place: Place,
        moment: Moment,
        [kind, level]: [&str; 2],
    ) -> Result<Event, (usize, String)> {
        let at = past(moment, self.latest).map_err(|detail| (0, detail))?;
        if let Some(previous) = self.events.last().filter(|previous| previous.at > at) {
            let (at, previous) =
                (moment.shortest(), Moment::of_instant(previous.at, previous.offset).shortest());
            return Err((
                0,
                format!(
                    "{at} is out of order, since it follows {previous}; sort the events oldest first, or, if the clocks went back, give their times offsets"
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
        let event = Event { place, at, offset: moment.offset, kind, level: level as i64 };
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

pub fn written_time(text: &str) -> Result<Moment, String> {
    Moment::parse(text).ok_or_else(|| {
        format!("`{}` is not an ISO 8601 time; write it as in 2024-03-01T08:00:00Z", excerpt(text))
    })
}

/// An instant that is not after `latest`: a row for a slot that has not passed could never be put right.
pub fn past(at: Moment, latest: i64) -> Result<i64, String> {
    Some(at.instant())
        .filter(|instant| *instant <= latest)
        .ok_or_else(|| format!("{} is in the future; check the date", at.shortest()))
}
