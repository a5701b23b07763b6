//! The log on standard error.

use std::fmt;
use std::io::{IsTerminal, stderr};

use tracing::field::Field;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::{Writer, debug_fn};

pub fn start(filter: &str, is_json: bool) {
    let logs = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(filter))
        .with_writer(stderr)
        .with_ansi(stderr().is_terminal() && !is_json)
        .with_target(false)
        .log_internal_errors(false);
    if is_json {
        logs.json().flatten_event(true).with_span_list(false).init();
    } else {
        logs.fmt_fields(debug_fn(write_field).delimited(" ")).init();
    }
}

/// A value may hold a user's text, which must neither start a line of its own nor steer a terminal.
fn write_field(out: &mut Writer<'_>, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() != "message" {
        write!(out, "{field}=")?;
    }
    format!("{value:?}").chars().try_for_each(|sign| {
        // The others are the separators of lines, and what reverses the direction of text.
        if sign.is_control() || matches!(sign, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            write!(out, "{}", sign.escape_default())
        } else {
            out.write_char(sign)
        }
    })
}
