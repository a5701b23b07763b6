//! Delimited text to cells.
//!
//! The `csv` crate does not serve here: it hides blank lines, which may be missing values, and lets a quote that is
//! never closed swallow the rest of the file.

use super::options::DELIMITERS;
use encoding_rs::WINDOWS_1252;

use super::{Error, Grid, Options, Reading, Table, decode, header::HEAD_ROWS};

/// The delimiter is chosen from this much of the text.
const HEAD_BYTES: usize = 1 << 20;
/// A kilobyte for each of the most columns.
const LONGEST_FIRST_LINE: usize = 16 << 20;

pub fn open(bytes: &[u8], options: &Options, names: &[&str]) -> Result<Table, Error> {
    let start = bytes.get(..LONGEST_FIRST_LINE);
    if start.is_some_and(|start| !start.contains(&b'\n') && !start.contains(&b'\r')) {
        return Err(Error::Unreadable(
            "The first line is longer than 16 MiB. With curl, use --data-binary: -d drops the line ends.".into(),
        ));
    }
    let (mut text, mut encoding) = decode(bytes, options.encoding)?;
    // A few accents are little to tell code pages by, so a name that is sought has the last word.
    if options.encoding.is_none() && encoding.is_single_byte() && encoding != WINDOWS_1252 {
        let western = WINDOWS_1252.decode_without_bom_handling(bytes).0;
        if names.iter().any(|name| !text.contains(name) && western.contains(name)) {
            (text, encoding) = (western, WINDOWS_1252);
        }
    }
    let text = text.trim_end_matches(['\x1a', '\0']);
    let head = &text[..text.floor_char_boundary(HEAD_BYTES)];
    let first_line = head.split(['\r', '\n']).next().unwrap_or_default().replace('"', "");
    let declared = match first_line.as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] if byte.is_ascii() => Some(*byte),
        _ => None,
    };
    let delimiter = options.delimiter.or(declared).or_else(|| guess_delimiter(head, names));
    let mut grid = Grid::under(options);
    // Without quotes, a count tells what the cells would, and far sooner.
    if !text.contains('"') {
        let lines = count(text, b'\n');
        grid.admits(lines, delimiter.map_or(0, |delimiter| count(text, delimiter)))?;
    }
    split(text, delimiter, usize::MAX, &mut grid)?;
    let name =
        |byte| DELIMITERS.iter().find(|known| known.0 == byte).map_or("other", |known| known.1);
    let (encoding, delimiter) = (Some(encoding.name()), delimiter.map(name));
    Ok(Table::new(
        grid,
        names,
        Reading { format: "text", encoding, delimiter, ..Reading::default() },
    ))
}

/// Sums of single bytes let the compiler count many at once.
fn count(text: &str, sought: u8) -> usize {
    let of_chunk = |chunk: &[u8]| chunk.iter().map(|byte| u8::from(*byte == sought)).sum::<u8>();
    text.as_bytes().chunks(128).map(|chunk| usize::from(of_chunk(chunk))).sum()
}

/// The delimiter that shows the most of `names` in the widest header; none for a single column.
fn guess_delimiter(text: &str, names: &[&str]) -> Option<u8> {
    let merit = |delimiter: &Option<u8>| {
        let mut grid = Grid::default();
        // The rows before an error are enough to judge by, and the full reading will report it.
        let _ = split(text, *delimiter, HEAD_ROWS, &mut grid);
        let table = Table::new(grid, names, Reading::default());
        (table.names_found, table.header().width())
    };
    // Of equals, the last wins.
    DELIMITERS.iter().rev().map(|(byte, _)| Some(*byte)).chain([None]).max_by_key(merit).flatten()
}

fn split(text: &str, delimiter: Option<u8>, max_rows: usize, grid: &mut Grid) -> Result<(), Error> {
    let is_end = |byte: u8| byte == b'\n' || byte == b'\r' || Some(byte) == delimiter;
    let cell_end = |text: &str| text.bytes().position(is_end).unwrap_or(text.len());
    let (mut rest, mut line) = (text, 1);
    while !rest.is_empty() && grid.height() < max_rows {
        grid.start_row(line)?;
        loop {
            let mut end = cell_end(rest);
            let is_last =
                |end: usize| delimiter.is_none() || rest.as_bytes().get(end) != delimiter.as_ref();
            if let Some(inside) = rest[..end].trim_start().strip_prefix('"') {
                let start = end - inside.len();
                let unclosed = || {
                    let detail = "a quote opens here and is not closed at the end of a cell; close or remove it";
                    Error::at(line, None, detail.into())
                };
                let close = start + closing_quote(&rest[start..]).ok_or_else(unclosed)?;
                end = close + 1 + cell_end(&rest[close + 1..]);
                let (content, after) = (&rest[start..close], rest[close + 1..end].trim());
                let breaks = content.matches('\n').count().max(content.matches('\r').count());
                match (after.is_empty(), breaks) {
                    (true, _) => grid.push_quoted(&content.replace("\"\"", "\""))?,
                    (false, 0) => grid.push(&rest[..end])?,
                    (false, _) => return Err(unclosed()),
                }
                line += breaks as u32;
            } else if grid.last_width() > 0 || !is_last(end) || !rest[..end].trim().is_empty() {
                grid.push(&rest[..end])?;
            }
            if is_last(end) {
                rest = &rest[end..];
                break;
            }
            rest = &rest[end + 1..];
        }
        // Python's csv module on Windows ends a line with CR CR LF.
        let line_ends = ["\r\r\n", "\r\n", "\n", "\r"];
        rest = line_ends.iter().find_map(|end| rest.strip_prefix(end)).unwrap_or(rest);
        line += 1;
    }
    Ok(())
}

/// The first quote that is not doubled.
fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + text[from..].find('"')?;
        if !text[quote + 1..].starts_with('"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}
