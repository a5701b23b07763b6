//! A grid of cells, and which of its rows is the header.

use super::{Error, Grid, Reading, Row, numeral};
use crate::domain::text::listed;

/// The header is looked for in this many rows.
pub const HEAD_ROWS: usize = 200;

pub struct Table {
    pub(super) grid: Grid,
    /// The index of the header's row.
    pub(super) header: usize,
    pub(super) names_found: usize,
    pub(super) reading: Reading,
}

impl Table {
    /// `grid` has at least that row.
    pub fn under_first_row(grid: Grid, reading: Reading) -> Self {
        Self { grid, header: 0, names_found: 0, reading: Reading { header_line: 1, ..reading } }
    }

    pub(super) fn new(mut grid: Grid, names: &[&str], reading: Reading) -> Self {
        if grid.height() == 0 {
            // An empty grid is within every limit.
            let _ = grid.start_row(1);
        }
        let names: Vec<String> = names.iter().map(|name| folded(name)).collect();
        let head = 0..grid.height().min(HEAD_ROWS);
        let places = |index: usize| -> Vec<usize> {
            let cells: Vec<String> = grid.row(index).cells().map(folded).collect();
            names.iter().filter_map(|name| cells.iter().position(|cell| cell == name)).collect()
        };
        let (mut header, mut found, mut has_data) = (0, Vec::new(), false);
        for index in head {
            let (row, here) = (grid.row(index), places(index));
            // A title may hold a name too, but no data come between it and the header.
            let (filled, earlier) = (row.filled().count(), grid.row(header));
            let is_repeated = index > header && filled > 1 && row.cells().eq(earlier.cells());
            let follows_title = !has_data && !is_repeated && filled >= earlier.filled().count();
            if here.len() > found.len()
                || (here.len() == found.len() && !here.is_empty() && follows_title)
            {
                (header, found, has_data) = (index, here, false);
            } else {
                has_data |= found.iter().any(|&column| numeral::is_number(row.cell(column)));
            }
        }
        let header = if found.is_empty() { wordiest_row(&grid) } else { header };
        Self { names_found: found.len(), ..Self::under(grid, header, reading) }
    }

    /// With its header in this row, and titles above.
    pub(super) fn under(grid: Grid, header: usize, mut reading: Reading) -> Self {
        reading.header_line = grid.row(header).line;
        reading.left_out.retain(|entry| entry.reason != "title");
        (0..header).for_each(|index| reading.leave_out("title", grid.row(index).line));
        Self { grid, header, names_found: 0, reading }
    }

    pub fn has_column(&self, name: &str) -> bool {
        !matches!(self.column(name), Ok(None))
    }

    pub fn header(&self) -> Row<'_> {
        self.grid.row(self.header)
    }

    /// The rows under the header.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (self.header + 1..self.grid.height()).map(|index| self.grid.row(index))
    }

    /// The complaint about text with cells past the header's last, which may have pushed the others out of place.
    pub fn overflow(&self, row: Row) -> Option<String> {
        let (found, expected) = (row.width(), self.header().width());
        let overflows = self.reading.format == "text"
            && (expected..found).any(|column| !row.cell(column).is_empty());
        overflows.then(|| {
            format!("the row has {found} cells and the header {expected}; put quotes around a value that holds the delimiter")
        })
    }

    /// The column of this name. An exact match goes before one that differs in case or spacing.
    pub(super) fn column(&self, name: &str) -> Result<Option<usize>, Error> {
        let header = self.header();
        let matching = |is_match: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..header.width()).filter(|&column| is_match(header.cell(column))).collect()
        };
        let (mut found, key) = (matching(&|cell| cell == name), folded(name));
        if found.is_empty() {
            found = matching(&|cell| folded(cell) == key);
        }
        match found[..] {
            [_, _, ..] => Err(Error::at(
                header.line,
                Some(name),
                "two columns have this name; keep one".into(),
            )),
            _ => Ok(found.first().copied()),
        }
    }

    pub(super) fn required(&self, name: &str, cure: &str) -> Result<usize, Error> {
        self.column(name)?.ok_or_else(|| {
            let detail = format!(
                "no column has this name; the header has {}; {cure}",
                listed(self.header().cells())
            );
            Error::at(self.header().line, Some(name), detail)
        })
    }
}

/// The likeliest header, where no name shows it: the first of the widest rows of words.
pub fn wordiest_row(grid: &Grid) -> usize {
    let words = |index: &usize| {
        grid.row(*index).filled().filter(|cell| cell.starts_with(char::is_alphabetic)).count()
    };
    (0..grid.height().min(HEAD_ROWS)).rev().max_by_key(words).unwrap_or(0)
}

/// A name without its case, and with single spaces between its words.
pub fn folded(name: &str) -> String {
    let words =
        name.trim_start_matches('#').split(|letter: char| letter.is_whitespace() || letter == '_');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").to_lowercase()
}
