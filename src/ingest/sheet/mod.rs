//! Tables as people save them: bytes, options and the names of the wanted columns give typed rows and a report.
//!
//! `text` and `split`, or `workbook`, make a `grid` of cells. `header` finds the columns, `body` the rows that hold
//! data. `numbers` and `dates` each settle one convention for the whole table, and `order` puts the rows in time.
//! Of the rest of the crate it uses only `domain::{text, time}`, so that the fuzz target can build it alone.

mod body;
mod calendar;
mod dates;
mod grid;
mod header;
mod numbers;
mod numeral;
mod options;
mod order;
mod report;
mod split;
mod text;
mod workbook;

pub use grid::{Grid, Row};
pub use header::Table;
pub use numeral::{is_missing, is_number};
pub use options::Options;
pub use report::{Error, Flaw, Reading};
pub use text::decode;
pub use workbook::is_workbook;

/// A column that the caller looks for.
pub struct Wanted {
    pub name: String,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Numbers that the table must have.
    Series,
    /// Optional fractions.
    Share,
    /// Optional truth values, read as 1 and 0.
    Flag,
}

pub struct Record {
    /// Its place among the file's rows of data, from 0.
    pub index: usize,
    pub line: u32,
    /// Unix milliseconds.
    pub at: Option<i64>,
    /// One for each wanted column.
    pub values: Vec<Option<f64>>,
}

pub struct Sheet {
    /// Oldest first, with no date twice.
    pub records: Vec<Record>,
    /// How many rows repeated another exactly.
    pub repeats: usize,
    pub ignored_columns: Vec<String>,
    pub reading: Reading,
}

/// Splits a file into cells, and finds the header: the row that holds the most of `names`.
pub fn open(bytes: &[u8], options: &Options, names: &[&str]) -> Result<Table, Error> {
    let names: Vec<&str> = names.iter().map(|name| options.header_of(name)).collect();
    if is_workbook(bytes) {
        workbook::open(bytes, options, &names)
    } else {
        split::open(bytes, options, &names)
    }
}

/// Types the rows of a table. Two-digit years are taken to be no later than the year after `this_year`.
pub fn read(
    table: Table,
    options: &Options,
    wanted: &[Wanted],
    this_year: i32,
) -> Result<Sheet, Error> {
    let mut reading = table.reading.clone();
    let columns = header::Columns::find(&table, options, wanted, &mut reading)?;
    let body = body::select(&table, &columns, options, &mut reading)?;
    let mut records = numbers::read(&table, &columns, &body.kept, options, &mut reading)?;
    let mut repeats = 0;
    if let Some(source) = &columns.date {
        let stamps = dates::read(&table, source, &body, options, this_year, &mut reading)?;
        repeats =
            order::arrange(&mut records, &stamps, (&table, &columns, &body.kept), &mut reading)?;
    }
    Ok(Sheet { records, repeats, ignored_columns: columns.ignored(&table), reading })
}
