//! One decimal mark for the whole table, and the values under it.

use std::collections::HashMap;

use super::columns::Columns;
use super::numeral::{Mark, Numeral};
use super::report::Flaws;
use super::{Error, Kind, MAX_VALUES, Options, Reading, Record, Row, Table, numeral};
use crate::domain::text::excerpt;

pub fn read(
    table: &Table,
    columns: &Columns,
    rows: &[Row],
    options: &Options,
    reading: &mut Reading,
) -> Result<(Vec<Record>, Vec<String>), Error> {
    // Each series has two flags beside it.
    if rows.len().saturating_mul(columns.values.len().div_ceil(3)) > MAX_VALUES {
        return Err(Error::too_many_values());
    }
    let (mut labels, mut places) = (Vec::new(), HashMap::new());
    let mark = match options.decimal {
        Some(mark) => Some(mark),
        None => decide(table, columns, rows, reading)?,
    };
    reading.decimal = mark.map(Mark::name);
    let (mark, points) = (mark.unwrap_or(Mark::Point), options.percent_points == Some(true));
    let mut units = vec![None; columns.values.len()];
    let (mut records, mut flaws) = (Vec::with_capacity(rows.len()), Flaws::default());
    for (index, &row) in rows.iter().enumerate() {
        let (mut values, mut words) = (vec![None; columns.values.len()], Vec::new());
        for (place, ((value, unit), &(kind, column))) in
            values.iter_mut().zip(&mut units).zip(&columns.values).enumerate()
        {
            let is_empty = match kind {
                Kind::Either => numeral::is_absent,
                Kind::Name => str::is_empty,
                _ => numeral::is_missing,
            };
            let Some(column) = column.filter(|&column| !is_empty(row.cell(column))) else {
                continue;
            };
            let cell = row.cell(column);
            let mark = if row.is_typed(column) { Mark::Point } else { mark };
            let is_word = kind == Kind::Either && !numeral::is_number(cell);
            words.extend(is_word.then_some(place));
            let outcome = match kind {
                _ if is_word || matches!(kind, Kind::Label | Kind::Name) => {
                    Ok(*places.entry(cell).or_insert_with(|| {
                        labels.push(cell.to_owned());
                        labels.len() - 1
                    }) as f64)
                }
                Kind::Flag => numeral::truth(cell)
                    .map(f64::from)
                    .ok_or_else(|| "is not true or false".to_owned()),
                _ => number(cell, mark, points && kind == Kind::Series, unit),
            };
            match outcome {
                Ok(number) => *value = Some(number),
                Err(cause) => {
                    let detail = format!("`{}` {cause}", excerpt(cell));
                    flaws.add(index, row.line, Some(table.header().cell(column)), detail)?;
                }
            }
        }
        records.push(Record { index, line: row.line, at: None, values, words });
    }
    if units.contains(&Some("%")) {
        let note = if points {
            "12% is 12; `percent=fraction` makes it 0.12"
        } else {
            "12% is 0.12; `percent=points` makes it 12"
        };
        reading.notes.push(note.into());
    }
    flaws.or((records, labels))
}

/// `unit` is that of the column's earlier values.
fn number(
    cell: &str,
    mark: Mark,
    points: bool,
    unit: &mut Option<&'static str>,
) -> Result<f64, String> {
    let not_a_number = || match cell {
        "#UNCALCULATED" => {
            "is a formula with no stored result; open and save the workbook in a spreadsheet"
                .to_owned()
        }
        _ => "is not a finite number; a missing value is an empty cell or NA".to_owned(),
    };
    let numeral = Numeral::parse(cell).ok_or_else(not_a_number)?;
    let value = numeral.value(mark, points).ok_or_else(|| {
        if numeral.fits(mark) || !numeral.fits(mark.other()) {
            return not_a_number();
        }
        format!("does not have the decimal {} that this table is read with; correct it, or set the option `decimal`", mark.name())
    })?;
    match (*unit, numeral.unit) {
        _ if value == 0.0 => {}
        (None, now) => *unit = Some(now),
        (Some(before), now) if before == now => {}
        (Some(""), now) if now != "%" => *unit = Some(now),
        (Some(before), "") if before != "%" => {}
        _ => {
            return Err(
                "is in another unit than the values above it; write the column in one".into()
            );
        }
    }
    Ok(value)
}

/// What some cells show of the decimal mark.
#[derive(Default)]
struct Evidence {
    /// How many cells can only be read with a point, and with a comma.
    point: usize,
    comma: usize,
}

impl Evidence {
    /// Counts a cell, and returns it if it is a number under either mark.
    fn weigh<'g>(&mut self, row: Row<'g>, column: usize) -> Option<Numeral<'g>> {
        let numeral = Numeral::parse(row.cell(column)).filter(|_| !row.is_typed(column))?;
        match (numeral.fits(Mark::Point), numeral.fits(Mark::Comma)) {
            (true, true) => return Some(numeral),
            (true, false) => self.point += 1,
            (false, true) => self.comma += 1,
            (false, false) => {}
        }
        None
    }

    fn majority(&self) -> Option<Mark> {
        (self.point + self.comma > 0).then_some(if self.point >= self.comma {
            Mark::Point
        } else {
            Mark::Comma
        })
    }
}

/// The wanted columns decide; then the rest of the table; then the file's dialect. None if nothing depends on it.
fn decide(
    table: &Table,
    columns: &Columns,
    rows: &[Row],
    reading: &mut Reading,
) -> Result<Option<Mark>, Error> {
    let (mut own, mut doubtful, mut doubts, mut has_hundreds) =
        (Evidence::default(), None, [0, 0], false);
    for column in columns
        .values
        .iter()
        .filter(|(kind, _)| matches!(kind, Kind::Series | Kind::Share | Kind::Either))
        .filter_map(|(_, column)| *column)
    {
        let (mut hundreds, before) = (false, doubts);
        for &row in rows {
            match own.weigh(row, column) {
                Some(numeral) if numeral.digits.contains(['.', ',']) => {
                    doubts[usize::from(numeral.digits.contains(','))] += 1;
                    doubtful.get_or_insert((row, column, numeral));
                }
                Some(numeral) => hundreds |= numeral.digits.len() == 3,
                None => {}
            }
        }
        has_hundreds |= hundreds && doubts != before;
    }
    // The cells of a minority are refused one by one afterwards.
    let (None, Some((row, column, numeral))) = (own.majority(), doubtful) else {
        return Ok(own.majority());
    };

    let date_column = columns.date.as_ref().map(|source| source.parts[0]);
    let mut rest = Evidence::default();
    for row in table.rows() {
        for other in (0..row.width()).filter(|&other| Some(other) != date_column) {
            rest.weigh(row, other);
        }
    }
    let seen = if numeral.digits.contains(',') { Mark::Comma } else { Mark::Point };
    let has_dotted_dates = date_column.is_some_and(|date| {
        row.cell(date).split(' ').next().is_some_and(|day| day.matches('.').count() == 2)
    });
    // What programs write: bare points, between commas or tabs.
    let is_plain = seen == Mark::Point
        && reading.format == "text"
        && reading.delimiter != Some("semicolon")
        && !(row.is_quoted(column) || has_dotted_dates || has_hundreds || numeral.unit == "€");
    let is_uniform = doubts.contains(&0);
    let cell = excerpt(row.cell(column));
    let (mark, ground) = match rest.majority() {
        Some(mark) if rest.point == 0 || rest.comma == 0 => {
            (mark, "as the table's other cells show")
        }
        _ if is_uniform && is_plain => return Ok(Some(Mark::Point)),
        None if is_uniform && matches!(numeral.unit, "$" | "£" | "US$") => {
            (Mark::Point, "going by its currency")
        }
        None if is_uniform
            && has_hundreds
            && doubts[1] > 2
            && matches!(reading.delimiter, Some("comma") | None)
            && row.is_quoted(column) =>
        {
            (Mark::Point, "since whole hundreds stand beside it")
        }
        _ => {
            let [point, comma] = [Mark::Point, Mark::Comma]
                .map(|mark| numeral.value(mark, true).unwrap_or_default());
            let detail = format!(
                "`{cell}` is {point} with the option `decimal=point` and {comma} with `decimal=comma`, \
                 and the rest of the table does not settle it; give one of them"
            );
            return Err(Error::at(row.line, Some(table.header().cell(column)), detail));
        }
    };
    reading.notes.push(format!(
        "`{cell}` on line {} is read with a decimal {}, {ground}",
        row.line,
        mark.name()
    ));
    Ok(Some(mark))
}
