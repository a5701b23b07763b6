//! Errors that point at a field of a JSON document.

use std::ops::RangeInclusive;

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

/// Larger numbers overflow when they are squared and summed.
pub const LARGEST_NUMBER: f64 = 1e100;
/// What is stored gets wrapped in other documents, and must still be within the parser's depth of 128.
const MAX_DEPTH: usize = 120;

#[derive(Clone, Debug, PartialEq)]
pub struct FieldError {
    /// An RFC 6901 JSON pointer.
    pub pointer: String,
    pub message: String,
}

/// Gathers every fault of a spec, so that one answer reports them all.
#[derive(Default)]
pub struct Checks(Vec<FieldError>);

impl Checks {
    pub fn fail(&mut self, pointer: &str, message: impl Into<String>) {
        self.0.push(FieldError { pointer: pointer.to_owned(), message: message.into() });
    }

    pub fn require(&mut self, holds: bool, pointer: &str, message: impl Into<String>) {
        if !holds {
            self.fail(pointer, message);
        }
    }

    pub fn count(&mut self, pointer: &str, value: usize, range: RangeInclusive<usize>) {
        self.require(
            range.contains(&value),
            pointer,
            format!("must be from {} to {}, not {value}", range.start(), range.end()),
        );
    }

    pub fn number(&mut self, pointer: &str, value: f64) {
        self.require(
            value.abs() <= LARGEST_NUMBER,
            pointer,
            format!("must be between -1e100 and 1e100, not {value:e}"),
        );
    }

    pub fn non_negative(&mut self, pointer: &str, value: f64) {
        self.require(value >= 0.0, pointer, format!("must not be negative, but is {value}"));
        self.number(pointer, value);
    }

    pub fn positive(&mut self, pointer: &str, value: f64) {
        self.require(
            value >= LARGEST_NUMBER.recip(),
            pointer,
            format!("must be above 0 (at least 1e-100), not {value}"),
        );
        self.number(pointer, value);
    }

    /// Checks the `min` and `max` of a constraint, of which at least one is needed.
    pub fn limits(&mut self, pointer: &str, min: Option<f64>, max: Option<f64>) {
        self.require(min.or(max).is_some(), pointer, "needs `min`, `max` or both");
        self.require(
            min.zip(max).is_none_or(|(min, max)| min <= max),
            &format!("{pointer}/max"),
            "must not be below `min`",
        );
        self.number(&format!("{pointer}/min"), min.unwrap_or_default());
        self.number(&format!("{pointer}/max"), max.unwrap_or_default());
    }

    /// Checks a list of names that become JSON keys and column headers.
    pub fn names<'a>(
        &mut self,
        names: impl Iterator<Item = &'a str>,
        pointer: impl Fn(usize) -> String,
    ) {
        let mut seen = std::collections::HashSet::new();
        for (index, name) in names.enumerate() {
            let printable =
                !name.is_empty() && name.trim() == name && !name.chars().any(char::is_control);
            let rule =
                "a name has 1 to 128 characters, no control characters and no spaces around it";
            self.require(printable && name.chars().count() <= 128, &pointer(index), rule);
            self.require(seen.insert(name), &pointer(index), format!("`{name}` is listed twice"));
        }
    }

    pub fn nesting(&mut self, pointer: &str, value: &Value) {
        fn depth(value: &Value) -> usize {
            match value {
                Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
                Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
                _ => 0,
            }
        }
        self.require(
            depth(value) <= MAX_DEPTH,
            pointer,
            format!("must be nested at most {MAX_DEPTH} deep"),
        );
    }

    /// Reports a name that is none of the `known` ones, and suggests the nearest.
    pub fn unknown(&mut self, pointer: &str, what: &str, name: &str, known: &[impl AsRef<str>]) {
        let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        self.fail(pointer, unknown_name(what, name, &known));
    }

    /// The value, or `None` with its faults noted.
    pub fn take<T>(&mut self, parsed: Result<T, Vec<FieldError>>) -> Option<T> {
        parsed.map_err(|faults| self.0.extend(faults)).ok()
    }

    pub fn is_clean(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(self) -> Result<(), Vec<FieldError>> {
        if self.is_clean() { Ok(()) } else { Err(self.0) }
    }
}

fn unknown_name(what: &str, name: &str, known: &[&str]) -> String {
    let shown: String = name.chars().take(128).collect();
    let likeness =
        |candidate: &str| strsim::jaro_winkler(&shown.to_lowercase(), &candidate.to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) => format!(
            "unknown {what} `{shown}`; did you mean `{nearest}`? (known: {})",
            known.join(", ")
        ),
        None => format!("unknown {what} `{shown}`; remove it"),
    }
}

/// A key as one step of a JSON pointer.
pub fn escape(key: &str) -> String {
    key.replace('~', "~0").replace('/', "~1")
}

/// Deserialises the part of a document that lies at the pointer `base`.
pub fn parse_at<T: DeserializeOwned>(base: &str, value: &Value) -> Result<T, Vec<FieldError>> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let mut path: Vec<String> = Vec::new();
        for segment in error.path() {
            match segment {
                Segment::Seq { index } => path.push(index.to_string()),
                Segment::Map { key } => path.push(key.clone()),
                Segment::Enum { .. } | Segment::Unknown => {}
            }
        }
        let message = reword(&error.inner().to_string(), &mut path);
        let pointer =
            path.iter().fold(base.to_owned(), |pointer, key| format!("{pointer}/{}", escape(key)));
        vec![FieldError { pointer, message }]
    })
}

/// Turns serde's message into advice, and extends the path to the field that the message is about.
fn reword(message: &str, path: &mut Vec<String>) -> String {
    if let Some(field) =
        message.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`'))
    {
        path.push(field.to_owned());
        return format!("`{field}` is required");
    }
    for (prefix, what) in [("unknown field `", "field"), ("unknown variant `", "value")] {
        if let Some((name, expected)) = message
            .strip_prefix(prefix)
            .and_then(|rest| rest.rsplit_once("`, expected ").or(rest.rsplit_once("`, there are")))
        {
            if what == "field" && path.last().is_none_or(|last| last != name) {
                path.push(name.to_owned());
            }
            return unknown_name(
                what,
                name,
                &expected.split('`').skip(1).step_by(2).collect::<Vec<_>>(),
            );
        }
    }
    let Some((found, wanted)) = message.rsplit_once(", expected ") else {
        return message.to_owned();
    };
    let wanted = match wanted {
        "f64" => "a number",
        "usize" | "u64" | "u32" => "a whole number, 0 or more",
        "a sequence" => "an array",
        other if other.starts_with("struct ") || other.contains("enum ") => "an object",
        other => other,
    };
    format!("{}; expected {wanted}", found.chars().take(200).collect::<String>())
}
