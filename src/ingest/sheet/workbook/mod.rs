//! A workbook to the cells of one sheet.

mod excel;
mod ods;
mod xls;
mod xlsx;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::header::HEAD_ROWS;
use super::{Error, Grid, Options, Reading, Table, archive};
use crate::domain::text::{excerpt, listed};

const MAX_SHEETS: usize = 256;
/// For formats whose sheets are all held at once.
const MAX_HELD_BYTES: usize = 256 << 20;
/// Microsoft's compound file, which holds an xls workbook, or any that has a password.
const COMPOUND: &[u8] = b"\xD0\xCF\x11\xE0";

#[derive(Clone)]
struct Tab {
    name: String,
    is_visible: bool,
}

trait Workbook {
    fn tabs(&self) -> Vec<Tab>;

    fn cells(&mut self, sheet: &str, max_rows: usize) -> Result<Grid, Error>;
}

/// A workbook that has been read whole.
impl Workbook for Vec<(Tab, Grid)> {
    fn tabs(&self) -> Vec<Tab> {
        self.iter().map(|(tab, _)| tab.clone()).collect()
    }

    fn cells(&mut self, sheet: &str, max_rows: usize) -> Result<Grid, Error> {
        let mut grid = Grid::default();
        if let Some((_, whole)) = self.iter().find(|(tab, _)| tab.name == sheet) {
            (0..whole.height().min(max_rows)).try_for_each(|row| grid.push_row(whole.row(row)))?;
        }
        Ok(grid)
    }
}

fn too_large() -> Error {
    let limit = MAX_HELD_BYTES >> 20;
    Error::Unreadable(format!(
        "The workbook's sheets take more than {limit} MiB. Save the sheet as xlsx or CSV."
    ))
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(archive::ZIP) || bytes.starts_with(COMPOUND)
}

pub fn open(bytes: &[u8], options: &Options, names: &[&str]) -> Result<Table, Error> {
    // A damaged cell reference can overflow calamine's arithmetic.
    catch_unwind(AssertUnwindSafe(|| {
        let (format, mut workbook): (_, Box<dyn Workbook>) = if bytes.starts_with(COMPOUND) {
            ("xls", Box::new(xls::read(bytes)?))
        } else if let Ok(content) = archive::open_workbook(bytes)?.by_name("content.xml") {
            ("ods", Box::new(ods::read(content)?))
        } else {
            ("xlsx", Box::new(xlsx::open(bytes)?))
        };
        let sheet = choose_sheet(&mut *workbook, options, names)?;
        let grid = workbook.cells(&sheet, usize::MAX)?;
        Ok(Table::new(grid, names, Reading { format, sheet: Some(sheet), ..Reading::default() }))
    }))
    .unwrap_or_else(|_| Err(Error::damaged("it is damaged")))
}

/// The sheet that was asked for, or else the only visible one with the most of `names`.
fn choose_sheet(
    workbook: &mut dyn Workbook,
    options: &Options,
    names: &[&str],
) -> Result<String, Error> {
    let refusal = |cause: &str, sheets: &[String]| {
        let sheets = listed(sheets.iter().map(String::as_str));
        Error::at(1, None, format!("{cause}; choose one of {sheets} with the option `sheet`"))
    };
    if let Some(asked) = &options.sheet {
        let all = Vec::from_iter(workbook.tabs().into_iter().map(|tab| tab.name));
        let found =
            all.iter().find(|name| name.trim().to_lowercase() == asked.trim().to_lowercase());
        return found
            .cloned()
            .ok_or_else(|| refusal(&format!("there is no sheet `{}`", excerpt(asked)), &all));
    }
    let visible: Vec<String> =
        workbook.tabs().into_iter().filter(|tab| tab.is_visible).map(|tab| tab.name).collect();
    if visible.len() > MAX_SHEETS {
        return Err(refusal("there are too many sheets to search", &visible));
    }
    let (mut best, mut most) = (Vec::new(), 0);
    for sheet in visible {
        let head = workbook.cells(&sheet, HEAD_ROWS)?;
        let found = Table::new(head, names, Reading::default()).names_found;
        if found > most {
            (best, most) = (vec![sheet], found);
        } else if found == most && (most > 0 || best.is_empty()) {
            best.push(sheet);
        }
    }
    match best.len() {
        0 => Err(Error::damaged("it has no visible sheet")),
        1 => Ok(best.remove(0)),
        _ => Err(refusal("several sheets have the columns", &best)),
    }
}
