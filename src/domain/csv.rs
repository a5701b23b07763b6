//! CSV for spreadsheets, in which users' text stays text.

use serde_json::Value;

/// A spreadsheet runs text that starts like a formula, even in quotes, unless an apostrophe comes first.
fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => {
            let is_formula =
                text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
                    || text.starts_with(['\t', '\r', '\n']);
            format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
        }
        Value::Array(texts) => {
            cell(&texts.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" | ").into())
        }
        number => number.to_string(),
    }
}

pub fn line<'a>(values: impl IntoIterator<Item = &'a Value>) -> String {
    values.into_iter().map(cell).collect::<Vec<_>>().join(",") + "\r\n"
}

/// The byte-order mark makes Excel read UTF-8.
pub fn header<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    format!("\u{feff}{}", line(&Vec::from_iter(names.into_iter().map(Value::from))))
}
