//! The dates and labels of special days.

use std::collections::BTreeMap;

use super::sheet::{self, Kind, Options, Reading, Request, Wanted};
use super::table::year_of;
use crate::domain::text::excerpt;
use crate::domain::{Place, Rejection, SpecialDay, time::Moment};

const MAX_LABEL: usize = 40;
/// The headers under which labels are looked for, in order of preference.
const LABEL_HEADERS: [&str; 7] = ["label", "type", "kind", "event", "holiday", "name", "reason"];

/// The start of a day. A time with a zone names a day that does not start at midnight UTC.
pub fn day(text: &str) -> Result<i64, String> {
    Moment::parse(text).map(Moment::instant).filter(|_| text.len() > "2024-12".len()).ok_or_else(
        || format!("`{}` is not an ISO 8601 date; write it as in 2024-12-25", excerpt(text)),
    )
}

/// In lower case and with plain, single spaces, so that `Closed` and `closed` are one label.
pub fn label(text: &str) -> Result<String, String> {
    let has_controls = text.trim().contains(char::is_control);
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    if (1..=MAX_LABEL).contains(&text.chars().count()) && !has_controls {
        Ok(text.to_lowercase())
    } else {
        Err(format!(
            "a label is one line of 1 to {MAX_LABEL} characters, such as `closed` or `holiday`"
        ))
    }
}

/// Reads a table of dates and labels, with or without a header.
pub fn read(
    body: &[u8],
    options: &Options,
    now: i64,
) -> Result<(Vec<SpecialDay>, Reading), Rejection> {
    // An empty list is one of no days, with its header or without.
    let is_one_line = !body.trim_ascii().contains(&b'\n');
    if is_one_line && !body.iter().any(u8::is_ascii_digit) && !super::may_unpack(body) {
        let notes = vec!["It holds no date, so it lists no days.".to_owned()];
        return Ok((Vec::new(), Reading { format: "text", notes, ..Reading::default() }));
    }
    let table = sheet::open(body, options, &[&["date"][..], &LABEL_HEADERS].concat())?;
    let table = sheet::name_columns(table, &["date", "label"])?;
    let header: Vec<&str> = table.header().filled().collect();
    let mut options = options.clone();
    options.prefer("label", &LABEL_HEADERS, |name| table.has_column(name));
    options.prefer("label", header.get(1..).unwrap_or_default(), |_| header.len() == 2);
    let wanted = &[Wanted { name: "label".into(), kind: Kind::Label }];
    let request = Request {
        wanted,
        has_periods: false,
        this_year: year_of(now),
        place: &|written, _| written,
    };
    let sheet = sheet::read(&table, &options, &request)?;
    let mut days = BTreeMap::new();
    for record in &sheet.records {
        let place = Place::from(record);
        let refusal = |detail| Rejection::Invalid(vec![place.fault(None, detail)]);
        let name = label(record.values[0].map_or("", |index| &sheet.labels[index as usize]))
            .map_err(refusal)?;
        let Some(at) = record.at else { continue };
        if days.insert(at.instant(), name.clone()).is_some_and(|earlier| earlier != name) {
            return Err(refusal(format!("{} has two labels; keep one", at.shortest())));
        }
    }
    Ok((
        days.into_iter().map(|(start, label)| SpecialDay { start, label }).collect(),
        sheet.reading,
    ))
}
