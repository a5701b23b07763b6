//! Dates and times, held as Unix milliseconds.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat};

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
pub const WEEK: i64 = 7 * DAY;
/// On average.
pub const MONTH: i64 = DAY * 3044 / 100;

/// Reads an ISO 8601 month, date or time. One with no zone is taken as UTC.
pub fn parse(text: &str) -> Option<i64> {
    // Without this, chrono reads 01-02-03 as a day in the year 1.
    if !text.get(..4)?.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let naive = if text.len() <= "2024-03-01".len() {
        let date = text.parse::<NaiveDate>().or_else(|_| format!("{text}-01").parse());
        date.ok()?.and_time(NaiveTime::MIN)
    } else {
        let text = text.replacen(' ', "T", 1);
        text.parse::<NaiveDateTime>()
            .or_else(|_| text.parse::<DateTime<FixedOffset>>().map(|time| time.naive_utc()))
            .or_else(|_| NaiveDateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M"))
            .or_else(|_| {
                DateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M%#z").map(|time| time.naive_utc())
            })
            .ok()?
    };
    Some(naive.and_utc().timestamp_millis())
}

/// RFC 3339, in UTC.
pub fn timestamp(at: i64) -> String {
    DateTime::from_timestamp_millis(at)
        .unwrap_or_default()
        .to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

/// The date alone at midnight, otherwise the timestamp.
pub fn shortest(at: i64) -> String {
    timestamp(at).trim_end_matches("T00:00:00Z").to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn iso_forms_are_read_as_utc() {
        for (text, expected) in [
            ("2024-03", "2024-03-01"),
            ("1926-07-01", "1926-07-01"),
            ("2024-03-01 08:30", "2024-03-01T08:30:00Z"),
            ("2024-03-01T08:30:15.250Z", "2024-03-01T08:30:15.250Z"),
            ("2024-03-01T00:30:00+02:00", "2024-02-29T22:30:00Z"),
        ] {
            assert_eq!(parse(text).map(shortest).as_deref(), Some(expected));
        }
    }

    #[test]
    fn ambiguous_and_impossible_dates_are_refused() {
        for text in
            ["01-02-03", "03/01/2024", "2023-02-29", "2024", "12.5", "", "éé", "2024-03-01T25:00"]
        {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
