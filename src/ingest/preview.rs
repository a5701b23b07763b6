//! A first look at a table, before any problem says which columns it wants.

use super::{Options, sheet};
use crate::domain::Rejection;
use crate::domain::text::excerpt;

const ROWS_SHOWN: usize = 5;
/// The rows by which a column is judged to hold numbers.
const ROWS_JUDGED: usize = 50;
const MOST_COLUMNS: usize = 200;

pub struct Column {
    pub header: String,
    pub has_numbers: bool,
    /// Its first cells, as they stand in the file.
    pub sample: Vec<String>,
}

/// The columns under the header. `chosen` names help to find the header, where there are any.
pub fn columns(body: &[u8], options: &Options, chosen: &[&str]) -> Result<Vec<Column>, Rejection> {
    let table = sheet::open(body, options, chosen)?;
    let table = sheet::join_header_rows(table, chosen)?;
    let rows: Vec<_> = table.rows().filter(|row| !row.is_blank()).take(ROWS_JUDGED).collect();
    let column = |(index, header): (usize, &str)| {
        let cells = || rows.iter().map(move |row| row.cell(index));
        let numbers = cells().filter(|cell| sheet::is_number(cell)).count();
        Column {
            header: header.to_owned(),
            has_numbers: 2 * numbers > cells().filter(|cell| !sheet::is_missing(cell)).count(),
            sample: cells().take(ROWS_SHOWN).map(excerpt).collect(),
        }
    };
    Ok(table.header().cells().take(MOST_COLUMNS).enumerate().map(column).collect())
}
