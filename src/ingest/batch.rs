//! The rows of one request: checked one by one, then against each other, then against those that are stored.

use serde_json::{Map, Value};

use super::{
    fault::{Fault, MAX_FAULTS, Place, Rejection},
    row::Field,
    sheet::Reading,
    time,
};
use crate::problem::{Cell, Observation, Spec};

/// A mistyped year would make every later row look late. This still admits a quarter that is dated by its end.
const MAX_DAYS_AHEAD: i64 = 100;

/// Valid rows: either none has a date, or their dates strictly increase.
pub struct Batch {
    rows: Vec<(Place, Observation)>,
    repeats: u64,
    pub ignored_columns: Vec<String>,
    /// How the rows were read, if they came from a table.
    pub reading: Option<Reading>,
    /// The caller's state after the last of these rows.
    pub state: Option<Map<String, Value>>,
}

impl Batch {
    /// Rows that were worked out from a body, and are valid and in order by construction.
    pub(super) fn derived(rows: Vec<(Place, Observation)>, ignored_columns: Vec<String>) -> Self {
        Self { rows, repeats: 0, ignored_columns, reading: None, state: None }
    }

    /// Adds what the table reader found: its report, and how many exact repeats it dropped.
    pub(super) fn read_as(self, reading: Reading, repeats: usize) -> Self {
        Self { reading: Some(reading), repeats: self.repeats + repeats as u64, ..self }
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &Observation> {
        self.rows.iter().map(|(_, row)| row)
    }

    /// How many rows the request held, repeats included.
    pub fn sent(&self) -> u64 {
        self.rows.len() as u64 + self.repeats
    }

    /// The first and the last date.
    pub fn span(&self) -> Option<(i64, i64)> {
        self.rows.first()?.1.at.zip(self.rows.last()?.1.at)
    }

    /// Drops the rows that are already stored. `stored` holds those within the span, in order, and `latest` is the
    /// last stored date of all.
    pub fn into_new_rows(
        self,
        stored: &[Observation],
        latest: Option<i64>,
    ) -> Result<Vec<Observation>, Rejection> {
        let (mut new, mut faults) = (Vec::new(), Vec::new());
        for (place, row) in self.rows {
            let Some((at, latest)) = row.at.zip(latest).filter(|(at, latest)| at <= latest) else {
                new.push(row);
                continue;
            };
            let detail = match stored.binary_search_by_key(&row.at, |old| old.at) {
                Ok(index) if stored[index].cells == row.cells => continue,
                Ok(index) => format!(
                    "{} is already stored as {}, and this row changes it; leave it out, or change it at /corrections",
                    time::shortest(at),
                    values(&stored[index]),
                ),
                Err(_) => format!(
                    "{} is out of order, since rows up to {} are stored; send only later ones, or insert it at /corrections",
                    time::shortest(at),
                    time::shortest(latest),
                ),
            };
            faults.push(place.fault(Some("at"), detail));
            if faults.len() == MAX_FAULTS {
                break;
            }
        }
        if faults.is_empty() { Ok(new) } else { Err(Rejection::Conflicting(faults)) }
    }
}

fn values(row: &Observation) -> String {
    let show = |cell: &Cell| {
        let value = cell.value.map_or("null".to_owned(), |value| value.to_string());
        let bound = if cell.censored { "at least " } else { "" };
        let exposure = (cell.exposure < 1.0).then(|| format!(" (exposure {})", cell.exposure));
        format!("{bound}{value}{}", exposure.unwrap_or_default())
    };
    row.cells.iter().map(show).collect::<Vec<_>>().join(", ")
}

/// Collects a reader's rows and faults.
pub struct Builder<'s> {
    spec: &'s Spec,
    now: i64,
    rows: Vec<(Place, Observation)>,
    repeats: u64,
    state: Option<Map<String, Value>>,
    faults: Vec<Fault>,
}

impl<'s> Builder<'s> {
    pub fn new(spec: &'s Spec, now: i64) -> Self {
        Self { spec, now, rows: Vec::new(), repeats: 0, state: None, faults: Vec::new() }
    }

    pub fn series(&self) -> &'s [String] {
        &self.spec.input.series
    }

    /// Records a fault. It is an error, which ends the reading, once there are too many.
    pub fn refuse(&mut self, fault: Fault) -> Result<(), Rejection> {
        self.faults.push(fault);
        if self.faults.len() < MAX_FAULTS {
            Ok(())
        } else {
            Err(Rejection::Invalid(std::mem::take(&mut self.faults)))
        }
    }

    pub fn set_state(&mut self, state: &Value) -> Result<(), Rejection> {
        match self.spec.parse_state(state) {
            Ok(fields) => self.state = Some(fields),
            Err(errors) => errors.into_iter().try_for_each(|error| self.refuse(error.into()))?,
        }
        Ok(())
    }

    /// Adds a row from its fields, each with its name in the body and its text.
    pub fn push<'t>(
        &mut self,
        place: Place,
        fields: impl Iterator<Item = (Field, &'t str, &'t str)>,
    ) -> Result<(), Rejection> {
        let faults_before = self.faults.len();
        let mut row = Observation { at: None, cells: vec![Cell::MISSING; self.series().len()] };
        for (field, name, text) in fields {
            if let Err(detail) = field.set(&mut row, text) {
                self.refuse(place.fault(Some(name), detail))?;
            }
        }
        if self.faults.len() == faults_before { self.push_row(place, row) } else { Ok(()) }
    }

    /// Adds a row if the spec admits its values, and its date may follow those before it.
    pub fn push_row(&mut self, place: Place, row: Observation) -> Result<(), Rejection> {
        let faults_before = self.faults.len();
        for (index, (name, cell)) in self.series().iter().zip(&row.cells).enumerate() {
            if let Err(detail) = self.spec.check_cell(index, cell) {
                self.refuse(place.fault(Some(name), detail))?;
            }
        }
        if self.faults.len() == faults_before {
            match self.is_repeat(&row) {
                Ok(true) => self.repeats += 1,
                Ok(false) => self.rows.push((place, row)),
                Err(detail) => self.refuse(place.fault(Some("at"), detail))?,
            }
        }
        Ok(())
    }

    /// Whether `row` repeats an earlier one exactly; an error if its date cannot follow those before it.
    fn is_repeat(&self, row: &Observation) -> Result<bool, String> {
        match (row.at, self.rows.last().map(|(_, previous)| previous.at)) {
            (Some(at), _) if at > self.now + MAX_DAYS_AHEAD * time::DAY => Err(format!(
                "{} is more than {MAX_DAYS_AHEAD} days in the future; check the year",
                time::shortest(at)
            )),
            (Some(_), Some(None)) | (None, Some(Some(_))) => {
                Err("some rows have a date and some have none; give one to all of them, or to none"
                    .into())
            }
            (Some(at), Some(Some(previous))) if at <= previous => {
                match self.rows.binary_search_by_key(&row.at, |(_, earlier)| earlier.at) {
                    Ok(index) if self.rows[index].1.cells == row.cells => Ok(true),
                    Ok(_) => Err(format!(
                        "{} appears twice with different values; keep one",
                        time::shortest(at)
                    )),
                    Err(_) => Err(format!(
                        "{} is out of order, since it follows {}; sort the rows oldest first",
                        time::shortest(at),
                        time::shortest(previous),
                    )),
                }
            }
            _ => Ok(false),
        }
    }

    pub fn finish(self, ignored_columns: Vec<String>) -> Result<Batch, Rejection> {
        if !self.faults.is_empty() {
            return Err(Rejection::Invalid(self.faults));
        }
        Ok(Batch {
            rows: self.rows,
            repeats: self.repeats,
            ignored_columns,
            reading: None,
            state: self.state,
        })
    }
}
