//! Dates and times, held as Unix milliseconds.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat};

pub const SECOND: i64 = 1000;
pub const MINUTE: i64 = 60 * SECOND;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;
pub const WEEK: i64 = 7 * DAY;
/// On average.
pub const MONTH: i64 = DAY * 3044 / 100;

/// A time, and what the clocks showed at it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// The clocks' reading, counted as if they were in UTC.
    pub local: i64,
    /// How far they were ahead of UTC. If that is not known, they are taken to be in UTC.
    pub offset: Option<i64>,
}

impl Moment {
    pub fn of_instant(instant: i64, offset: Option<i64>) -> Self {
        Self { local: instant + offset.unwrap_or(0), offset }
    }

    pub fn instant(self) -> i64 {
        self.local - self.offset.unwrap_or(0)
    }

    /// Reads an ISO 8601 month, date or time.
    pub fn parse(text: &str) -> Option<Self> {
        // Without this, chrono reads 01-02-03 as a day in the year 1.
        if !text.get(..4)?.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let (local, offset) = if text.len() <= "2024-03-01".len() {
            let date = text.parse::<NaiveDate>().or_else(|_| format!("{text}-01").parse());
            (date.ok()?.and_time(NaiveTime::MIN), None)
        } else {
            let text = text.replacen(' ', "T", 1);
            let zoned = |time: DateTime<FixedOffset>| {
                (time.naive_local(), Some(i64::from(time.offset().local_minus_utc()) * SECOND))
            };
            let naive = |time| (time, None);
            (text.parse().map(naive))
                .or_else(|_| text.parse().map(zoned))
                .or_else(|_| NaiveDateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M").map(naive))
                .or_else(|_| DateTime::parse_from_str(&text, "%Y-%m-%dT%H:%M%#z").map(zoned))
                .ok()?
        };
        Some(Self { local: local.and_utc().timestamp_millis(), offset })
    }

    /// RFC 3339, with its offset. That form has no seconds of offset, which some clocks had long ago.
    pub fn timestamp(self) -> String {
        match self.offset.filter(|offset| *offset != 0 && offset % MINUTE == 0) {
            None => timestamp(self.instant()),
            Some(offset) => {
                let (sign, minutes) = (if offset < 0 { '-' } else { '+' }, offset.abs() / MINUTE);
                let local = timestamp(self.local);
                format!(
                    "{}{sign}{:02}:{:02}",
                    local.trim_end_matches('Z'),
                    minutes / 60,
                    minutes % 60
                )
            }
        }
    }

    /// The date alone at local midnight, otherwise the timestamp.
    pub fn shortest(self) -> String {
        if self.local % DAY == 0 { shortest(self.local) } else { self.timestamp() }
    }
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
            assert_eq!(
                Moment::parse(text).map(|at| shortest(at.instant())).as_deref(),
                Some(expected)
            );
        }
    }

    #[test]
    fn ambiguous_and_impossible_dates_are_refused() {
        for text in
            ["01-02-03", "03/01/2024", "2023-02-29", "2024", "12.5", "", "éé", "2024-03-01T25:00"]
        {
            assert_eq!(Moment::parse(text), None, "{text}");
        }
    }
}
