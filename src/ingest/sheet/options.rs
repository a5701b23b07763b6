//! What a caller may say about a table where it cannot be guessed.

use encoding_rs::Encoding;

use super::calendar::Order;
use super::numeral::Mark;
use crate::domain::text::excerpt;

pub const DELIMITERS: [(u8, &str); 4] =
    [(b'\t', "tab"), (b';', "semicolon"), (b',', "comma"), (b'|', "pipe")];

#[derive(Clone, Default, PartialEq)]
pub struct Options {
    /// Pairs of a field and its column's header.
    pub(super) columns: Vec<(String, String)>,
    /// Pairs of a header and the value that a row must have under it.
    pub(super) filters: Vec<(String, String)>,
    pub(super) date_order: Option<Order>,
    pub(super) decimal: Option<Mark>,
    pub(super) sheet: Option<String>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) delimiter: Option<u8>,
    pub(super) skip_blank_lines: bool,
    /// Whether `12%` is 12, and not 0.12.
    pub percent_points: Option<bool>,
    /// Each line is then one sale, and no period.
    pub sum_by: Option<Period>,
    /// Whether its rows are those of many items, so that dates repeat.
    pub has_items: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Period {
    Hour,
    Day,
    Week,
    Month,
}

impl Period {
    const ALL: [Self; 4] = [Self::Hour, Self::Day, Self::Week, Self::Month];

    pub fn name(self) -> &'static str {
        match self {
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Week => "week",
            Self::Month => "month",
        }
    }
}

impl Options {
    /// Sets an option from its text. `column` and `filter` add up.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let refusal =
            |expected: &str| format!("`{name}` cannot be `{}`; give {expected}", excerpt(value));
        let pair = |example: &str| {
            let (left, right) = value.split_once('=').ok_or_else(|| refusal(example))?;
            Ok::<_, String>((left.trim().to_owned(), right.trim().to_owned()))
        };
        let either = |no: &str, yes: &str| {
            let is_known = value == no || value == yes;
            is_known.then_some(value == yes).ok_or_else(|| refusal(&format!("`{no}` or `{yes}`")))
        };
        match name {
            "column" => self.columns.push(pair("a field and a header, as in `demand=Sales`")?),
            "filter" => self.filters.push(pair("a header and a value, as in `Store=1`")?),
            "date_order" => {
                let order = Order::ALL.into_iter().find(|order| order.name() == value);
                self.date_order = Some(order.ok_or_else(|| refusal("`dmy`, `mdy` or `ymd`"))?);
            }
            "decimal" => {
                self.decimal =
                    Some(if either("point", "comma")? { Mark::Comma } else { Mark::Point });
            }
            "sheet" => self.sheet = Some(value.to_owned()),
            "encoding" => {
                let encoding = Encoding::for_label_no_replacement(value.as_bytes());
                self.encoding =
                    Some(encoding.ok_or_else(|| refusal("a name such as `windows-1252`"))?);
            }
            "delimiter" => {
                let found = DELIMITERS.iter().find(|(_, name)| *name == value);
                let expected = "`comma`, `semicolon`, `tab` or `pipe`";
                self.delimiter = Some(found.ok_or_else(|| refusal(expected))?.0);
            }
            "blank_lines" => self.skip_blank_lines = either("missing", "skip")?,
            "percent" => self.percent_points = Some(either("fraction", "points")?),
            "sum_by" => {
                let period = Period::ALL.into_iter().find(|period| period.name() == value);
                self.sum_by =
                    Some(period.ok_or_else(|| refusal("`hour`, `day`, `week` or `month`"))?);
            }
            _ => {
                return Err(format!(
                    "`{}` is not an option; there are `column`, `filter`, `date_order`, `decimal`, `sheet`, \
                     `encoding`, `delimiter`, `blank_lines`, `percent`, `sum_by` and `dry_run`",
                    excerpt(name)
                ));
            }
        }
        Ok(())
    }

    pub fn mapped(&self, field: &str) -> Option<&str> {
        self.columns.iter().rfind(|(name, _)| name == field).map(|(_, header)| header.as_str())
    }

    /// Takes the first of these headers that a table has for a field, unless the caller has named one.
    pub fn prefer(&mut self, field: &str, headers: &[&str], exists: impl Fn(&str) -> bool) {
        let header =
            headers.iter().find(|header| exists(header)).filter(|_| self.mapped(field).is_none());
        self.columns.extend(header.map(|header| (field.to_owned(), (*header).to_owned())));
    }

    pub fn for_items(&self) -> Self {
        Self { has_items: true, ..self.clone() }
    }

    /// Those that hold for another file of the same origin.
    pub fn conventions(&self) -> Self {
        Self { date_order: self.date_order, encoding: self.encoding, ..Self::default() }
    }

    pub fn header_of<'a>(&'a self, field: &'a str) -> &'a str {
        self.mapped(field).unwrap_or(field)
    }
}
