//! From the table reader's records to a problem's rows.

use std::ops::Range;

use chrono::{DateTime, Datelike};

use super::sheet::{Kind, Options, Record, Request, Sheet, Table, Wanted};
use super::upload::{Builder, Lines, Upload};
use super::{sheet, sums};
use crate::domain::{Batch, CENSORED, Cell, EXPOSURE, Fault, Known, Observation, Place, Rejection};
use crate::forecast::Calendar;
use crate::spec::Spec;

/// The latest rows, by which a table is judged.
const JUDGED: usize = 5000;

/// `open` makes the table, given the names that its header should have.
pub fn read(
    mut rows: Builder,
    options: &Options,
    open: &dyn Fn(&[&str]) -> Result<Table, Rejection>,
) -> Result<Upload, Rejection> {
    let (spec, now, is_ahead) = (rows.spec, rows.now, rows.is_ahead);
    let names = if is_ahead { &spec.input.predictors } else { &spec.input.series };
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let mut options = options.clone();
    options.percent_points.get_or_insert(spec.simulator.get().takes_percent());
    let table =
        if is_ahead { open(&names)? } else { sheet::reshape(open(&names)?, &mut options, &names)? };
    let (layout, Sheet { records, repeats, ignored_columns, mut reading, labels }) =
        Layout::read(&rows, &table, &options)?;
    drop(table);
    let (lines, coming) = layout.rows(records, &labels)?;
    if let Some((Place::Line { line, .. }, _)) = coming.first().filter(|_| !is_ahead) {
        reading.notes.push(format!("the {} rows from line {line} on have predictors and no series, so they are taken for coming periods", coming.len()));
    }
    let periods = match options.sum_by.filter(|_| !is_ahead) {
        Some(period) => sums::by(period, lines, &spec.input.zone(), now, &mut reading)?,
        None => lines,
    };
    push(&mut rows, periods, coming)?;
    let mut batch = rows.finish()?;
    batch.repeats += repeats as u64;
    reading.notes.extend(doubts(spec, &batch));
    Ok(Upload { batch, ignored_columns, reading: Some(reading) })
}

/// What a record's values are: three for each series that is read, then the predictors, then any item.
pub struct Layout {
    wanted: Vec<Wanted>,
    predictors: Range<usize>,
    is_counted: bool,
    is_ahead: bool,
}

impl Layout {
    pub fn read(
        rows: &Builder,
        table: &Table,
        options: &Options,
    ) -> Result<(Self, Sheet), Rejection> {
        let (input, is_ahead) = (&rows.spec.input, rows.is_ahead);
        let series = if is_ahead { &[] } else { &input.series[..] };
        let is_counted = options.sum_by.is_some()
            && matches!(series, [name] if options.mapped(name).is_none() && !table.has_column(name));
        let fields = [("", Kind::Series), (CENSORED, Kind::Flag), (EXPOSURE, Kind::Share)];
        let mut wanted: Vec<Wanted> = (series.iter().filter(|_| !is_counted))
            .flat_map(|name| {
                fields.map(|(suffix, kind)| Wanted { name: format!("{name}{suffix}"), kind })
            })
            .collect();
        let predictors = wanted.len()..wanted.len() + input.predictors.len();
        wanted.extend(
            input.predictors.iter().map(|name| Wanted { name: name.clone(), kind: Kind::Either }),
        );
        wanted.extend(
            rows.has_item.then(|| Wanted { name: sheet::ITEM.to_owned(), kind: Kind::Name }),
        );
        // Sales may share a time. A period comes after the one before. Items' rows are placed once they are apart.
        let (zone, gap) = (input.zone(), i64::from(options.sum_by.is_none()));
        let request = Request {
            wanted: &wanted,
            has_periods: options.sum_by.is_none(),
            this_year: year_of(rows.now),
            place: &|written, previous| match rows.has_item {
                true => written,
                false => zone.place(written, previous.map(|previous| previous + gap)),
            },
        };
        let mut sheet = sheet::read(table, options, &request)?;
        if is_counted {
            let name = &series[0];
            sheet.reading.notes.push(format!("no column is named `{name}`, so lines are counted; `column={name}=HEADER` sums a column"));
        }
        Ok((Self { wanted, predictors, is_counted, is_ahead }, sheet))
    }

    /// Its place among the labels.
    pub fn item_of(&self, record: &Record) -> Option<usize> {
        record.values[self.predictors.end].map(|label| label as usize)
    }

    fn row(&self, record: Record, labels: &[String]) -> Result<(Place, Observation), Rejection> {
        let cell = |&[value, censored, exposure]: &[Option<f64>; 3]| Cell {
            value,
            censored: censored == Some(1.0),
            exposure: exposure.unwrap_or(1.0),
        };
        let cells = record.values[..self.predictors.start]
            .as_chunks()
            .0
            .iter()
            .map(cell)
            .chain(self.is_counted.then_some(Cell::of(1.0)));
        let place = Place::from(&record);
        let known = |column: usize| {
            let text = |value: f64| {
                if record.words.contains(&column) {
                    labels[value as usize].clone()
                } else {
                    value.to_string()
                }
            };
            let refusal = |detail| {
                Rejection::Invalid(vec![place.fault(Some(&self.wanted[column].name), detail)])
            };
            record.values[column]
                .map(|value| Known::parse(&text(value)).map_err(refusal))
                .transpose()
        };
        let predictors = self.predictors.clone().map(known).collect::<Result<_, _>>()?;
        Ok((place, Observation { predictors, ..Observation::new(record.at, cells.collect()) }))
    }

    /// The observed lines, and the coming ones: the last, if they have predictors and no series.
    pub fn rows(
        &self,
        records: Vec<Record>,
        labels: &[String],
    ) -> Result<(Lines, Lines), Rejection> {
        let mut lines: Lines =
            records.into_iter().map(|own| self.row(own, labels)).collect::<Result<_, _>>()?;
        let is_blank = |row: &Observation| row.cells.iter().all(|cell| cell.value.is_none());
        let observed = lines.iter().rposition(|(_, row)| !is_blank(row)).map_or(0, |last| last + 1);
        let has_coming = self.is_ahead
            || lines[observed..].iter().any(|(_, row)| row.predictors.iter().any(Option::is_some));
        let coming = lines.split_off(if has_coming { observed } else { lines.len() });
        Ok((lines, coming))
    }
}

pub fn push(rows: &mut Builder, periods: Lines, coming: Lines) -> Result<(), Rejection> {
    for (place, row) in periods {
        match row.cells.iter().position(|cell| !(0.0..=1.0).contains(&cell.exposure)) {
            Some(index) => {
                let detail = format!("`{}` is not a share from 0 to 1", row.cells[index].exposure);
                rows.refuse(
                    place.fault(Some(&format!("{}{EXPOSURE}", rows.series()[index])), detail),
                )?;
            }
            None => rows.push_row(place, row)?,
        }
    }
    coming.into_iter().try_for_each(|(place, row)| rows.push_coming(place, row))
}

pub fn year_of(now: i64) -> i32 {
    DateTime::from_timestamp_millis(now).unwrap_or_default().year()
}

/// What a decision on these rows alone would warn of.
pub fn doubts(spec: &Spec, batch: &Batch) -> Vec<String> {
    let latest = || batch.rows().rev().take(JUDGED);
    let mut doubts =
        spec.doubts(|series| latest().filter_map(|row| row.cells[series].value).collect());
    let mut dates: Vec<i64> = latest().filter_map(|row| Some(row.moment()?.local)).collect();
    dates.reverse();
    let lacks_cadence = dates.len() >= spec.rows_needed() && Calendar::of(&dates).is_none();
    doubts.extend(lacks_cadence.then(|| Calendar::NO_CADENCE.to_owned()));
    doubts
}

impl From<&Record> for Place {
    fn from(record: &Record) -> Self {
        Self::Line { index: record.index, line: record.line.into() }
    }
}

impl From<sheet::Error> for Rejection {
    fn from(error: sheet::Error) -> Self {
        let fault = |flaw: sheet::Flaw| Fault {
            item: flaw.item,
            pointer: None,
            row: flaw.index.map(|index| index + 1),
            line: Some(flaw.line.into()),
            column: flaw.column,
            detail: flaw.detail,
        };
        match error {
            sheet::Error::Unreadable(reason) => Self::Unreadable(reason),
            sheet::Error::Invalid(flaws) => Self::Invalid(flaws.into_iter().map(fault).collect()),
        }
    }
}
