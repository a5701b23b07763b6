//! From the table reader's records to a problem's rows.

use chrono::{DateTime, Datelike};

use super::sheet;
use super::sheet::{Kind, Options, Table, Wanted};
use super::upload::{Builder, Upload};
use crate::domain::{CENSORED, Cell, EXPOSURE, Fault, Observation, Place, Rejection};
use crate::spec::Spec;

/// `open` makes the table, given the names of the series.
pub fn read(
    spec: &Spec,
    options: &Options,
    now: i64,
    open: impl FnOnce(&[&str]) -> Result<Table, Rejection>,
) -> Result<Upload, Rejection> {
    let series: Vec<&str> = spec.input.series.iter().map(String::as_str).collect();
    let fields = [("", Kind::Series), (CENSORED, Kind::Flag), (EXPOSURE, Kind::Share)];
    let wanted: Vec<Wanted> = (series.iter())
        .flat_map(|name| {
            fields.map(|(suffix, kind)| Wanted { name: format!("{name}{suffix}"), kind })
        })
        .collect();
    let mut options = options.clone();
    options.percent_points.get_or_insert(spec.simulator.get().takes_percent());
    let this_year = DateTime::from_timestamp_millis(now).unwrap_or_default().year();
    let sheet = sheet::read(open(&series)?, &options, &wanted, this_year)?;

    let mut rows = Builder::new(spec, now);
    for record in sheet.records {
        let place = Place::Line { index: record.index, line: record.line.into() };
        let cell = |&[value, censored, exposure]: &[Option<f64>; 3]| Cell {
            value,
            censored: censored == Some(1.0),
            exposure: exposure.unwrap_or(1.0),
        };
        let cells: Vec<Cell> = record.values.as_chunks().0.iter().map(cell).collect();
        match cells.iter().position(|cell| !(0.0..=1.0).contains(&cell.exposure)) {
            Some(index) => {
                let detail = format!("`{}` is not a share from 0 to 1", cells[index].exposure);
                rows.refuse(place.fault(Some(&format!("{}{EXPOSURE}", series[index])), detail))?;
            }
            None => rows.push_row(place, Observation { at: record.at, cells })?,
        }
    }
    let mut upload = rows.finish(sheet.ignored_columns)?;
    upload.batch.repeats += sheet.repeats as u64;
    Ok(Upload { reading: Some(sheet.reading), ..upload })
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
