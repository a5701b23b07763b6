//! Names that are probably one item's, or one group's, spelt in two ways.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::domain::text::excerpt;

fn likeness(name: &str) -> String {
    let letters = name.trim_end_matches('.').nfkc().flat_map(char::to_lowercase);
    letters.filter(|letter| !letter.is_whitespace() && !letter.is_control()).collect()
}

/// The `names` are distinct. They stay apart, since codes may differ by their case alone.
pub fn warning<'a>(plural: &str, names: impl Iterator<Item = &'a String>) -> Option<String> {
    let mut seen = HashMap::new();
    let mut pairs = names.filter_map(|name| Some([seen.insert(likeness(name), name)?, name]));
    let [first, second] = pairs.next()?.map(|name| excerpt(name));
    let others = match pairs.count() {
        0 => String::new(),
        count => format!(", as do {count} more pairs"),
    };
    Some(format!(
        "the {plural} `{first}` and `{second}` are kept apart, but differ only in how they are typed{others}"
    ))
}
