//! Numbers, times and messages, as people read them.

use chrono::{DateTime, Utc};
use maud::{Markup, html};
use serde_json::{Map, Value};

use crate::chart::format_number;
use crate::domain::time;
use crate::service::Subject;
use crate::spec::Spec;

pub fn number(value: f64) -> String {
    format_number(value, if value.abs() < 100.0 { 3 } else { 4 })
}

pub fn percent(probability: f64) -> String {
    match 100.0 * probability {
        0.0 => "0%".to_owned(),
        ..0.5 => "<1%".to_owned(),
        99.5..100.0 => ">99%".to_owned(),
        share => format!("{share:.0}%"),
    }
}

/// A decision's value: a number, or a choice as its owner wrote it.
pub fn value(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(real) if real.is_f64() => number(real.as_f64().unwrap_or_default()),
        other => other.to_string(),
    }
}

/// The first few variables, on one line.
pub fn decision(values: &Map<String, Value>, most: usize) -> Markup {
    html! {
        @for (name, shown) in values.iter().take(most) { span.pair { (name) " " b { (value(shown)) } } " " }
        @if values.len() > most { span.quiet { "and " (values.len() - most) " more" } }
    }
}

pub fn count(amount: u64, noun: &str) -> String {
    let digits = amount.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} {noun}{}", groups.join(","), if amount == 1 { "" } else { "s" })
}

/// What the objective is called.
pub fn objective(spec: &Spec) -> &'static str {
    spec.objective.sense.noun()
}

pub fn moment(at: i64) -> Markup {
    let shown =
        DateTime::from_timestamp_millis(at).unwrap_or_default().format("%Y-%m-%d %H:%M:%S UTC");
    html! { time datetime=(time::timestamp(at)) { (shown) } }
}

pub fn age(at: i64) -> String {
    match (Utc::now().timestamp_millis() - at).max(0) as u64 / 60_000 {
        0 => "just now".to_owned(),
        minutes @ ..120 => count(minutes, "minute") + " ago",
        minutes @ ..2880 => count(minutes / 60, "hour") + " ago",
        minutes => count(minutes / 1440, "day") + " ago",
    }
}

/// A message of the service's, whose backquotes mark names.
pub fn prose(text: &str) -> Markup {
    let is_paired = text.matches('`').count().is_multiple_of(2);
    html! {
        @if is_paired {
            @for (index, part) in text.split('`').enumerate() {
                @if index % 2 == 1 { code { (part) } } @else { (part) }
            }
        } @else { (text) }
    }
}

/// Of an item's page. Its name is one segment, whatever it holds.
pub fn item_address(catalog: &str, item: &str) -> String {
    let segment: String = form_urlencoded::byte_serialize(item.as_bytes()).collect();
    format!("/catalogs/{catalog}/items/{}", segment.replace('+', "%20"))
}

/// Of its page.
pub fn address(subject: &Subject) -> String {
    match subject {
        Subject::Problem(problem) => format!("/problems/{}", problem.name),
        Subject::Item(catalog, item, _) => item_address(&catalog.name, &item.terms.name),
    }
}
