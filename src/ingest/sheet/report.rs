//! What the reader tells its caller: how a table was read, or why it was not.

use crate::domain::text::{MAX_FAULTS, excerpt};
use std::{collections::BTreeMap, fmt};

pub const MAX_ROWS: usize = 2_000_000;
/// Each takes about 80 bytes while it is read.
pub const MAX_VALUES: usize = 10_000_000;

/// How a table was read.
#[derive(Clone, Debug, Default)]
#[cfg_attr(not(fuzzing), derive(serde::Serialize, utoipa::ToSchema))]
pub struct Reading {
    /// `text`, `xlsx`, `xls`, `ods`, `parquet` or `json_lines`.
    pub format: &'static str,
    pub encoding: Option<&'static str>,
    /// Null for a workbook, or for text of one column.
    pub delimiter: Option<&'static str>,
    pub sheet: Option<String>,
    pub header_line: u32,
    /// The header of the column that each field was read from.
    pub columns: BTreeMap<String, String>,
    /// `point` or `comma`; null if no value depends on it.
    pub decimal: Option<&'static str>,
    /// `dmy`, `mdy` or `ymd`; null if no date depends on it.
    pub date_order: Option<&'static str>,
    /// The lines that gave no row.
    pub left_out: Vec<LeftOut>,
    /// What else was assumed or changed.
    pub notes: Vec<String>,
}

/// The lines that were left out for one reason.
#[derive(Clone, Debug)]
#[cfg_attr(not(fuzzing), derive(serde::Serialize, utoipa::ToSchema))]
pub struct LeftOut {
    /// `title`, `blank`, `text`, `total`, `repeated header`, `another table`, `filter` or `repeated row`.
    pub reason: &'static str,
    pub lines: usize,
    pub first_line: u32,
    pub last_line: u32,
}

impl Reading {
    pub fn leave_out(&mut self, reason: &'static str, line: u32) {
        match self.left_out.iter_mut().find(|entry| entry.reason == reason) {
            Some(entry) => {
                entry.lines += 1;
                entry.first_line = entry.first_line.min(line);
                entry.last_line = entry.last_line.max(line);
            }
            None => {
                self.left_out.push(LeftOut { reason, lines: 1, first_line: line, last_line: line })
            }
        }
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "read as {}, header on line {}", self.format, self.header_line)?;
        for (name, value) in [
            ("encoding", self.encoding),
            ("delimiter", self.delimiter),
            ("sheet", self.sheet.as_deref()),
            ("decimal", self.decimal),
            ("date order", self.date_order),
        ] {
            value.iter().try_for_each(|value| write!(out, ", {name} {}", value.escape_debug()))?;
        }
        for (field, header) in &self.columns {
            write!(out, "\n  {field} from the column {header:?}")?;
        }
        for LeftOut { reason, lines, first_line, last_line } in &self.left_out {
            write!(out, "\n  left out ({reason}): {lines} of lines {first_line} to {last_line}")?;
        }
        self.notes.iter().try_for_each(|note| write!(out, "\n  {note}"))
    }
}

#[derive(Debug)]
pub enum Error {
    /// The bytes are no table, or one past the limits.
    Unreadable(String),
    Invalid(Vec<Flaw>),
}

/// One mistake or ambiguity, and its place.
#[derive(Debug)]
pub struct Flaw {
    /// The place among the rows of data, from 0.
    pub index: Option<usize>,
    pub item: Option<String>,
    pub line: u32,
    pub column: Option<String>,
    pub detail: String,
}

impl Error {
    pub fn too_many_values() -> Self {
        Self::Unreadable(format!(
            "A request holds at most {MAX_ROWS} rows, and rows × series must be at most {MAX_VALUES}. Send it in smaller parts."
        ))
    }

    pub(super) fn damaged(cause: impl fmt::Display) -> Self {
        let cause = excerpt(&cause.to_string());
        Self::Unreadable(format!(
            "The file cannot be read as a workbook or an archive: {cause}. Save it again as xlsx or CSV."
        ))
    }

    pub(super) fn at(line: u32, column: Option<&str>, detail: String) -> Self {
        Self::Invalid(vec![Flaw {
            index: None,
            item: None,
            line,
            column: column.map(excerpt),
            detail,
        }])
    }
}

/// Collects flaws, so that one answer names several.
#[derive(Default)]
pub(super) struct Flaws(Vec<Flaw>);

impl Flaws {
    pub fn add(
        &mut self,
        index: usize,
        line: u32,
        column: Option<&str>,
        detail: String,
    ) -> Result<(), Error> {
        self.0.push(Flaw {
            index: Some(index),
            item: None,
            line,
            column: column.map(excerpt),
            detail,
        });
        if self.0.len() < MAX_FAULTS { Ok(()) } else { std::mem::take(self).or(()) }
    }

    pub fn or<T>(self, value: T) -> Result<T, Error> {
        if self.0.is_empty() { Ok(value) } else { Err(Error::Invalid(self.0)) }
    }
}
