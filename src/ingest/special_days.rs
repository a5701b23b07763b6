//! The dates and labels of special days.

use std::collections::BTreeMap;

use super::without_bom;
use crate::domain::text::excerpt;
use crate::domain::{SpecialDay, time};

const MAX_LABEL: usize = 40;

/// The start of a day. A time with a zone names a day that does not start at midnight UTC.
pub fn day(text: &str) -> Result<i64, String> {
    time::parse(text).filter(|_| text.len() > "2024-12".len()).ok_or_else(|| {
        format!("`{}` is not an ISO 8601 date; write it as in 2024-12-25", excerpt(text))
    })
}

/// In lower case, so that `Closed` and `closed` are one label.
pub fn label(text: &str) -> Result<String, String> {
    let text = text.trim();
    if (1..=MAX_LABEL).contains(&text.chars().count()) && !text.contains(char::is_control) {
        Ok(text.to_lowercase())
    } else {
        Err(format!(
            "a label is one line of 1 to {MAX_LABEL} characters, such as `closed` or `holiday`"
        ))
    }
}

/// Reads CSV lines of a date and a label, with or without a header.
pub fn read(body: &[u8]) -> Result<Vec<SpecialDay>, String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(without_bom(body));
    let mut days = BTreeMap::new();
    for (index, record) in reader.records().enumerate() {
        let record = record.map_err(|error| error.to_string())?;
        let line = record.position().map_or(0, csv::Position::line);
        let at_line = |detail: String| format!("line {line}: {detail}");
        let (2, Some(date), Some(name)) = (record.len(), record.get(0), record.get(1)) else {
            return Err(at_line("write a date and a label, as in 2024-12-25,closed".into()));
        };
        if index == 0 && !date.contains(|letter: char| letter.is_ascii_digit()) {
            continue;
        }
        let (start, name) = (day(date).map_err(at_line)?, label(name).map_err(at_line)?);
        if days.insert(start, name.clone()).is_some_and(|earlier| earlier != name) {
            return Err(at_line(format!("{date} has two labels; keep one")));
        }
    }
    Ok(days.into_iter().map(|(start, label)| SpecialDay { start, label }).collect())
}
