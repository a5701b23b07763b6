//! From the table reader's records to a problem's rows.

use chrono::{DateTime, Datelike};

use super::sheet::{Kind, Options, Record, Request, Sheet, Table, Wanted};
use super::upload::{Builder, Upload};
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
    let series: Vec<&str> =
        spec.input.series.iter().map(String::as_str).filter(|_| !is_ahead).collect();
    let predictors: Vec<&str> = spec.input.predictors.iter().map(String::as_str).collect();
    let mut options = options.clone();
    options.percent_points.get_or_insert(spec.simulator.get().takes_percent());
    let table = if is_ahead {
        open(&predictors)?
    } else {
        sheet::reshape(open(&series)?, &mut options, &series)?
    };
    let is_counted = options.sum_by.is_some()
        && matches!(series[..], [name] if options.mapped(name).is_none() && !table.has_column(name));
    let fields = [("", Kind::Series), (CENSORED, Kind::Flag), (EXPOSURE, Kind::Share)];
    let wanted: Vec<Wanted> = (series.iter().filter(|_| !is_counted))
        .flat_map(|name| {
            fields.map(|(suffix, kind)| Wanted { name: format!("{name}{suffix}"), kind })
        })
        .chain(
            predictors.iter().map(|name| Wanted { name: (*name).to_owned(), kind: Kind::Either }),
        )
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
    let Sheet { records, repeats, ignored_columns, mut reading, labels } =
        sheet::read(table, &options, &request)?;
    if is_counted {
        let name = series[0];
        reading.notes.push(format!("no column is named `{name}`, so lines are counted; `column={name}=HEADER` sums a column"));
    }

    let first_predictor = wanted.len() - predictors.len();
    let row = |record: Record| {
        let cell = |&[value, censored, exposure]: &[Option<f64>; 3]| Cell {
            value,
            censored: censored == Some(1.0),
            exposure: exposure.unwrap_or(1.0),
        };
        let cells = record.values[..first_predictor]
            .as_chunks()
            .0
            .iter()
            .map(cell)
            .chain(is_counted.then_some(Cell::of(1.0)));
        let place = Place::Line { index: record.index, line: record.line.into() };
        let known = |column: usize| {
            let text = |value: f64| {
                if record.words.contains(&column) {
                    labels[value as usize].clone()
                } else {
                    value.to_string()
                }
            };
            let refusal =
                |detail| Rejection::Invalid(vec![place.fault(Some(&wanted[column].name), detail)]);
            record.values[column]
                .map(|value| Known::parse(&text(value)).map_err(refusal))
                .transpose()
        };
        let predictors = (first_predictor..wanted.len()).map(known).collect::<Result<_, _>>()?;
        Ok((place, Observation { predictors, ..Observation::new(record.at, cells.collect()) }))
    };
    let mut lines: Vec<_> = records.into_iter().map(row).collect::<Result<_, Rejection>>()?;
    // The last lines are coming ones, if they have predictors and no series.
    let is_blank = |row: &Observation| row.cells.iter().all(|cell| cell.value.is_none());
    let observed = lines.iter().rposition(|(_, row)| !is_blank(row)).map_or(0, |last| last + 1);
    let has_coming = is_ahead
        || lines[observed..].iter().any(|(_, row)| row.predictors.iter().any(Option::is_some));
    let coming = lines.split_off(if has_coming { observed } else { lines.len() });
    if let Some((Place::Line { line, .. }, _)) = coming.first().filter(|_| !is_ahead) {
        reading.notes.push(format!("the {} rows from line {line} on have predictors and no series, so they are taken for coming periods", coming.len()));
    }
    let periods = match options.sum_by.filter(|_| !is_ahead) {
        Some(period) => sums::by(period, lines, &zone, now, &mut reading)?,
        None => lines,
    };
    for (place, row) in periods {
        match row.cells.iter().position(|cell| !(0.0..=1.0).contains(&cell.exposure)) {
            Some(index) => {
                let detail = format!("`{}` is not a share from 0 to 1", row.cells[index].exposure);
                rows.refuse(place.fault(Some(&format!("{}{EXPOSURE}", series[index])), detail))?;
            }
            None => rows.push_row(place, row)?,
        }
    }
    coming.into_iter().try_for_each(|(place, row)| rows.push_coming(place, row))?;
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
