//! The spellings of one date.

use crate::domain::time::{DAY, HOUR};
use chrono::{Datelike, NaiveDate, NaiveTime, Weekday};

/// The serial number that spreadsheets give to 1970-01-01.
const SERIAL_EPOCH: f64 = 25_569.0;

/// In English, German, French, Spanish, Portuguese, Italian and Dutch. Three letters or more of a name stand for it.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero janeiro gennaio januari",
    "february februar février fevrier febrero fevereiro febbraio februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
];
const FILLERS: &str = "t st nd rd th er of de at 年 月 日 mon tue tues wed thu thur thurs fri sat sun monday tuesday \
                       wednesday thursday friday saturday sunday";
/// Hours east of UTC. Names with several meanings, such as CST and IST, are not read.
const ZONES: [(&str, i64); 14] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("cet", 1),
    ("cest", 2),
    ("eet", 2),
    ("eest", 3),
    ("est", -5),
    ("edt", -4),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub fn name(self) -> &'static str {
        match self {
            Self::Dmy => "dmy",
            Self::Mdy => "mdy",
            Self::Ymd => "ymd",
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Day {
    /// Year, month and day. A year under 100 lacks its century.
    Known(u32, u32, u32),
    /// A month's name and two digits, taken as its year.
    MonthAnd(u32, u32),
    /// Three numbers whose order the table must settle.
    Open([u32; 3]),
}

#[derive(Clone, Copy)]
pub struct Stamp {
    pub day: Day,
    /// Milliseconds from the day's start in UTC.
    pub time: i64,
    /// How far the clocks were ahead of UTC, if that is written.
    pub offset: Option<i64>,
    /// It names a whole month, quarter or year.
    pub is_coarse: bool,
    /// It was written as a plain number.
    pub is_bare: bool,
}

impl Stamp {
    /// Unix milliseconds, if there is such a day in this order.
    pub fn at(&self, order: Order, this_year: i32) -> Option<i64> {
        let (year, month, day) = match (self.day, order) {
            (Day::Known(year, month, day), _)
            | (Day::Open([day, month, year]), Order::Dmy)
            | (Day::Open([month, day, year]), Order::Mdy)
            | (Day::Open([year, month, day]), Order::Ymd) => (year as i32, month, day),
            (Day::MonthAnd(month, year), _) => (year as i32, month, 1),
        };
        let year =
            if year < 100 { this_year + 1 - (this_year + 1 - year).rem_euclid(100) } else { year };
        let date = NaiveDate::from_ymd_opt(year, month, day)?;
        Some(date.and_time(NaiveTime::MIN).and_utc().timestamp_millis() + self.time)
    }
}

pub fn parse(cell: &str) -> Option<Stamp> {
    let is_digit = |letter: char| letter.is_ascii_digit();
    if cell.len() > 64 || !cell.contains(is_digit) {
        return None;
    }
    let text = cell.trim_start_matches(['\'', '=']).trim_matches('"').to_lowercase();
    if let Some(stamp) = bare(&text) {
        return Some(stamp);
    }
    let (date, (time, offset)) = match text.find(':') {
        Some(colon) => {
            let start = text[..colon].trim_end_matches(is_digit).len();
            (&text[..start], clock(&text[start..])?)
        }
        None => (text.as_str(), (0, None)),
    };
    let (day, is_coarse) = day(date)?;
    Some(Stamp { day, time, offset, is_coarse, is_bare: false })
}

fn known(date: impl Datelike) -> Day {
    Day::Known(date.year() as u32, date.month(), date.day())
}

/// YYYY, YYYYMM, YYYYMMDD with or without a time, a spreadsheet's serial number, or Unix time.
fn bare(text: &str) -> Option<Stamp> {
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if !whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let number: i64 = whole.parse().ok()?;
    let part = |from: usize, absent: u32| {
        whole.get(from..from + 2).and_then(|part| part.parse().ok()).unwrap_or(absent)
    };
    let year = part(0, 0) * 100 + part(2, 0);
    let (at, has_zone) = match whole.len() {
        5 => {
            let serial: f64 = format!("{whole}.{fraction}").parse().ok()?;
            (((serial - SERIAL_EPOCH) * 86_400.0).round() as i64 * 1000, false)
        }
        10 if !(1990..2100).contains(&year) => (number * 1000, true),
        13 => (number, true),
        4 | 6 | 8 | 10 | 12 | 14
            if (1600..2200).contains(&year) && (fraction.is_empty() || fraction == "0") =>
        {
            let date = NaiveDate::from_ymd_opt(year as i32, part(4, 1), part(6, 1))?;
            (
                date.and_hms_opt(part(8, 0), part(10, 0), part(12, 0))?
                    .and_utc()
                    .timestamp_millis(),
                false,
            )
        }
        _ => return None,
    };
    let day = known(chrono::DateTime::from_timestamp_millis(at)?);
    Some(Stamp {
        day,
        time: at.rem_euclid(DAY),
        offset: has_zone.then_some(0),
        is_coarse: matches!(whole.len(), 4 | 6),
        is_bare: true,
    })
}

#[derive(Clone, Copy)]
enum Token {
    /// One or two digits.
    Short(u32),
    Year(u32),
    Month(u32),
    Quarter,
    Week,
}

/// The day, and whether it stands for a month or more.
fn day(text: &str) -> Option<(Day, bool)> {
    use Token::{Month, Quarter, Short, Week, Year};
    let (mut tokens, mut rest) = (Vec::with_capacity(3), text);
    loop {
        rest = rest.trim_start_matches([' ', '-', '/', '.', ',', '\'', '\u{a0}', '\u{202f}', '–']);
        let Some(first) = rest.chars().next() else { break };
        let is_alike = if first.is_ascii_digit() {
            |letter: char| letter.is_ascii_digit()
        } else {
            char::is_alphabetic
        };
        let word;
        (word, rest) = rest.split_at(rest.find(|letter| !is_alike(letter)).unwrap_or(rest.len()));
        match (word.parse::<u32>(), word) {
            (Ok(number), _) => match word.len() {
                1 | 2 => tokens.push(Short(number)),
                4 if number >= 1000 => tokens.push(Year(number)),
                8 if number >= 10_000_000 => {
                    tokens.extend([
                        Year(number / 10_000),
                        Short(number / 100 % 100),
                        Short(number % 100),
                    ]);
                }
                _ => return None,
            },
            (_, "") => return None,
            (_, "q") => tokens.push(Quarter),
            (_, "w" | "wk" | "kw" | "week") => tokens.push(Week),
            // As in 2024M03.
            (_, "m") if matches!(tokens[..], [Year(_)]) => {}
            _ if FILLERS.split(' ').any(|filler| filler == word) => {}
            _ => tokens.push(Month(month(word)?)),
        }
    }
    let is_coarse = tokens.len() == 2 || tokens.iter().any(|token| matches!(token, Quarter));
    let day = match tokens[..] {
        [Year(year), Short(month) | Month(month), Short(day)]
        | [Short(day), Month(month), Year(year) | Short(year)]
        | [Month(month), Short(day), Year(year) | Short(year)] => Day::Known(year, month, day),
        [Short(first), Short(second), Year(third) | Short(third)] => {
            Day::Open([first, second, third])
        }
        [Year(year), Short(month) | Month(month)] | [Short(month) | Month(month), Year(year)] => {
            Day::Known(year, month, 1)
        }
        [Month(month), Short(year)] => Day::MonthAnd(month, year),
        [Year(year), Quarter, Short(quarter @ 1..=4)]
        | [Quarter, Short(quarter @ 1..=4), Year(year)] => Day::Known(year, 3 * quarter - 2, 1),
        [Year(year), Week, Short(week)] | [Week, Short(week), Year(year)] => {
            known(NaiveDate::from_isoywd_opt(year as i32, week, Weekday::Mon)?)
        }
        _ => return None,
    };
    Some((day, is_coarse))
}

fn month(word: &str) -> Option<u32> {
    let is_named =
        |names: &str| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word));
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| is_named(names));
    months.next().filter(|_| months.next().is_none()).map(|(number, _)| number)
}

/// Milliseconds from the day's start in UTC, and the offset if one is given.
fn clock(text: &str) -> Option<(i64, Option<i64>)> {
    let end = text.find(|letter: char| !letter.is_ascii_digit() && !":.,".contains(letter));
    let (digits, rest) = text.split_at(end.unwrap_or(text.len()));
    let mut parts = digits.splitn(3, ':');
    let mut hour = i64::from(parts.next()?.parse::<u8>().ok()?);
    let minute = i64::from(parts.next()?.parse::<u8>().ok()?);
    let seconds: f64 =
        parts.next().map_or(Ok(0.0), |seconds| seconds.replace(',', ".").parse()).ok()?;
    let mut rest = rest.trim();
    for (word, shift) in [("am", 0), ("a.m.", 0), ("pm", 12), ("p.m.", 12)] {
        if let Some(after) = rest.strip_prefix(word).filter(|_| hour <= 12) {
            (hour, rest) = (hour % 12 + shift, after.trim());
        }
    }
    let time = hour * HOUR + minute * 60_000 + (seconds.min(60.0) * 1000.0 + 1e-6) as i64;
    if minute > 59 || seconds >= 60.0 || time > DAY {
        return None;
    }
    let (name, offset) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
    let named = match name.trim() {
        "" => 0,
        name => ZONES.iter().find(|zone| zone.0 == name)?.1 * HOUR,
    };
    let east =
        if offset.is_empty() { named } else { east_of_utc(offset).filter(|_| named == 0)? };
    Some((time - east, (!rest.is_empty()).then_some(east)))
}

/// +1, +01, +0100 or +01:00, in milliseconds.
fn east_of_utc(offset: &str) -> Option<i64> {
    let digits = offset[1..].replace(':', "");
    let number = i64::from(digits.parse::<u16>().ok()?);
    let (hours, minutes) =
        if digits.len() <= 2 { (number, 0) } else { (number / 100, number % 100) };
    let size = (hours < 24 && minutes < 60).then_some(hours * HOUR + minutes * 60_000)?;
    Some(if offset.starts_with('-') { -size } else { size })
}
