//! The rows of one request: checked one by one, and then against each other.

use serde_json::{Map, Value};

use super::row::Field;
use super::sheet::{self, MAX_ROWS, MAX_VALUES, Reading};
use crate::domain::text::MAX_FAULTS;
use crate::domain::{Batch, Cell, Fault, Observation, Place, Rejection, Zone, time};
use crate::spec::Spec;

/// A mistyped year would make every later row look late. This still admits a quarter that is dated by its end.
const MAX_DAYS_AHEAD: i64 = 100;
/// A calendar may hold past periods too, which are passed over.
const MAX_COMING: usize = 100_000;

pub type Lines = Vec<(Place, Observation)>;

/// A body's rows, and how they were read.
pub struct Upload {
    pub batch: Batch,
    pub ignored_columns: Vec<String>,
    /// Present if they came from a table.
    pub reading: Option<Reading>,
}

/// Collects a reader's rows and faults.
pub struct Builder<'s> {
    pub spec: &'s Spec,
    zone: Zone,
    pub now: i64,
    /// Whether the rows that are pushed now are of coming periods.
    pub is_ahead: bool,
    /// Whether they are one item's among others, and so each name it.
    pub has_item: bool,
    coming: Vec<Observation>,
    rows: Lines,
    repeats: u64,
    state: Option<Map<String, Value>>,
    faults: Vec<Fault>,
}

impl<'s> Builder<'s> {
    pub fn new(spec: &'s Spec, now: i64) -> Self {
        Self {
            spec,
            zone: spec.input.zone(),
            now,
            is_ahead: false,
            has_item: false,
            coming: Vec::new(),
            rows: Vec::new(),
            repeats: 0,
            state: None,
            faults: Vec::new(),
        }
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
        let mut row = Observation::new(None, vec![Cell::MISSING; self.series().len()]);
        for (field, name, text) in fields {
            if let Err(detail) = field.set(&mut row, text) {
                self.refuse(place.fault(Some(name), detail))?;
            }
        }
        let earliest = self.rows.last().and_then(|(_, previous)| Some(previous.at? + 1));
        let at = row.moment().map(|written| self.zone.place(written, earliest));
        let row = Observation { predictors: row.predictors, ..Observation::new(at, row.cells) };
        match (self.faults.len() == faults_before, self.is_ahead) {
            (true, false) => self.push_row(place, row),
            (true, true) => self.push_coming(place, row),
            (false, _) => Ok(()),
        }
    }

    pub fn push_coming(&mut self, place: Place, row: Observation) -> Result<(), Rejection> {
        let detail = if self.spec.input.predictors.is_empty() {
            "this problem has no `input.predictors`, so there is nothing to say of coming periods"
        } else if row.cells.iter().any(|cell| cell.value.is_some()) {
            "a coming period has predictors, and no series; send an observed one as an observation"
        } else if self.coming.last().is_some_and(|last| last.at.is_some() != row.at.is_some()) {
            "some coming periods have a date and some have none; give one to all of them, or to none"
        } else if self.coming.len() == MAX_COMING {
            return Err(Rejection::Unreadable(format!(
                "A request holds at most {MAX_COMING} coming periods."
            )));
        } else {
            self.coming.push(row);
            return Ok(());
        };
        self.refuse(place.fault(None, detail.into()))
    }

    /// Adds a row if the spec admits its values, and its date may follow those before it.
    pub fn push_row(&mut self, place: Place, row: Observation) -> Result<(), Rejection> {
        if self.rows.len()
            >= MAX_ROWS.min(MAX_VALUES / (row.cells.len() + row.predictors.len()).max(1))
        {
            return Err(sheet::Error::too_many_values().into());
        }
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
        let shown = |at| time::Moment::of_instant(at, row.offset).shortest();
        // Where the clocks skip midnight, the day is there all the same.
        if let Some(at) =
            row.moment().filter(|at| !self.zone.showed(*at) && at.local % time::DAY != 0)
        {
            return Err(format!(
                "the clocks of `time_zone` skip {}; remove the row, or give its time an offset",
                at.timestamp()
            ));
        }
        match (row.at, self.rows.last().map(|(_, previous)| previous.at)) {
            (Some(at), _) if at > self.now + MAX_DAYS_AHEAD * time::DAY => Err(format!(
                "{} is more than {MAX_DAYS_AHEAD} days in the future; check the year",
                shown(at)
            )),
            (Some(_), Some(None)) | (None, Some(Some(_))) => {
                Err("some rows have a date and some have none; give one to all of them, or to none"
                    .into())
            }
            (Some(at), Some(Some(previous))) if at <= previous => {
                match self.rows.binary_search_by_key(&row.at, |(_, earlier)| earlier.at) {
                    Ok(index)
                        if self.rows[index].1 == *row
                            || (self.rows[index].1.cells == row.cells
                                && row.predictors.is_empty()) =>
                    {
                        Ok(true)
                    }
                    Ok(_) if self.has_item => Err(format!(
                        "{} appears twice with different values; if each line is a sale, sum them with an option such as `sum_by=day`, and if two columns name an item, give both, as in `column=item=Store+Article`",
                        shown(at)
                    )),
                    Ok(_) => {
                        Err(format!("{} appears twice with different values; keep one", shown(at)))
                    }
                    Err(_) => Err(format!(
                        "{} is out of order, since it follows {}; sort the rows oldest first",
                        shown(at),
                        shown(previous),
                    )),
                }
            }
            _ => Ok(false),
        }
    }

    pub fn finish(self) -> Result<Batch, Rejection> {
        if !self.faults.is_empty() {
            return Err(Rejection::Invalid(self.faults));
        }
        let mut batch = Batch::new(self.rows);
        (batch.repeats, batch.state) = (self.repeats, self.state);
        batch.clears_coming = self.is_ahead && self.coming.is_empty();
        batch.coming = (!self.spec.input.predictors.is_empty()).then_some(self.coming);
        Ok(batch)
    }
}
