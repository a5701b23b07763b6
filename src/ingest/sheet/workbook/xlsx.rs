//! xlsx. Its cells are streamed, so one far-away cell costs no rectangle of memory.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx};

use super::super::{Error, Grid};
use super::{Tab, Workbook, excel};

pub fn open(bytes: &[u8]) -> Result<Xlsx<Cursor<&[u8]>>, Error> {
    Xlsx::new(Cursor::new(bytes)).map_err(Error::damaged)
}

impl Workbook for Xlsx<Cursor<&[u8]>> {
    fn tabs(&self) -> Vec<Tab> {
        self.sheets_metadata().iter().map(excel::tab).collect()
    }

    fn cells(&mut self, sheet: &str, max_rows: usize) -> Result<Grid, Error> {
        let mut reader = self.worksheet_cells_reader(sheet).map_err(Error::damaged)?;
        let mut grid = Grid::default();
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(Error::damaged)? {
            let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
            if row >= max_rows {
                break;
            }
            if cell.value != DataRef::Empty || cell.formula.is_some() {
                grid.skip_to(row, column)?;
                excel::push(&mut grid, &cell.value.into())?;
            }
        }
        Ok(grid)
    }
}
