//! A table's cells in one string. The limits are enforced here, as it fills.

use super::{Error, MAX_ROWS, Options};

const MAX_COLUMNS: usize = 16_384;
const MAX_CELLS: usize = 32_000_000;
const MAX_TEXT_BYTES: usize = 256 << 20;

/// Where a cell came from, in the top bits of its end.
const QUOTED: u32 = 1 << 31;
const TYPED: u32 = 1 << 30;
const OFFSET: u32 = TYPED - 1;

#[derive(Default)]
pub struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<u32>,
    /// Each row's line and first cell.
    rows: Vec<(u32, u32)>,
    /// How many lines it may have beyond [`MAX_ROWS`].
    more_rows: usize,
}

impl Grid {
    /// A table of many items may have twice the lines, which is a year of days for 10,000.
    pub(super) fn under(options: &Options) -> Self {
        Self { more_rows: if options.has_items { MAX_ROWS } else { 0 }, ..Self::default() }
    }

    /// Refuses a table that is known to have at least so many lines and cells.
    pub(super) fn admits(&self, lines: usize, cells: usize) -> Result<(), Error> {
        within(lines.saturating_sub(1), MAX_ROWS + self.more_rows, "lines")?;
        within(cells.saturating_sub(1), MAX_CELLS, "cells")
    }

    pub fn start_row(&mut self, line: u32) -> Result<(), Error> {
        within(self.rows.len(), MAX_ROWS + self.more_rows, "lines")?;
        self.rows.push((line, self.ends.len() as u32));
        Ok(())
    }

    pub fn push(&mut self, text: &str) -> Result<(), Error> {
        self.push_marked(text, 0)
    }

    pub(super) fn push_quoted(&mut self, text: &str) -> Result<(), Error> {
        self.push_marked(text, QUOTED)
    }

    /// A number that the file stores as one, so that no convention applies to it.
    pub fn push_number(&mut self, number: f64) -> Result<(), Error> {
        self.push_marked(&number.to_string(), TYPED)
    }

    /// A cell of another grid, as it stands there.
    pub(super) fn push_copy(&mut self, row: Row, column: usize) -> Result<(), Error> {
        let marks = [QUOTED, TYPED].into_iter().filter(|mark| row.has(column, *mark)).sum();
        self.push_marked(row.cell(column), marks)
    }

    pub(super) fn push_row(&mut self, row: Row) -> Result<(), Error> {
        self.start_row(row.line)?;
        (0..row.width()).try_for_each(|column| self.push_copy(row, column))
    }

    /// Adds rows and cells until the next one pushed is at this place, from 0.
    pub(super) fn skip_to(&mut self, row: usize, column: usize) -> Result<(), Error> {
        while self.height() <= row {
            self.start_row(self.height() as u32 + 1)?;
        }
        if row + 1 < self.height() || column < self.last_width() {
            return Err(Error::damaged("its cells are out of order"));
        }
        (self.last_width()..column).try_for_each(|_| self.push(""))
    }

    /// About the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        self.text.len() + 4 * self.ends.len() + 8 * self.rows.len()
    }

    fn push_marked(&mut self, text: &str, mark: u32) -> Result<(), Error> {
        let text = text.trim_matches(|letter: char| {
            letter.is_whitespace()
                || matches!(letter, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}')
        });
        within(self.last_width(), MAX_COLUMNS, "columns")?;
        within(self.ends.len(), MAX_CELLS, "cells")?;
        within(self.text.len() + text.len(), MAX_TEXT_BYTES, "bytes of text")?;
        self.text.push_str(text);
        self.ends.push(self.text.len() as u32 | mark);
        Ok(())
    }

    pub(super) fn last_width(&self) -> usize {
        self.rows.last().map_or(0, |(_, first)| self.ends.len() - *first as usize)
    }

    pub(super) fn height(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn row(&self, index: usize) -> Row<'_> {
        let (line, first) = self.rows[index];
        let end = self.rows.get(index + 1).map_or(self.ends.len() as u32, |next| next.1);
        Row { grid: self, line, first, width: end - first }
    }
}

fn within(count: usize, limit: usize, things: &str) -> Result<(), Error> {
    if count < limit {
        return Ok(());
    }
    Err(Error::Unreadable(format!(
        "The table has more than {limit} {things}. Send it in smaller parts."
    )))
}

#[derive(Clone, Copy)]
pub struct Row<'g> {
    grid: &'g Grid,
    pub line: u32,
    first: u32,
    width: u32,
}

impl<'g> Row<'g> {
    /// The number of cells, empty ones included. An empty line has none.
    pub fn width(self) -> usize {
        self.width as usize
    }

    /// The trimmed text, which is empty past the end of a short row.
    pub fn cell(self, column: usize) -> &'g str {
        if column >= self.width() {
            return "";
        }
        let (ends, index) = (&self.grid.ends, self.first as usize + column);
        let start = index.checked_sub(1).map_or(0, |previous| ends[previous] & OFFSET);
        &self.grid.text[start as usize..(ends[index] & OFFSET) as usize]
    }

    pub fn cells(self) -> impl Iterator<Item = &'g str> {
        (0..self.width()).map(move |column| self.cell(column))
    }

    pub fn filled(self) -> impl Iterator<Item = &'g str> {
        self.cells().filter(|cell| !cell.is_empty())
    }

    pub fn is_blank(self) -> bool {
        self.filled().next().is_none()
    }

    pub(super) fn is_quoted(self, column: usize) -> bool {
        self.has(column, QUOTED)
    }

    pub(super) fn is_typed(self, column: usize) -> bool {
        self.has(column, TYPED)
    }

    fn has(self, column: usize, mark: u32) -> bool {
        column < self.width() && self.grid.ends[self.first as usize + column] & mark != 0
    }
}
