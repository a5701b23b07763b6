//! From the table reader's records to a problem's rows.

use chrono::{DateTime, Datelike};

use super::sheet::{Kind, Options, Record, Request, Sheet, Table, Wanted};
use super::upload::{Builder, Upload};
use super::{sheet, sums};
use crate::domain::{Batch, CENSORED, Cell, EXPOSURE, Fault, Observation, Place, Rejection};
use crate::forecast::Calendar;
use crate::spec::Spec;

/// The latest rows, by which a table is judged.
const JUDGED: usize = 5000;

/// `open` makes the table, given the names of the series.
pub fn read(
    spec: &Spec,
    options: &Options,
    now: i64,
    open: &dyn Fn(&[&str]) -> Result<Table, Rejection>,
) -> Result<Upload, Rejection> {
    let series: Vec<&str> = spec.input.series.iter().map(String::as_str).collect();
    let mut options = options.clone();
    options.percent_points.get_or_insert(spec.simulator.get().takes_percent());
    let table = sheet::reshape(open(&series)?, &mut options, &series)?;
    let is_counted = options.sum_by.is_some()
        && matches!(series[..], [name] if options.mapped(name).is_none() && !table.has_column(name));
    let fields = [("", Kind::Series), (CENSORED, Kind::Flag), (EXPOSURE, Kind::Share)];
    let wanted: Vec<Wanted> = (series.iter().filter(|_| !is_counted))
        .flat_map(|name| {
            fields.map(|(suffix, kind)| Wanted { name: format!("{name}{suffix}"), kind })
        })
        .collect();
    let zone = spec.input.zone();
    // Sales may share a time. A period comes after the one before.
    let gap = i64::from(options.sum_by.is_none());
    let request = Request {
        wanted: &wanted,
        has_periods: options.sum_by.is_none(),
        this_year: year_of(now),
        place: &|written, previous| zone.place(written, previous.map(|previous| previous + gap)),
    };
    let Sheet { records, repeats, ignored_columns, mut reading, .. } =
        sheet::read(table, &options, &request)?;
    if is_counted {
        let name = series[0];
        reading.notes.push(format!("no column is named `{name}`, so lines are counted; `column={name}=HEADER` sums a column"));
    }

    let row = |record: Record| {
        let cell = |&[value, censored, exposure]: &[Option<f64>; 3]| Cell {
            value,
            censored: censored == Some(1.0),
            exposure: exposure.unwrap_or(1.0),
        };
        let cells =
            record.values.as_chunks().0.iter().map(cell).chain(is_counted.then_some(Cell::of(1.0)));
        (
            Place::Line { index: record.index, line: record.line.into() },
            Observation::new(record.at, cells.collect()),
        )
    };
    let lines = records.into_iter().map(row);
    let periods: Box<dyn Iterator<Item = _>> = match options.sum_by {
        Some(period) => {
            Box::new(sums::by(period, lines.collect(), &zone, now, &mut reading)?.into_iter())
        }
        None => Box::new(lines),
    };
    let mut rows = Builder::new(spec, now);
    for (place, row) in periods {
        match row.cells.iter().position(|cell| !(0.0..=1.0).contains(&cell.exposure)) {
            Some(index) => {
                let detail = format!("`{}` is not a share from 0 to 1", row.cells[index].exposure);
                rows.refuse(place.fault(Some(&format!("{}{EXPOSURE}", series[index])), detail))?;
            }
            None => rows.push_row(place, row)?,
        }
    }
    let mut upload = rows.finish(ignored_columns)?;
    upload.batch.repeats += repeats as u64;
    reading.notes.extend(doubts(spec, &upload.batch));
    Ok(Upload { reading: Some(reading), ..upload })
}

pub fn year_of(now: i64) -> i32 {
    DateTime::from_timestamp_millis(now).unwrap_or_default().year()
}

/// What a decision on these rows alone would warn of.
fn doubts(spec: &Spec, batch: &Batch) -> Vec<String> {
    let latest = || batch.rows().rev().take(JUDGED);
    let mut doubts =
        spec.doubts(|series| latest().filter_map(|row| row.cells[series].value).collect());
    let mut dates: Vec<i64> = latest().filter_map(|row| Some(row.moment()?.local)).collect();
    dates.reverse();
    let lacks_cadence = dates.len() >= spec.rows_needed() && Calendar::of(&dates).is_none();
    doubts.extend(lacks_cadence.then(|| Calendar::NO_CADENCE.to_owned()));
    doubts
}

impl From<sheet::Error> for Rejection {
    fn from(error: sheet::Error) -> Self {
        let fault = |flaw: sheet::Flaw| Fault {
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
