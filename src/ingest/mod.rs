//! Bytes to rows. A reader for each format names the fields of a row; the checks after that are shared.

mod corrections;
pub mod events;
mod json;
pub mod preview;
mod row;
mod sheet;
pub mod special_days;
mod table;
mod upload;

pub use corrections::CorrectionRequest;
pub use row::to_json;
pub use sheet::{Options, Reading};
pub use upload::Upload;

use std::borrow::Cow;

use crate::domain::Rejection;
use crate::spec::Spec;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Json,
    JsonLines,
    /// Delimited text or a workbook.
    Table,
}

impl Format {
    /// The format of a body. Clients send all sorts of types for a table, so for those the bytes decide.
    pub fn of(content_type: &str, body: &[u8]) -> Option<Self> {
        let essence =
            content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        let declared = match essence.as_str() {
            "application/json" => Self::Json,
            "application/x-ndjson"
            | "application/ndjson"
            | "application/jsonl"
            | "application/x-jsonlines" => Self::JsonLines,
            ""
            | "application/csv"
            | "application/x-csv"
            | "application/octet-stream"
            | "application/x-www-form-urlencoded"
            | "application/zip"
            | "application/vnd.ms-excel"
            | "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" => Self::Table,
            other if other.starts_with("text/") => Self::Table,
            _ => return None,
        };
        // The ASCII signs of the start, which are the same in every encoding that is read.
        let start: Vec<u8> = body.iter().copied().filter(u8::is_ascii_graphic).take(2).collect();
        Some(match (declared, &start[..]) {
            _ if sheet::is_workbook(body) => Self::Table,
            (Self::Table, [b'{', ..] | [b'[', b'{' | b']']) => Self::Json,
            _ => declared,
        })
    }
}

/// Reads and checks every row of `body`. `now`, in Unix milliseconds, bounds the dates.
pub fn read(spec: &Spec, format: Format, body: &[u8], now: i64) -> Result<Upload, Rejection> {
    read_with(spec, format, body, &Options::default(), now)
}

/// The same with options for a table. With any of them, JSON Lines are read as a table too.
pub fn read_with(
    spec: &Spec,
    format: Format,
    body: &[u8],
    options: &Options,
    now: i64,
) -> Result<Upload, Rejection> {
    if format == Format::Table {
        return table::read(spec, options, now, |names| Ok(sheet::open(body, options, names)?));
    }
    let text = text_of(body)?;
    let rows = upload::Builder::new(spec, now);
    match (format == Format::JsonLines || json::is_lines(&text), *options == Options::default()) {
        (false, true) => json::read(&text, rows),
        (true, true) => json::read_lines(&text, rows),
        (true, false) => table::read(spec, options, now, |_| json::lines_as_table(&text)),
        (false, false) => Err(Rejection::Unreadable(
            "The options for reading apply to tables and JSON Lines, and this body is JSON. Leave them out.".into(),
        )),
    }
}

fn text_of(body: &[u8]) -> Result<Cow<'_, str>, Rejection> {
    Ok(sheet::decode(body, None)?.0)
}

/// Editors on Windows start a UTF-8 file with a byte-order mark.
pub fn without_bom(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)
}
