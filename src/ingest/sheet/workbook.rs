//! An xlsx workbook to cells. They are streamed, so one far-away cell costs no rectangle of memory.

use std::{
    fmt::Display,
    io::{self, Cursor, Read},
    panic::{AssertUnwindSafe, catch_unwind},
};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::header::HEAD_ROWS;
use super::{Error, Grid, Options, Reading, Table};
use crate::domain::text::{excerpt, listed};

const MAX_UNPACKED_BYTES: u64 = 256 << 20;
/// Shared strings and styles are held in memory whole, at several times their size.
const MAX_HELD_BYTES: u64 = 32 << 20;
const MAX_SHEETS: usize = 256;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub fn open(bytes: &[u8], options: &Options, names: &[&str]) -> Result<Table, Error> {
    check_size(bytes)?;
    // A damaged cell reference can overflow calamine's arithmetic.
    catch_unwind(AssertUnwindSafe(|| {
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        let sheet = choose_sheet(&mut workbook, options, names)?;
        let grid = cells(&mut workbook, &sheet, usize::MAX)?;
        Ok(Table::new(
            grid,
            names,
            Reading { format: "xlsx", sheet: Some(sheet), ..Reading::default() },
        ))
    }))
    .unwrap_or_else(|_| Err(damaged("it is damaged")))
}

fn damaged(error: impl Display) -> Error {
    let cause = excerpt(&error.to_string());
    Error::Unreadable(format!(
        "The file cannot be read as an xlsx workbook: {cause}. Save it again as xlsx or CSV."
    ))
}

/// Goes by the sizes that the archive states, and then holds each part to its word.
fn check_size(bytes: &[u8]) -> Result<(), Error> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut total = 0u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = part.size();
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let is_held = ["sharedstrings.xml", "styles.xml", "workbook.xml", ".rels"]
            .iter()
            .any(|end| name.ends_with(end));
        total = total.saturating_add(size);
        if total > MAX_UNPACKED_BYTES || (is_held && size > MAX_HELD_BYTES) {
            return Err(Error::Unreadable(format!(
                "The workbook unpacks to more than {} MiB, or its strings or styles to more than {} MiB. \
                 Save the sheet as CSV.",
                MAX_UNPACKED_BYTES >> 20,
                MAX_HELD_BYTES >> 20
            )));
        }
        if io::copy(&mut part.take(size + 1), &mut io::sink()).map_err(damaged)? > size {
            return Err(damaged("a part is larger than it says"));
        }
    }
    Ok(())
}

/// The sheet that was asked for, or else the only visible one with the most of `names`.
fn choose_sheet(
    workbook: &mut Workbook,
    options: &Options,
    names: &[&str],
) -> Result<String, Error> {
    let refusal = |cause: &str, sheets: &[String]| {
        let sheets = listed(sheets.iter().map(String::as_str));
        Error::at(1, None, format!("{cause}; choose one of {sheets} with the option `sheet`"))
    };
    if let Some(asked) = &options.sheet {
        let all = workbook.sheet_names();
        let found =
            all.iter().find(|name| name.trim().to_lowercase() == asked.trim().to_lowercase());
        return found
            .cloned()
            .ok_or_else(|| refusal(&format!("there is no sheet `{}`", excerpt(asked)), &all));
    }
    let visible: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet)
        .map(|sheet| sheet.name.clone())
        .collect();
    if visible.len() > MAX_SHEETS {
        return Err(refusal("there are too many sheets to search", &visible));
    }
    let (mut best, mut most) = (Vec::new(), 0);
    for sheet in visible {
        let head = cells(workbook, &sheet, HEAD_ROWS)?;
        let found = Table::new(head, names, Reading::default()).names_found;
        if found > most {
            (best, most) = (vec![sheet], found);
        } else if found == most && (most > 0 || best.is_empty()) {
            best.push(sheet);
        }
    }
    match best.len() {
        0 => Err(damaged("it has no visible sheet")),
        1 => Ok(best.remove(0)),
        _ => Err(refusal("several sheets have the columns", &best)),
    }
}

fn cells(workbook: &mut Workbook, sheet: &str, max_rows: usize) -> Result<Grid, Error> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut grid = Grid::default();
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
        if row >= max_rows {
            break;
        }
        if cell.value == DataRef::Empty && cell.formula.is_none() {
            continue;
        }
        while grid.height() <= row {
            grid.start_row(grid.height() as u32 + 1)?;
        }
        if row + 1 < grid.height() || column < grid.last_width() {
            return Err(damaged("its cells are out of order"));
        }
        while grid.last_width() < column {
            grid.push("")?;
        }
        match cell.value {
            DataRef::Int(number) => grid.push_number(number as f64),
            DataRef::Float(number) => grid.push_number(number),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                grid.push(&text)
            }
            DataRef::SharedString(text) => grid.push(text),
            DataRef::Bool(truth) => grid.push(&truth.to_string()),
            DataRef::DateTime(time) => grid.push(&date_text(time)),
            DataRef::Error(error) => grid.push(&error.to_string()),
            DataRef::Empty => grid.push("#UNCALCULATED"),
        }?;
    }
    Ok(grid)
}

/// ISO 8601, to the second: a serial number's last digits are noise.
fn date_text(time: calamine::ExcelDateTime) -> String {
    let serial = time.as_f64();
    if !(0.0..3e6).contains(&serial) {
        return "#DATE".into();
    }
    let seconds = (serial.fract() * 86_400.0).round() as u32;
    let clock = match seconds {
        0 if serial >= 1.0 => String::new(),
        _ => format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60),
    };
    let (year, month, day, ..) = time.to_ymd_hms_milli();
    match (serial < 1.0, seconds) {
        (true, _) => clock,
        // Within half a millisecond of midnight, calamine may have moved on to the next day.
        (_, 86_400) if time.to_ymd_hms_milli().3 != 23 => format!("{year}-{month:02}-{day:02}"),
        _ => format!("{year}-{month:02}-{day:02} {clock}"),
    }
}
