//! xls. calamine holds every sheet as a whole rectangle, so what that would take is first worked out from the records,
//! which [MS-XLS] names.

use std::io::{Cursor, Read};

use calamine::{Data, Reader, Xls};

use super::super::{Error, Grid};
use super::{MAX_HELD_BYTES, MAX_SHEETS, Tab, excel, too_large};

const BOF: u16 = 0x0809;
const EOF: u16 = 0x000A;
const BOUND_SHEET: u16 = 0x0085;
const SST: u16 = 0x00FC;
const CONTINUE: u16 = 0x003C;
const LABEL_SST: u16 = 0x00FD;
const MUL_RK: u16 = 0x00BD;
const FORMULA: u16 = 0x0006;
/// Number, Label, RString, BoolErr and RK.
const OTHER_CELLS: [u16; 5] = [0x0203, 0x0204, 0x00D6, 0x0205, 0x027E];
/// ShrFmla and Array, which are spelt out for each of their cells.
const SHARED_FORMULAS: [u16; 2] = [0x04BC, 0x0221];
/// A value and a formula.
const BYTES_PER_CELL: usize = size_of::<Data>() + size_of::<String>();
/// A reference of five bytes can stand for a name of 255 letters.
const TEXT_PER_FORMULA_BYTE: usize = 50;

pub fn read(bytes: &[u8]) -> Result<Vec<(Tab, Grid)>, Error> {
    check_size(bytes)?;
    let mut workbook = Xls::new(Cursor::new(bytes)).map_err(Error::damaged)?;
    let tabs: Vec<Tab> = workbook.sheets_metadata().iter().map(excel::tab).collect();
    let sheet = |tab: Tab| {
        let (range, mut grid) =
            (workbook.worksheet_range(&tab.name).unwrap_or_default(), Grid::default());
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            grid.skip_to(top as usize + row, left as usize + column)?;
            excel::push(&mut grid, value)?;
        }
        Ok((tab, grid))
    };
    tabs.into_iter().map(sheet).collect()
}

/// A little-endian number of so many bytes; 0 past the end.
fn number(data: &[u8], at: usize, bytes: usize) -> usize {
    let digits = data.get(at..at + bytes).unwrap_or_default().iter().rev();
    digits.fold(0, |number, digit| number << 8 | usize::from(*digit))
}

/// Each record's type and data.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (record, rest) = stream.split_at_checked(4 + number(stream, 2, 2))?;
        stream = rest;
        Some((number(record, 0, 2) as u16, &record[4..]))
    })
}

fn check_size(bytes: &[u8]) -> Result<(), Error> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(Error::damaged)?;
    let part = file.open_stream("Workbook").or_else(|_| file.open_stream("Book"));
    let part = part.map_err(|_| Error::damaged("it has a password, or is no workbook"))?;
    let mut stream = Vec::new();
    part.take(bytes.len() as u64).read_to_end(&mut stream).map_err(Error::damaged)?;
    let globals: Vec<_> =
        records(&stream).take_while(|(kind, _)| *kind != EOF).take(1 << 20).collect();
    let strings = string_lengths(&globals);
    let mut total = 0;
    for (count, (_, sheet)) in globals.iter().filter(|(kind, _)| *kind == BOUND_SHEET).enumerate() {
        total += sheet_bytes(stream.get(number(sheet, 0, 4)..).unwrap_or_default(), &strings);
        if total > MAX_HELD_BYTES || count == MAX_SHEETS {
            return Err(too_large());
        }
    }
    Ok(())
}

/// The letters in each shared string. A string that goes on in the next record says there again how wide they are.
fn string_lengths(globals: &[(u16, &[u8])]) -> Vec<usize> {
    let mut table = globals.iter().skip_while(|(kind, _)| *kind != SST);
    let mut data = table.next().and_then(|(_, data)| data.get(8..)).unwrap_or_default();
    let mut further = table.take_while(|(kind, _)| *kind == CONTINUE).map(|(_, data)| *data);
    let mut next_length = || {
        while data.is_empty() {
            data = further.next()?;
        }
        let (length, flags) = (number(data, 0, 2), number(data, 2, 1));
        let (runs, phonetics) = (flags & 8 != 0, flags & 4 != 0);
        let (runs_end, mut width) = (3 + 2 * usize::from(runs), 1 + (flags & 1));
        let mut trailer = usize::from(runs) * 4 * number(data, 3, 2)
            + usize::from(phonetics) * number(data, runs_end, 4);
        data = data.get(runs_end + 4 * usize::from(phonetics)..)?;
        let mut letters = length;
        while letters * width > data.len() {
            letters -= data.len() / width;
            let (flags, rest) = further.next()?.split_first()?;
            (data, width) = (rest, 1 + usize::from(flags & 1));
        }
        data = &data[letters * width..];
        while trailer > data.len() {
            trailer -= data.len();
            data = further.next()?;
        }
        data = &data[trailer..];
        Some(length)
    };
    std::iter::from_fn(&mut next_length).collect()
}

fn sheet_bytes(stream: &[u8], strings: &[usize]) -> usize {
    let (mut rows, mut columns, mut text, mut depth) = (0, 0, 0, 0);
    let (mut formulas, mut longest_shared) = (0, 0);
    for (kind, data) in records(stream) {
        let mut last_column = number(data, 2, 2);
        text += data.len();
        match kind {
            BOF => depth += 1,
            EOF if depth <= 1 => break,
            EOF => depth -= 1,
            LABEL_SST => {
                text += 3 * strings.get(number(data, 6, 4)).unwrap_or(&usize::from(u16::MAX))
            }
            MUL_RK => last_column += data.len() / 6,
            FORMULA => {
                (formulas, text) =
                    (formulas + 1, text + data.len().saturating_sub(22) * TEXT_PER_FORMULA_BYTE)
            }
            _ if SHARED_FORMULAS.contains(&kind) => longest_shared = data.len().max(longest_shared),
            _ => {}
        }
        if [LABEL_SST, MUL_RK, FORMULA].contains(&kind) || OTHER_CELLS.contains(&kind) {
            (rows, columns) = (rows.max(number(data, 0, 2) + 1), columns.max(last_column + 1));
        }
    }
    rows * columns * BYTES_PER_CELL + text + formulas * longest_shared * TEXT_PER_FORMULA_BYTE
}
