//! Users' text inside messages.

/// Reading stops after this many faults: a file with more is wrong throughout.
pub const MAX_FAULTS: usize = 20;

/// The start of a user's text, for quoting in a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Names in backquotes, for listing in a message.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names
        .into_iter()
        .take(30)
        .map(|name| format!("`{}`", excerpt(name)))
        .collect::<Vec<_>>()
        .join(", ")
}
