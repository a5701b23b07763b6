//! Tables as people save them: bytes, options and the names of the wanted columns give typed rows and a report.
//!
//! `archive` unpacks them, and `text` and `split`, or `workbook` or `parquet`, make a `grid` of cells. `header` finds its header, `reshape`
//! and `items` bring other shapes to the usual one, `columns` says what each holds, and `body` which rows hold data. `numbers` and `dates`
//! each settle one convention for the whole table, and `order` puts the rows in time.
//! Of the rest of the crate it uses only `domain::{text, time}`, so that the fuzz target can build it alone.

mod archive;
mod body;
mod calendar;
mod columns;
mod date_source;
mod dates;
mod doubts;
mod grid;
mod header;
mod items;
mod numbers;
mod numeral;
mod options;
mod order;
mod parquet;
mod report;
mod reshape;
mod split;
mod text;
mod totals;
mod workbook;

pub use archive::{is_packed, unpack};
pub use date_source::DATE_HEADERS;
pub use grid::{Grid, Row};
pub use header::Table;
pub use items::{ITEM, ITEM_HEADERS, has_dates_as_columns, has_items, lengthen, name_items};
pub use numeral::{is_absent, is_missing, is_number};
pub use options::{Options, Period};
pub use parquet::is_parquet;
pub use report::{Error, Flaw, MAX_ROWS, MAX_VALUES, Reading};
pub use reshape::{is_datum, join_header_rows, reshape};
pub use text::decode;
pub use workbook::is_workbook;

use crate::domain::time::Moment;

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
    /// Text that the table must have, read as its place in [`Sheet::labels`].
    Label,
    /// The same, where only an empty cell is missing, as `NA` may be a name.
    Name,
    /// Optional numbers, or text that is read as a label is.
    Either,
}

pub struct Record {
    /// Its place among the file's rows of data, from 0.
    pub index: usize,
    pub line: u32,
    pub at: Option<Moment>,
    /// One for each wanted column.
    pub values: Vec<Option<f64>>,
    /// The columns of [`Kind::Either`] that hold text here.
    pub words: Vec<usize>,
}

impl Record {
    pub fn instant(&self) -> Option<i64> {
        self.at.map(Moment::instant)
    }
}

/// Puts a written time on the caller's clocks, given the instant of the row before.
pub type Place<'a> = &'a dyn Fn(Moment, Option<i64>) -> Moment;

/// What the caller expects of a table.
pub struct Request<'a> {
    pub wanted: &'a [Wanted],
    /// Whether each row is a period, which has a date of its own if it has any. Other lines all need one, and stay in
    /// their order, unless that is newest first.
    pub has_periods: bool,
    /// Two-digit years are taken to be no later than the year after this.
    pub this_year: i32,
    pub place: Place<'a>,
}

pub struct Sheet {
    pub records: Vec<Record>,
    /// How many rows repeated another exactly.
    pub repeats: usize,
    pub labels: Vec<String>,
    pub ignored_columns: Vec<String>,
    pub reading: Reading,
}

/// Splits a file into cells, and finds the header: the row that holds the most of `names`.
pub fn open(bytes: &[u8], options: &Options, names: &[&str]) -> Result<Table, Error> {
    let names: Vec<&str> = names.iter().map(|name| options.header_of(name)).collect();
    let bytes = &*unpack(bytes)?;
    if is_workbook(bytes) {
        workbook::open(bytes, options, &names)
    } else if is_parquet(bytes) {
        parquet::open(bytes, options)
    } else {
        split::open(bytes, options, &names)
    }
}

/// Gives these names to the columns of a table that starts with a dated row, and so has no header.
pub fn name_columns(table: Table, names: &[&str]) -> Result<Table, Error> {
    let rows = || (0..table.grid.height()).map(|index| table.grid.row(index));
    if rows().find(|row| !row.is_blank()).is_none_or(|row| calendar::parse(row.cell(0)).is_none()) {
        return Ok(table);
    }
    let mut grid = Grid::default();
    grid.start_row(1)?;
    names.iter().try_for_each(|name| grid.push(name))?;
    rows().try_for_each(|row| grid.push_row(row))?;
    Ok(Table::under(grid, 0, table.reading))
}

/// Types the rows of a table.
pub fn read(table: &Table, options: &Options, request: &Request) -> Result<Sheet, Error> {
    read_dated(table, options, request).map_err(|error| {
        if options.has_items { items::blame(table, options, error) } else { error }
    })
}

/// The same for a table of things and not of periods, with a row for each.
pub fn read_plain(table: &Table, options: &Options, wanted: &[Wanted]) -> Result<Sheet, Error> {
    let (mut reading, mut options) = (table.reading.clone(), options.clone());
    options.columns.push(("at".to_owned(), String::new()));
    let (columns, mut rows) =
        (columns::Columns::find(table, &options, wanted, &mut reading)?, Vec::new());
    let total = items::line_of_total(table);
    for row in table.rows() {
        match (table.overflow(row), items::reason_to_skip(table, row), columns.filters.pass(row)) {
            (Some(detail), ..) => return Err(Error::at(row.line, None, detail)),
            (_, Some(reason), _) => reading.leave_out(reason, row.line),
            (.., false) => reading.leave_out("filter", row.line),
            _ if Some(row.line) == total => reading.leave_out("total", row.line),
            _ => rows.push(row),
        }
    }
    let (records, labels) = numbers::read(table, &columns, &rows, &options, &mut reading)
        .map_err(|error| items::blame(table, &options, error))?;
    doubts::note_guessed_letters(&labels, &options, &mut reading);
    Ok(Sheet { records, repeats: 0, labels, ignored_columns: columns.ignored(table), reading })
}

fn read_dated(table: &Table, options: &Options, request: &Request) -> Result<Sheet, Error> {
    let mut reading = table.reading.clone();
    let columns = columns::Columns::find(table, options, request.wanted, &mut reading)?;
    if columns.date.is_none() && !request.has_periods {
        let detail = "these lines need dates, and none were understood; name their column with the option `column=at=HEADER`";
        return Err(Error::at(table.header().line, Some("at"), detail.into()));
    }
    let body = body::select(table, &columns, options, &mut reading)?;
    let (mut records, labels) = numbers::read(table, &columns, &body.kept, options, &mut reading)?;
    doubts::note_guessed_letters(&labels, options, &mut reading);
    let mut repeats = 0;
    if let Some(source) = &columns.date {
        let moments = dates::read(table, source, &body, options, request.this_year, &mut reading)?;
        order::date(&mut records, &moments, request.place, &mut reading);
        if request.has_periods && !options.has_items {
            repeats = order::arrange(&mut records, (table, &columns, &body.kept), &mut reading)?;
        }
    } else {
        doubts::note_lack_of_dates(table, &columns, &body.kept, options, &mut reading);
    }
    // Dates that never repeat show that the rows are one series.
    if columns.date.is_none() || options.sum_by.is_some() {
        doubts::note_several_series(table, &columns, &body.kept, &mut reading);
    }
    Ok(Sheet { records, repeats, labels, ignored_columns: columns.ignored(table), reading })
}
