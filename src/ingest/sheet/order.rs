//! Puts dated rows oldest first, with each date once.

use chrono::{DateTime, Datelike, Timelike, Weekday};

use super::columns::Columns;
use super::doubts;
use super::{Error, Flaw, Place, Reading, Record, Row, Table};
use crate::domain::text::excerpt;
use crate::domain::time::{HOUR, Moment};

type Source<'a> = (&'a Table, &'a Columns, &'a [Row<'a>]);

/// Dates the records on the caller's clocks, and reverses them if they are newest first.
pub fn date(records: &mut [Record], moments: &[Moment], place: Place, reading: &mut Reading) {
    let steps = |is_step: fn(&i64, &i64) -> bool| {
        moments.windows(2).filter(|pair| is_step(&pair[0].instant(), &pair[1].instant())).count()
    };
    if steps(i64::gt) > steps(i64::lt) {
        records.reverse();
        reading.notes.push("the rows were newest first, and were reversed".into());
    }
    let mut previous = None;
    for record in records {
        record.at = Some(place(moments[record.index], previous));
        previous = record.instant();
    }
}

/// Sorts dated records, and returns how many were dropped as exact repeats.
pub fn arrange(
    records: &mut Vec<Record>,
    source: Source,
    reading: &mut Reading,
) -> Result<usize, Error> {
    keep_repeated_hours(records, reading);
    let first_late = records
        .windows(2)
        .find(|pair| pair[1].instant() < pair[0].instant())
        .map(|pair| pair[1].line);
    records.sort_by_key(Record::instant);
    let twins = || records.windows(2).filter(|pair| pair[0].instant() == pair[1].instant());
    if let Some(pair) = twins().find(|pair| pair[0].values != pair[1].values) {
        return Err(clash(&pair[0], &pair[1], "with different values", source));
    }
    // Exports that overlap repeat whole lines, far apart. Equal sales stand side by side, or differ in other cells.
    let (_, _, rows) = source;
    let is_sale = |pair: &&[Record]| {
        pair[0].index.abs_diff(pair[1].index) == 1
            || rows[pair[0].index].cells().ne(rows[pair[1].index].cells())
    };
    let sales = twins().filter(is_sale).count();
    if let Some(pair) = twins().find(is_sale).filter(|_| sales >= 3 && 4 * sales >= records.len()) {
        return Err(clash(&pair[0], &pair[1], "as many others do", source));
    }
    let before = records.len();
    records.dedup_by(|later, earlier| {
        let is_repeat = later.instant() == earlier.instant();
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
    doubts::refuse_single_sales(records, source.0)?;
    Ok(before - records.len())
}

/// Local times pass through one hour twice when clocks go back. The second pass is put a millisecond apart after the
/// first, which keeps every row in its turn and gives all other rows the same time in any part of the file.
fn keep_repeated_hours(records: &mut [Record], reading: &mut Reading) {
    let time = |record: &Record| record.instant().unwrap_or(0);
    let same_hour =
        |one: &Record, next: &Record| time(one).div_euclid(HOUR) == time(next).div_euclid(HOUR);
    for hour in records.chunk_by_mut(same_hour) {
        if hour.len() < 2
            || hour[0].at.is_some_and(|at| at.offset.is_some())
            || !clocks_go_back(time(&hour[0]))
        {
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
        (1..)
            .zip(&mut hour[turn..])
            .for_each(|(step, record)| record.at = Some(Moment::of_instant(last + step, None)));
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

/// Two rows of one date that are no mere repeat. In a long table, some column tells them apart.
fn clash(first: &Record, second: &Record, how: &str, (table, columns, rows): Source) -> Error {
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
        None => "keep one, or name all the columns of its time, as in `column=at=Date+Time`".into(),
    };
    let source = columns.date.as_ref();
    let date = source.map(|source| excerpt(&source.text(other))).unwrap_or_default();
    Error::Invalid(vec![Flaw {
        index: Some(second.index),
        item: None,
        line: second.line,
        column: source.map(|source| excerpt(header.cell(source.parts[0]))),
        detail: format!(
            "`{date}` appears twice {how}, here and on line {}; {cure}; if each line is a sale, sum them with an option such as `sum_by=day`",
            first.line
        ),
    }])
}
