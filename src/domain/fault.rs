//! What is wrong with a body, and where.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;

use super::checks::FieldError;
use super::escape;
use super::text::{MAX_FAULTS, excerpt};

#[derive(Debug)]
pub enum Rejection {
    /// The body is not in its format at all.
    Unreadable(String),
    /// Some rows are wrong in themselves.
    Invalid(Vec<Fault>),
    /// Some rows contradict those that are stored.
    Conflicting(Vec<Fault>),
}

impl Rejection {
    pub fn conflicts(errors: Vec<FieldError>) -> Self {
        Self::Conflicting(errors.into_iter().map(Fault::from).collect())
    }

    /// Says which item its faults concern.
    pub fn of_item(mut self, item: &str) -> Self {
        if let Self::Invalid(faults) | Self::Conflicting(faults) = &mut self {
            faults.iter_mut().for_each(|fault| fault.item = Some(item.to_owned()));
        }
        self
    }

    /// The values, or else the first kind of rejection with the earliest faults of all.
    pub fn gather<T>(outcomes: impl IntoIterator<Item = Result<T, Self>>) -> Result<Vec<T>, Self> {
        let (mut values, mut first) = (Vec::new(), None);
        for outcome in outcomes {
            match (outcome, &mut first) {
                (Ok(value), _) => values.push(value),
                (Err(Self::Invalid(more)), Some(Self::Invalid(faults)))
                | (Err(Self::Conflicting(more)), Some(Self::Conflicting(faults))) => {
                    faults.extend(more);
                    faults.sort_by_key(|fault| fault.row);
                    faults.truncate(MAX_FAULTS);
                }
                (Err(rejection), first) => _ = first.get_or_insert(rejection),
            }
        }
        first.map_or(Ok(values), Err)
    }
}

/// One mistake in a request.
#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Fault {
    /// In a catalog, the item that it concerns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub item: Option<String>,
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
        parts.extend(self.item.as_ref().map(|item| format!("item `{}`", excerpt(item))));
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
        Fault {
            pointer,
            row: Some(index + 1),
            line,
            column: field.map(excerpt),
            detail,
            item: None,
        }
    }
}
