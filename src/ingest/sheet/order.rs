//! Puts dated rows oldest first, with each date once.

use chrono::{DateTime, Datelike, Timelike, Weekday};

use super::dates::Moment;
use super::header::Columns;
use super::{Error, Flaw, Reading, Record, Row, Table};
use crate::domain::text::excerpt;
use crate::domain::time::HOUR;

type Source<'a> = (&'a Table, &'a Columns, &'a [Row<'a>]);

/// Dates and sorts the records, and returns how many were dropped as exact repeats.
pub fn arrange(
    records: &mut Vec<Record>,
    moments: &[Moment],
    source: Source,
    reading: &mut Reading,
) -> Result<usize, Error> {
    records.iter_mut().zip(moments).for_each(|(record, moment)| record.at = Some(moment.0));
    let steps = |is_step: fn(&i64, &i64) -> bool| {
        moments.windows(2).filter(|pair| is_step(&pair[0].0, &pair[1].0)).count()
    };
    if steps(i64::gt) > steps(i64::lt) {
        records.reverse();
        reading.notes.push("the rows were newest first, and were reversed".into());
    }
    keep_repeated_hours(records, moments, reading);
    let first_late =
        records.windows(2).find(|pair| pair[1].at < pair[0].at).map(|pair| pair[1].line);
    records.sort_by_key(|record| record.at);
    if let Some(pair) =
        records.windows(2).find(|pair| pair[0].at == pair[1].at && pair[0].values != pair[1].values)
    {
        return Err(clash(&pair[0], &pair[1], source));
    }
    let before = records.len();
    records.dedup_by(|later, earlier| {
        let is_repeat = later.at == earlier.at;
        if is_repeat {
            reading.leave_out("repeated row", later.line);
        }
        is_repeat
    });
    let is_kept_in_order = records.is_sorted_by_key(|record| record.line)
        || records.iter().rev().is_sorted_by_key(|record| record.line);
    if let Some(line) = first_late.filter(|_| !is_kept_in_order) {
        reading.notes.push(format!(
            "the rows were out of order, as on line {line}, and were sorted by date"
        ));
    }
    Ok(before - records.len())
}

/// Local times pass through one hour twice when clocks go back. The second pass is put a millisecond apart after the
/// first, which keeps every row in its turn and gives all other rows the same time in any part of the file.
fn keep_repeated_hours(records: &mut [Record], moments: &[Moment], reading: &mut Reading) {
    let time = |record: &Record| moments[record.index].0;
    let same_hour =
        |one: &Record, next: &Record| time(one).div_euclid(HOUR) == time(next).div_euclid(HOUR);
    for hour in records.chunk_by_mut(same_hour) {
        if hour.len() < 2 || moments[hour[0].index].1 || !clocks_go_back(time(&hour[0])) {
            continue;
        }
        let turns: Vec<usize> =
            (1..hour.len()).filter(|&row| time(&hour[row]) <= time(&hour[row - 1])).collect();
        let [turn] = turns[..] else { continue };
        // A second pass starts the hour again; one doubled row within it does not.
        if time(&hour[turn]) > time(&hour[0]) && time(&hour[turn]) == time(&hour[turn - 1]) {
            continue;
        }
        let last = time(&hour[turn - 1]);
        (1..).zip(&mut hour[turn..]).for_each(|(step, record)| record.at = Some(last + step));
        let line = hour[turn].line;
        reading.notes.push(format!("line {line} repeats an hour as clocks go back; its rows are kept, just after the first pass"));
    }
}

/// The hours that Europe, North America, and Australia with New Zealand repeat.
fn clocks_go_back(at: i64) -> bool {
    DateTime::from_timestamp_millis(at).is_some_and(|time| {
        let hour = (time.month(), time.day(), time.hour());
        time.weekday() == Weekday::Sun
            && matches!(hour, (10, 25.., 1..=3) | (11, ..=7, 1) | (4, ..=7, 2))
    })
}

/// Two rows of one date with different values. In a long table, some column tells them apart.
fn clash(first: &Record, second: &Record, (table, columns, rows): Source) -> Error {
    let (header, one, other) = (table.header(), rows[first.index], rows[second.index]);
    let is_key = |&column: &usize| {
        let is_either =
            |row: &&Row| [one.cell(column), other.cell(column)].contains(&row.cell(column));
        let recurs = || rows.len() == 2 || rows.iter().filter(is_either).nth(2).is_some();
        !columns.is_read(column) && one.cell(column) != other.cell(column) && recurs()
    };
    let cure = match (0..header.width()).take(100).find(is_key) {
        Some(column) => format!(
            "if the table holds several series, pick one with an option such as `filter={}={}`",
            excerpt(header.cell(column)),
            excerpt(one.cell(column))
        ),
        None => "keep one".into(),
    };
    let source = columns.date.as_ref();
    let date = source.map(|source| excerpt(&source.text(other))).unwrap_or_default();
    Error::Invalid(vec![Flaw {
        index: Some(second.index),
        line: second.line,
        column: source.map(|source| excerpt(header.cell(source.parts[0]))),
        detail: format!(
            "`{date}` appears twice with different values, here and on line {}; {cure}",
            first.line
        ),
    }])
}
