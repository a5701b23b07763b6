//! The latest rows, held by column.

use crate::problem::{Cell, Observation};

#[derive(Clone, Debug)]
pub struct History {
    /// How many rows came before the ones held.
    first: u64,
    window: usize,
    columns: Vec<Vec<Cell>>,
}

impl History {
    pub fn new(series: usize, window: usize) -> Self {
        Self { first: 0, window, columns: vec![Vec::new(); series] }
    }

    pub fn len(&self) -> usize {
        self.columns[0].len()
    }

    /// How many rows there have been in all.
    pub fn end(&self) -> u64 {
        self.first + self.len() as u64
    }

    pub fn columns(&self) -> &[Vec<Cell>] {
        &self.columns
    }

    /// The values of a series that are not missing.
    pub fn values(&self, series: usize) -> impl Iterator<Item = f64> {
        self.columns[series].iter().filter_map(|cell| cell.value)
    }

    /// Appends rows, of which the first has this index. Rows that do not follow on replace all held ones.
    pub fn extend(&mut self, first_index: u64, rows: &[Observation]) {
        if first_index != self.end() {
            self.columns.iter_mut().for_each(Vec::clear);
        }
        let kept = &rows[rows.len().saturating_sub(self.window)..];
        for (series, column) in self.columns.iter_mut().enumerate() {
            column.drain(..(column.len() + kept.len()).saturating_sub(self.window));
            column.extend(
                kept.iter().map(|row| row.cells.get(series).copied().unwrap_or(Cell::MISSING)),
            );
        }
        self.first = first_index + rows.len() as u64 - self.len() as u64;
    }
}
