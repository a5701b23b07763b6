//! A first look at a table, before any problem says which columns it wants.

use super::{Format, Options, sheet};
use crate::domain::Rejection;
use crate::domain::text::excerpt;

const ROWS_SHOWN: usize = 5;
/// The rows by which a column is judged to hold numbers.
const ROWS_JUDGED: usize = 50;
const MOST_COLUMNS: usize = 200;

pub struct Column {
    pub header: String,
    pub has_numbers: bool,
    /// Text that is not dates.
    pub has_names: bool,
    /// Its first cells, as they stand in the file.
    pub sample: Vec<String>,
}

pub struct Look {
    pub columns: Vec<Column>,
    pub has_dates_as_columns: bool,
    /// The first header that is usual for items, if it has more than one.
    pub item_column: Option<String>,
}

/// The columns under the header. `chosen` names help to find the header, where there are any.
pub fn columns(body: &[u8], options: &Options, chosen: &[&str]) -> Result<Look, Rejection> {
    let table = sheet::open(body, options, chosen)?;
    let table = sheet::join_header_rows(table, chosen)?;
    let rows: Vec<_> = table.rows().filter(|row| !row.is_blank()).take(ROWS_JUDGED).collect();
    let column = |(index, header): (usize, &str)| {
        let cells = || rows.iter().map(move |row| row.cell(index));
        let numbers = cells().filter(|cell| sheet::is_number(cell)).count();
        Column {
            header: header.to_owned(),
            has_numbers: 2 * numbers > cells().filter(|cell| !sheet::is_missing(cell)).count(),
            has_names: 2 * cells().filter(|cell| sheet::is_datum(cell)).count() < cells().count(),
            sample: cells().take(ROWS_SHOWN).map(excerpt).collect(),
        }
    };
    let columns: Vec<Column> =
        table.header().cells().take(MOST_COLUMNS).enumerate().map(column).collect();
    let names_several = |usual: &&str| {
        let index = columns.iter().position(|own| own.header.eq_ignore_ascii_case(usual))?;
        let mut names = table.rows().map(|row| row.cell(index)).filter(|name| !name.is_empty());
        let first = names.next()?;
        names.any(|name| name != first).then(|| columns[index].header.clone())
    };
    let item_column = sheet::ITEM_HEADERS.iter().find_map(names_several);
    Ok(Look { columns, has_dates_as_columns: sheet::has_dates_as_columns(&table), item_column })
}

/// Whether a body's rows say which item each is of, or it has dates as columns.
pub fn names_items(body: &[u8], options: &Options) -> bool {
    match super::unpacked(Format::of("", body).unwrap_or(Format::Table), body) {
        Ok((Format::Table, body)) => {
            sheet::open(&body, options, &[sheet::ITEM]).is_ok_and(|table| sheet::has_items(&table))
        }
        Ok((_, body)) => body.windows(6).take(1000).any(|word| word == b"\"item\""),
        Err(_) => false,
    }
}
