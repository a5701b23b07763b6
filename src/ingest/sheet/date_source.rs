//! The columns that give a row's date.

use std::borrow::Cow;

use super::header::folded;
use super::{Error, Options, Row, Table, calendar, numeral};
use crate::domain::text::excerpt;

/// A column of one of these names holds the dates, whatever it looks like. In order of preference.
pub const DATE_HEADERS: [&str; 4] = ["at", "date", "datetime", "timestamp"];
/// With one of these words in its header, a column of plain numbers may be dates too.
const DATE_WORDS: &str = "date datetime timestamp datum fecha yyyymm yyyymmdd";
/// These are also said of amounts, as in `talk time`, so the numbers must run as dates do.
const TIME_WORDS: &str = "time day month period data jour mois monat mes ds dt";
const WEEK_WORDS: &str = "week wk kw woche kalenderwoche semaine semana yearweek isoweek yyyyww";
const YEAR_HEADERS: [&str; 6] = ["year", "iso year", "yr", "jahr", "année", "año"];
const CLOCK_HEADERS: [&str; 7] = ["time", "hour", "hr", "uhrzeit", "zeit", "heure", "hora"];
/// A column of clock times with one of these words in its header tells the periods of a day apart.
const SLOT_WORDS: &str = "interval intervall slot timeslot period start from von hour";
/// The rows by which a column is judged.
const SAMPLE: usize = 20;

/// What the number beside a year counts.
#[derive(Clone, Copy, PartialEq)]
enum Unit {
    AsWritten,
    Weeks,
    Quarters,
}

pub struct DateSource {
    /// One column, or a year and its parts.
    pub parts: Vec<usize>,
    unit: Unit,
    clock: Option<usize>,
    /// Whether the clock's cells are spans, such as 08:00-08:30, and not times with an offset.
    has_spans: bool,
    /// What the caller should know was assumed.
    pub guess: Option<String>,
}

fn has_word(header: &str, words: &str) -> bool {
    let header = header.to_lowercase();
    let mut own = header.split(|sign: char| !sign.is_alphabetic());
    own.any(|word| words.split(' ').any(|known| known == word))
}

pub fn speaks_of_time(header: &str) -> bool {
    [DATE_WORDS, TIME_WORDS, WEEK_WORDS].iter().any(|words| has_word(header, words))
}

/// 202503, 2025-03 and 3/2025, as ISO 8601 writes that week.
fn as_week(cell: &str) -> Option<String> {
    let whole = || cell.split_at_checked(4).filter(|_| cell.len() == 6);
    let (first, second) = cell.split_once(['-', '/', '.', ' ', '_']).or_else(whole)?;
    let (year, week) = if first.len() == 4 { (first, second) } else { (second, first) };
    let is_week = year.len() == 4 && year.parse::<u16>().is_ok() && week.parse::<u8>().is_ok();
    is_week.then(|| format!("{year}-W{week}"))
}

/// The start and the end of 08:00-08:30.
fn span(cell: &str) -> Option<(&str, &str)> {
    let (start, end) = cell.split_once(['-', '–']).or_else(|| cell.split_once(" to "))?;
    Some((start.trim(), end.trim()))
}

fn clock_time(text: &str) -> Option<i64> {
    calendar::parse(&format!("2000-01-01 {text}")).filter(|_| text.contains(':')).map(|at| at.time)
}

impl DateSource {
    fn of(parts: Vec<usize>, unit: Unit) -> Self {
        Self { parts, unit, clock: None, has_spans: false, guess: None }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().copied().chain(self.clock)
    }

    pub fn text<'g>(&self, row: Row<'g>) -> Cow<'g, str> {
        let mut text = Cow::Borrowed(row.cell(self.parts[0]));
        if text.is_empty() {
            return text;
        }
        if self.unit == Unit::Weeks && self.parts.len() == 1 {
            text = as_week(&text).map_or(text, Cow::Owned);
        }
        for &part in &self.parts[1..] {
            let (cell, is_other) = (row.cell(part), |sign: char| !sign.is_ascii_digit());
            text = match (self.unit, cell.trim_start_matches(is_other)) {
                (Unit::AsWritten, _) | (_, "") => format!("{text}-{cell}"),
                (Unit::Weeks, number) => format!("{text}-W{number}"),
                (Unit::Quarters, number) => format!("{text}-Q{number}"),
            }
            .into();
        }
        let clock = self.clock.map_or("", |column| row.cell(column));
        match span(clock).filter(|_| self.has_spans).map_or(clock, |(start, _)| start) {
            "" => text,
            time if time.contains(':') => format!("{text} {time}").into(),
            hour => format!("{text} {hour}:00").into(),
        }
    }

    /// `taken` are the columns of values.
    pub fn find(table: &Table, options: &Options, taken: &[usize]) -> Result<Option<Self>, Error> {
        let has_value =
            |row: &Row| taken.iter().any(|&column| numeral::is_number(row.cell(column)));
        let mut sample: Vec<Row> = table.rows().filter(has_value).take(SAMPLE).collect();
        if sample.is_empty() {
            sample.extend(table.rows().filter(|row| !row.is_blank()).take(SAMPLE));
        }
        let header = table.header();
        let free = (0..header.width()).filter(|column| !taken.contains(column)).collect();
        let search = Search { header, free, sample };
        let required = |name: &str| table.required(name.trim(), "correct the option `column`");
        let source = match options.mapped("at") {
            Some("") => None,
            Some(names) if names.contains('+') && !table.has_column(names) => {
                let columns = names.split('+').map(required).collect::<Result<_, _>>()?;
                return Ok(Some(search.joined(columns)));
            }
            Some(name) => Some(search.single(required(name)?)),
            None => match search.named(&DATE_HEADERS) {
                Some(column) => Some(search.single(required(header.cell(column))?)),
                None => search.by_content().or_else(|| search.by_year()),
            },
        };
        Ok(source.map(|source| search.with_any_clock(source)))
    }
}

struct Search<'t> {
    header: Row<'t>,
    free: Vec<usize>,
    sample: Vec<Row<'t>>,
}

impl Search<'_> {
    fn named(&self, names: &[&str]) -> Option<usize> {
        let is_named = |name: &&str| {
            self.free.iter().find(|&&column| folded(self.header.cell(column)) == *name)
        };
        names.iter().find_map(is_named).copied()
    }

    fn mostly(&self, test: impl Fn(Row) -> bool) -> bool {
        let passed = self.sample.iter().filter(|row| test(**row)).count();
        passed > 0 && 2 * passed >= self.sample.len()
    }

    fn reads(&self, source: &DateSource) -> bool {
        self.mostly(|row| calendar::parse(&source.text(row)).is_some())
    }

    fn single(&self, column: usize) -> DateSource {
        let name = self.header.cell(column);
        if !(has_word(name, WEEK_WORDS) && self.mostly(|row| as_week(row.cell(column)).is_some())) {
            return DateSource::of(vec![column], Unit::AsWritten);
        }
        self.in_weeks(vec![column])
    }

    fn in_weeks(&self, parts: Vec<usize>) -> DateSource {
        let name = excerpt(self.header.cell(parts[parts.len() - 1]));
        let guess = Some(format!("`{name}` is read as ISO weeks, each dated by its Monday"));
        DateSource { guess, ..DateSource::of(parts, Unit::Weeks) }
    }

    /// The columns that the caller named: a year and its parts, or a date and a time.
    fn joined(&self, mut columns: Vec<usize>) -> DateSource {
        let has_year = self.mostly(|row| row.cell(columns[0]).len() == 4);
        let clock = if !has_year || columns.len() > 3 { columns.pop() } else { None };
        let source = match columns[..] {
            [_, part] if has_word(self.header.cell(part), WEEK_WORDS) => self.in_weeks(columns),
            [_, part] if has_word(self.header.cell(part), "quarter qtr") => {
                DateSource::of(columns, Unit::Quarters)
            }
            _ => DateSource::of(columns, Unit::AsWritten),
        };
        DateSource { clock, has_spans: clock.is_some_and(|clock| self.has_spans(clock)), ..source }
    }

    fn by_content(&self) -> Option<DateSource> {
        let sources = self.free.iter().map(|&column| self.single(column));
        let mut dated = sources.filter(|source| self.reads(source) && self.may_be_dates(source));
        let mut source = dated.next()?;
        let name = self.header.cell(source.parts[0]);
        if dated.next().is_some() || !(name.is_empty() || speaks_of_time(name)) {
            source.guess = Some(format!(
                "the dates are taken from `{}`, the first column that holds any; `column=at=HEADER` names another, and \
                 `column=at=` none",
                excerpt(name)
            ));
        }
        Some(source)
    }

    /// Plain numbers are dates only where the header and their course say so.
    fn may_be_dates(&self, source: &DateSource) -> bool {
        let (column, name) = (source.parts[0], self.header.cell(source.parts[0]));
        let cells = || self.sample.iter().map(|row| row.cell(column));
        let numbers: Vec<f64> =
            cells().filter_map(|cell| cell.replace(',', ".").parse().ok()).collect();
        let has_digits = |counts: &[usize]| {
            self.mostly(|row| {
                counts.contains(&row.cell(column).split(['.', ',']).next().map_or(0, str::len))
            })
        };
        let runs = |longest: f64| {
            let steps = |sign: f64| {
                numbers
                    .windows(2)
                    .filter(|pair| (0.0..=longest).contains(&(sign * (pair[1] - pair[0]))))
                    .count()
            };
            5 * steps(1.0).max(steps(-1.0)) >= 4 * numbers.len().saturating_sub(1)
        };
        if source.unit == Unit::Weeks || !self.mostly(|row| numeral::is_number(row.cell(column))) {
            true
        } else if has_digits(&[4]) {
            speaks_of_time(name) && !folded(name).contains(' ') && numbers.len() > 2 && runs(1.0)
        } else if name.is_empty() {
            self.mostly(|row| {
                matches!(row.cell(column).len(), 6 | 8) && !row.cell(column).contains(['.', ','])
            })
        } else {
            has_word(name, DATE_WORDS)
                || (speaks_of_time(name) && (!has_digits(&[5]) || runs(366.0)))
        }
    }

    fn by_year(&self) -> Option<DateSource> {
        let year = self.named(&YEAR_HEADERS)?;
        let (month, day) = (
            self.named(&["month", "monat", "mois", "mes"]),
            self.named(&["day", "tag", "jour", "día"]),
        );
        let is_week = |column: &&usize| {
            let name = folded(self.header.cell(**column));
            let is_plain = |word: &str| {
                has_word(word, WEEK_WORDS)
                    || has_word(word, "iso calendar number num no nr of year")
            };
            has_word(&name, WEEK_WORDS) && name.split(' ').all(is_plain)
        };
        let late = |row: &Row, column| row.cell(column).parse().is_ok_and(|week: u8| week > 6);
        // Beside a month, weeks may be counted within it.
        let week = self.free.iter().find(is_week).copied();
        let week =
            week.filter(|&week| month.is_none() || self.sample.iter().any(|row| late(row, week)));
        let source = match (month, day, week, self.named(&["quarter", "qtr", "quartal"])) {
            (Some(month), Some(day), ..) => DateSource::of(vec![year, month, day], Unit::AsWritten),
            (_, None, Some(week), _) => self.in_weeks(vec![year, week]),
            (Some(month), ..) => DateSource::of(vec![year, month], Unit::AsWritten),
            (_, None, _, Some(quarter)) => DateSource::of(vec![year, quarter], Unit::Quarters),
            _ => DateSource::of(vec![year], Unit::AsWritten),
        };
        // A year that stands in several rows is a label of periods that were not understood.
        let differ = self.sample.windows(2).all(|pair| pair[0].cell(year) != pair[1].cell(year));
        Some(source).filter(|source| self.reads(source) && (differ || source.parts.len() > 1))
    }

    fn with_any_clock(&self, mut source: DateSource) -> DateSource {
        let is_slot = |column: &usize| {
            has_word(self.header.cell(*column), SLOT_WORDS)
                && self.mostly(|row| row.cell(*column).contains(':'))
        };
        for clock in
            self.named(&CLOCK_HEADERS).into_iter().chain(self.free.iter().copied().filter(is_slot))
        {
            (source.clock, source.has_spans) = (Some(clock), self.has_spans(clock));
            if self.reads(&source) {
                return source;
            }
        }
        DateSource { clock: None, ..source }
    }

    /// Spans all have one length, where an offset stays the same.
    fn has_spans(&self, column: usize) -> bool {
        let length = |row: Row| {
            let (start, end) = span(row.cell(column))?;
            Some((clock_time(end)? - clock_time(start)?).rem_euclid(crate::domain::time::DAY))
        };
        let first = self.sample.iter().find_map(|row| length(*row));
        first.is_some()
            && self.sample.iter().all(|row| length(*row).is_none_or(|own| Some(own) == first))
    }
}
