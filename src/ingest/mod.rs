//! Bytes to rows. A reader for each format names the fields of a row; the checks after that are shared.

mod batch;
pub mod events;
mod fault;
mod json;
mod row;
pub mod special_days;
mod table;
pub mod time;

pub use batch::Batch;
pub use fault::{Fault, Rejection};
pub use row::to_json;

use crate::problem::Spec;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Json,
    JsonLines,
    Table { delimiter: u8 },
}

impl Format {
    /// The format that a `Content-Type` names. Types that clients send by default say nothing, so the body decides.
    pub fn of(content_type: &str, body: &[u8]) -> Option<Self> {
        let essence =
            content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
        match essence.as_str() {
            "application/json" => Some(Self::Json),
            "application/x-ndjson"
            | "application/ndjson"
            | "application/jsonl"
            | "application/x-jsonlines" => Some(Self::JsonLines),
            "text/csv" | "application/csv" => Some(Self::Table { delimiter: b',' }),
            "text/tab-separated-values" => Some(Self::Table { delimiter: b'\t' }),
            ""
            | "text/plain"
            | "application/octet-stream"
            | "application/x-www-form-urlencoded" => {
                match without_bom(body).trim_ascii_start().first() {
                    Some(b'{' | b'[') => Some(Self::Json),
                    _ => Some(Self::Table { delimiter: b',' }),
                }
            }
            _ => None,
        }
    }
}

/// Reads and checks every row of `body`. `now`, in Unix milliseconds, bounds the dates.
pub fn read(spec: &Spec, format: Format, body: &[u8], now: i64) -> Result<Batch, Rejection> {
    let text = text_of(body)?;
    let rows = batch::Builder::new(spec, now);
    match format {
        Format::Json => json::read(text, rows),
        Format::JsonLines => json::read_lines(text, rows),
        Format::Table { delimiter } => table::read(text, delimiter, rows),
    }
}

fn text_of(body: &[u8]) -> Result<&str, Rejection> {
    let text = str::from_utf8(without_bom(body)).map_err(|error| {
        Rejection::Unreadable(format!(
            "The body is not UTF-8 text ({error}). Save the file as UTF-8."
        ))
    })?;
    if text.trim().is_empty() {
        return Err(Rejection::Unreadable("The body is empty. Send at least one row.".into()));
    }
    Ok(text)
}

/// Editors on Windows start a UTF-8 file with a byte-order mark.
pub fn without_bom(body: &[u8]) -> &[u8] {
    body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body)
}
