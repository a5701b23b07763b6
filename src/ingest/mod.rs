//! Bytes to rows. A reader for each format names the fields of a row; the checks after that are shared.

mod corrections;
pub mod events;
pub mod item_table;
pub mod items;
mod json;
pub mod merge;
pub mod preview;
mod row;
mod sheet;
pub mod special_days;
mod sums;
mod table;
mod upload;

pub use corrections::CorrectionRequest;
pub use row::to_json;
pub use sheet::{ITEM, Options, Reading};
pub use upload::Upload;

use std::borrow::Cow;

use crate::domain::Rejection;
use crate::spec::Spec;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Json,
    JsonLines,
    /// Delimited text, a workbook, Parquet, or an archive of any format.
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
            | "application/vnd.apache.parquet"
            | "application/x-parquet"
            | "application/x-zip-compressed"
            | "application/gzip"
            | "application/x-gzip"
            | "application/vnd.oasis.opendocument.spreadsheet"
            | "application/vnd.ms-excel"
            | "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" => Self::Table,
            other if other.starts_with("text/") => Self::Table,
            _ => return None,
        };
        // The ASCII signs of the start, which are the same in every encoding that is read.
        let start: Vec<u8> = body.iter().copied().filter(u8::is_ascii_graphic).take(2).collect();
        Some(match (declared, &start[..]) {
            _ if may_unpack(body) => Self::Table,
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
    read_into(upload::Builder::new(spec, now), format, body, options)
}

/// Reads the predictors of coming periods. A body of none withdraws all.
pub fn read_coming(
    spec: &Spec,
    format: Format,
    body: &[u8],
    options: &Options,
    now: i64,
) -> Result<Upload, Rejection> {
    let mut rows = upload::Builder::new(spec, now);
    rows.is_ahead = true;
    read_into(rows, format, body, options)
}

fn read_into(
    rows: upload::Builder,
    format: Format,
    body: &[u8],
    options: &Options,
) -> Result<Upload, Rejection> {
    let (format, body) = unpacked(format, body)?;
    if format == Format::Table {
        return table::read(rows, options, &|names| Ok(sheet::open(&body, options, names)?));
    }
    let text = text_of(&body)?;
    let is_lines = format == Format::JsonLines || json::is_lines(&text);
    let has_options = *options != Options::default();
    if (is_lines && has_options) || json::is_export(&text, is_lines, rows.series()) {
        return table::read(rows, options, &|_| json::as_table(&text, is_lines));
    }
    if has_options { Err(options_for_json()) } else { json::read(&text, is_lines, rows) }
}

fn options_for_json() -> Rejection {
    Rejection::Unreadable("The options for reading apply to tables and JSON Lines, and this body is JSON. Leave them out.".into())
}

/// Whether a small body may hold a large table.
pub fn may_unpack(body: &[u8]) -> bool {
    sheet::is_packed(body) || sheet::is_workbook(body) || sheet::is_parquet(body)
}

fn unpacked(format: Format, body: &[u8]) -> Result<(Format, Cow<'_, [u8]>), Rejection> {
    Ok(match sheet::unpack(body)? {
        Cow::Owned(file) => (Format::of("", &file).unwrap_or(format), file.into()),
        same => (format, same),
    })
}

/// A JSON document in UTF-8, also if Windows wrote it in UTF-16.
pub fn json_bytes(body: &[u8]) -> Cow<'_, [u8]> {
    match sheet::decode(body, None) {
        Ok((text, encoding)) if !encoding.is_ascii_compatible() => {
            text.into_owned().into_bytes().into()
        }
        _ => without_bom(body).into(),
    }
}

fn text_of(body: &[u8]) -> Result<Cow<'_, str>, Rejection> {
    Ok(sheet::decode(body, None)?.0)
}

/// Editors on Windows start a UTF-8 file with a byte-order mark.
pub fn without_bom(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)
}
