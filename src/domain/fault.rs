//! What is wrong with a body, and where.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use super::checks::FieldError;
use super::escape;
use super::text::excerpt;

#[derive(Debug)]
pub enum Rejection {
    /// The body is not in its format at all.
    Unreadable(String),
    /// Some rows are wrong in themselves.
    Invalid(Vec<Fault>),
    /// Some rows contradict those that are stored.
    Conflicting(Vec<Fault>),
}

/// One mistake in a request.
#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Fault {
    /// A JSON pointer into a JSON body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pointer: Option<String>,
    /// The row, counted from 1 without a table's header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub row: Option<usize>,
    /// The line of a table or of JSON Lines, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u64>,
    /// The column of a table, or the field of a row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    /// The cause and the cure.
    pub detail: String,
}

impl From<FieldError> for Fault {
    fn from(error: FieldError) -> Self {
        Self { pointer: Some(error.pointer), detail: error.message, ..Self::default() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        parts.extend(self.row.map(|row| format!("row {row}")));
        parts.extend(self.line.map(|line| format!("line {line}")));
        parts.extend(self.column.as_ref().map(|column| format!("`{column}`")));
        if parts.is_empty() {
            parts.extend(self.pointer.clone().filter(|pointer| !pointer.is_empty()));
        }
        if !parts.is_empty() {
            write!(out, "{}: ", parts.join(", "))?;
        }
        out.write_str(&self.detail)
    }
}

/// Where a row stands in its body.
#[derive(Clone, Copy)]
pub enum Place {
    /// It is the whole JSON body.
    Body,
    /// It is an element of the JSON array at this pointer.
    Element { array: &'static str, index: usize },
    /// It is the row of this index, and starts on this line.
    Line { index: usize, line: u64 },
}

impl Place {
    pub fn fault(self, field: Option<&str>, detail: String) -> Fault {
        let tail = field.map(|field| format!("/{}", escape(field))).unwrap_or_default();
        let (pointer, index, line) = match self {
            Self::Body => (Some(tail), 0, None),
            Self::Element { array, index } => (Some(format!("{array}/{index}{tail}")), index, None),
            Self::Line { index, line } => (None, index, Some(line)),
        };
        Fault { pointer, row: Some(index + 1), line, column: field.map(excerpt), detail }
    }
}
