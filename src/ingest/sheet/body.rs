//! Which rows under the header hold data. A row that might is kept, so that a bad one is refused and not dropped.

use super::columns::Columns;
use super::header::folded;
use super::report::Flaws;
use super::totals::{self, ends_in_sum, is_total};
use super::{Error, Kind, Options, Reading, Row, Table, calendar, numeral};
use crate::domain::text::{excerpt, listed};

pub struct Body<'t> {
    pub kept: Vec<Row<'t>>,
    /// Rows that the filter left out. They still show the table's conventions.
    pub filtered: Vec<Row<'t>>,
}

pub fn select<'t>(
    table: &'t Table,
    columns: &Columns,
    options: &Options,
    reading: &mut Reading,
) -> Result<Body<'t>, Error> {
    let mut rows = data_rows(table, columns, options, reading);
    if ends_in_sum(&rows, columns) {
        rows.pop().into_iter().for_each(|row| reading.leave_out("total", row.line));
    }
    let mut flaws = Flaws::default();
    for (index, row) in rows.iter().enumerate() {
        table
            .overflow(*row)
            .into_iter()
            .try_for_each(|detail| flaws.add(index, row.line, None, detail))?;
    }
    flaws.or(())?;
    let (kept, filtered): (Vec<Row>, Vec<Row>) =
        rows.into_iter().partition(|row| columns.filters.pass(*row));
    let kept = totals::without_subtotals(kept, columns, reading);
    filtered.iter().for_each(|row| reading.leave_out("filter", row.line));
    if kept.is_empty() {
        let detail = match filtered.first() {
            Some(row) => {
                let found = listed(columns.filters.0.iter().map(|(column, _)| row.cell(*column)));
                format!(
                    "no row passes the option `filter`; line {} has {}",
                    row.line,
                    excerpt(&found)
                )
            }
            None => "there are no rows of data under this header".into(),
        };
        return Err(Error::at(table.header().line, None, detail));
    }
    let blanks = || kept.iter().filter(|row| row.is_blank());
    if let Some(first) = blanks().next() {
        reading.notes.push(format!(
            "empty lines are missing values ({}, from line {}); `blank_lines=skip` leaves them out",
            blanks().count(),
            first.line
        ));
    }
    Ok(Body { kept, filtered })
}

fn data_rows<'t>(
    table: &'t Table,
    columns: &Columns,
    options: &Options,
    reading: &mut Reading,
) -> Vec<Row<'t>> {
    let header = table.header();
    // Where lines are counted, only their dates are read.
    let named = columns
        .date
        .iter()
        .map(|source| source.parts[0])
        .filter(|_| columns.of_values().next().is_none());
    let names: Vec<(usize, String)> = columns
        .of_values()
        .chain(named)
        .map(|column| (column, folded(header.cell(column))))
        .collect();
    let has_labels_alone = columns
        .values
        .iter()
        .all(|(kind, _)| matches!(kind, Kind::Label | Kind::Either | Kind::Name))
        && columns.values.iter().any(|(kind, _)| *kind != Kind::Name);
    // Where nothing but values is written, a period with none leaves an empty row.
    let only_values =
        columns.date.is_none() && (0..header.width()).all(|column| columns.is_read(column));
    let blank_is_missing = only_values && !options.skip_blank_lines;
    let date_of =
        |row: Row| columns.date.as_ref().and_then(|source| calendar::parse(&source.text(row)));
    let date_length = |row: Row| columns.date.as_ref().map(|source| source.text(row).len());

    let (mut data, mut blanks): (Vec<Row>, Vec<Row>) = (Vec::new(), Vec::new());
    let (mut after_text, mut rows) = (false, table.rows());
    while let Some(row) = rows.next() {
        let is_blank =
            row.cells().take(header.width()).all(str::is_empty) && table.overflow(row).is_none();
        if is_blank && !(blank_is_missing && row.width() == header.width()) {
            blanks.push(row);
            continue;
        }
        let is_header = || names.iter().all(|(column, name)| folded(row.cell(*column)) == *name);
        let has_number = columns.of_values().any(|column| match has_labels_alone {
            true => !row.cell(column).is_empty() && !is_header(),
            false => numeral::is_number(row.cell(column)),
        });
        let is_set_apart = !blanks.is_empty() && !data.is_empty();
        let is_heading = || row.filled().count() > 1 && !row.filled().any(numeral::is_number);
        let is_dated_like_last = |date: calendar::Stamp| {
            !date.is_bare || data.last().is_none_or(|last| date_length(*last) == date_length(row))
        };
        let reason = if date_of(row).is_some_and(is_dated_like_last) {
            None
        } else if !has_number && is_header() {
            // Files that were joined repeat their header, and go on with dates of the same form.
            let next = rows.clone().find(|row| !row.is_blank());
            let is_other = match (&columns.date, data.last().zip(next)) {
                (Some(source), Some((last, next))) => {
                    let starts_over =
                        || data.iter().any(|earlier| source.text(*earlier) == source.text(next));
                    date_of(next).is_none()
                        || (after_text && source.text(*last) != source.text(next) && starts_over())
                        || (date_of(next).is_some_and(|date| date.is_bare)
                            && date_length(next) != date_length(*last))
                }
                (None, Some(_)) => after_text,
                (_, None) => false,
            };
            Some(if is_other { "another table" } else { "repeated header" })
        } else if is_total(row)
            && !data.first().is_some_and(|first| is_total(*first))
            && (columns.date.is_some() || !data.is_empty())
        {
            Some("total")
        } else if let Some(source) = &columns.date {
            let label = row.cell(source.parts[0]);
            let is_words = label.starts_with(|letter: char| !letter.is_ascii_digit());
            let names_values =
                || columns.of_values().all(|column| !numeral::is_missing(row.cell(column)));
            let is_note = is_set_apart
                && is_words
                && !label.contains(|letter: char| letter.is_ascii_digit())
                && rows.clone().take(20).all(|row| date_of(row).is_none());
            if is_set_apart
                && is_heading()
                && names_values()
                && !is_prose(label)
                && (is_words || label.is_empty())
            {
                Some("another table")
            } else {
                let is_text = !has_number
                    && (is_words || label.is_empty() || is_prose(label) || is_prose(row.cell(0)));
                (is_text || is_note || label.starts_with('#') && !has_number).then_some("text")
            }
        } else {
            let first = row.cell(0);
            let is_alone = row.filled().count() == 1 || row.width() != header.width();
            let is_text = is_prose(first) && !numeral::is_missing(first) && !has_number && is_alone;
            // Among the values of a first column, words may be a bad value, unless they are a comment or come last.
            let is_safe = || {
                !columns.is_read(0)
                    || first.starts_with("# ")
                    || rows.clone().take(20).all(|row| !numeral::is_number(row.cell(0)))
            };
            // A rule of dashes or the like, or units in brackets under the header.
            let is_stray = !is_blank
                && row.width() == 1
                && !columns.is_read(0)
                && !numeral::is_number(first)
                && !first.starts_with(char::is_alphanumeric);
            let is_unit = |column: usize| {
                let (cell, below) =
                    (row.cell(column), rows.clone().next().map_or("", |next| next.cell(column)));
                let is_label = !columns.is_read(column) || cell.starts_with(['(', '[']);
                is_label && !numeral::is_missing(cell) && numeral::is_number(below)
            };
            let is_units = data.is_empty()
                && !row.filled().any(numeral::is_number)
                && (0..row.width()).any(is_unit);
            (is_stray || is_units || (is_text && is_safe())).then_some("text")
        };
        if reason.is_none() && blank_is_missing && header.width() == 1 && !after_text {
            data.append(&mut blanks);
        }
        blanks.drain(..).for_each(|blank| reading.leave_out("blank", blank.line));
        after_text = reason == Some("text");
        match reason {
            None => data.push(row),
            Some(reason) => reading.leave_out(reason, row.line),
        }
        if reason == Some("another table") {
            reading
                .notes
                .push(format!("only the first table is read; another begins on line {}", row.line));
            rows.by_ref().for_each(|row| reading.leave_out("another table", row.line));
        }
    }
    blanks.iter().for_each(|blank| reading.leave_out("blank", blank.line));
    data
}

pub fn is_prose(cell: &str) -> bool {
    let has_words =
        cell.split_whitespace().count() > 2 || cell.contains(": ") || cell.starts_with("# ");
    has_words && cell.chars().filter(|letter| letter.is_alphabetic()).count() > 3
}
