//! Rows in a delimited table with a header.

use csv::{Position, ReaderBuilder, StringRecord, Trim};

use super::{
    batch::{Batch, Builder},
    fault::{Fault, Place, Rejection, listed},
    row::Field,
    time,
};

/// Headers that mark the date column, in order of preference.
const DATE_HEADERS: [&str; 4] = ["at", "date", "datetime", "timestamp"];

pub fn read(text: &str, delimiter: u8, mut rows: Builder) -> Result<Batch, Rejection> {
    let (header, records) = open(text, delimiter)?;
    let mut records = records.peekable();
    let Some(Ok((_, first))) = records.peek() else {
        return Err(Rejection::Unreadable(
            "The table has no rows under its header. With curl, use --data-binary: -d drops the line ends.".into(),
        ));
    };
    let columns = columns(&header, first, rows.series())?;

    for record in records {
        let (place, record) = record?;
        if let Some(fault) = misshapen(place, &record, &header) {
            rows.refuse(fault)?;
            continue;
        }
        let cells = columns.iter().zip(&header).zip(&record);
        rows.push(
            place,
            cells.filter_map(|((field, name), text)| Some(((*field)?, name, text.trim()))),
        )?;
    }
    let ignored = header.iter().zip(&columns).filter(|(_, field)| field.is_none());
    rows.finish(ignored.map(|(name, _)| name.to_owned()).collect())
}

type Record = Result<(Place, StringRecord), Rejection>;

/// The header, and the records under it.
pub fn open(
    text: &str,
    delimiter: u8,
) -> Result<(StringRecord, impl Iterator<Item = Record>), Rejection> {
    let unreadable =
        |error: csv::Error| Rejection::Unreadable(format!("The table cannot be read: {error}."));
    let mut reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .flexible(true)
        .trim(Trim::Headers)
        .from_reader(text.as_bytes());
    let header = reader.headers().map_err(unreadable)?.clone();
    let records = reader.into_records().enumerate().map(move |(index, record)| {
        let record = record.map_err(unreadable)?;
        let line = record.position().map_or(0, |position| line_at(text, position));
        Ok((Place::Line { index, line }, record))
    });
    Ok((header, records))
}

/// The fault of a record that has not one cell for each column.
pub fn misshapen(place: Place, record: &StringRecord, header: &StringRecord) -> Option<Fault> {
    let (found, expected) = (record.len(), header.len());
    let detail =
        || format!("the row has {found} cells and the header {expected}; give one for each column");
    (found != expected).then(|| place.fault(None, detail()))
}

/// The reader puts a record where the last one ended, which is before any blank lines and inside a CRLF.
fn line_at(text: &str, position: &Position) -> u64 {
    let line_ends =
        text.bytes().skip(position.byte() as usize).take_while(|byte| b"\r\n".contains(byte));
    position.line() + line_ends.filter(|&byte| byte == b'\n').count() as u64
}

/// The field that each column holds, if any.
fn columns(
    header: &StringRecord,
    first: &StringRecord,
    series: &[String],
) -> Result<Vec<Option<Field>>, Rejection> {
    let mut columns: Vec<_> = header.iter().map(|name| Field::named(name, series)).collect();
    if !columns.contains(&Some(Field::At)) {
        let unused = || (0..columns.len()).filter(|&index| columns[index].is_none());
        let by_name =
            |name: &&str| unused().find(|&index| header[index].eq_ignore_ascii_case(name));
        let by_content = || {
            unused().find(|&index| first.get(index).map(str::trim).and_then(time::parse).is_some())
        };
        if let Some(index) = DATE_HEADERS.iter().find_map(by_name).or_else(by_content) {
            columns[index] = Some(Field::At);
        }
    }

    let fault = |name: &str, detail: String| {
        Rejection::Invalid(vec![Fault {
            line: Some(1),
            column: Some(name.to_owned()),
            detail,
            ..Fault::default()
        }])
    };
    if let Some(index) =
        (0..series.len()).find(|&index| !columns.contains(&Some(Field::Value(index))))
    {
        let detail = format!("no column holds this series; the header has {}", listed(header));
        return Err(fault(&series[index], detail));
    }
    let is_repeat =
        |&index: &usize| columns[index].is_some() && columns[..index].contains(&columns[index]);
    if let Some(index) = (0..columns.len()).find(is_repeat) {
        return Err(fault(&header[index], "two columns have this name; keep one".into()));
    }
    Ok(columns)
}
