//! What is known of a period before it begins, such as a price.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::checks::LARGEST_NUMBER;
use super::text::excerpt;

/// A row as a request names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    #[serde(rename = "at")]
    Date(i64),
    /// From 0.
    Position(u64),
}

/// A predictor's value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Known {
    Number(f64),
    Label(String),
}

/// The predictors of a period that has not been observed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coming {
    pub period: Target,
    /// That of the clocks at its date, if it is known.
    pub offset: Option<i64>,
    pub predictors: Vec<Option<Known>>,
}

/// The most characters in a label.
const LONGEST: usize = 100;

impl Known {
    /// A number, a truth value as 1 or 0, or else a label.
    pub fn parse(text: &str) -> Result<Self, String> {
        match (text.parse::<f64>(), text.to_ascii_lowercase().as_str()) {
            (Ok(number), _) if number.abs() <= LARGEST_NUMBER => Ok(Self::Number(number)),
            (Ok(_), _) => {
                Err(format!("`{}` is not a finite number between -1e100 and 1e100", excerpt(text)))
            }
            (_, truth @ ("true" | "false")) => Ok(Self::Number(f64::from(truth == "true"))),
            _ if text.chars().count() > LONGEST => {
                Err(format!("a label has at most {LONGEST} characters"))
            }
            _ => Ok(Self::Label(text.split_whitespace().collect::<Vec<_>>().join(" "))),
        }
    }

    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }

    /// As one of several labels, whose case does not matter.
    pub fn label(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Label(label) => label.to_lowercase(),
        }
    }
}

impl Coming {
    /// Whether it is still to come after `count` rows up to the date `latest`.
    pub fn is_after(&self, count: u64, latest: Option<i64>) -> bool {
        match self.period {
            Target::Date(at) => Some(at) > latest,
            Target::Position(position) => position >= count,
        }
    }
}

impl fmt::Display for Known {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            Self::Label(label) => write!(out, "`{}`", excerpt(label)),
        }
    }
}

/// The `sent` values, and the `old` ones where none was sent.
pub fn overlaid(sent: &[Option<Known>], old: &[Option<Known>]) -> Vec<Option<Known>> {
    let at = |row: &[Option<Known>], index: usize| row.get(index).cloned().flatten();
    (0..sent.len().max(old.len())).map(|index| at(sent, index).or_else(|| at(old, index))).collect()
}
