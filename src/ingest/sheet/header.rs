//! Which row is the header, and which column holds what.

use std::borrow::Cow;

use super::{Error, Grid, Kind, Options, Reading, Row, Wanted, calendar, numeral};
use crate::domain::text::{excerpt, listed};

/// The header is looked for in this many rows.
pub const HEAD_ROWS: usize = 200;

/// A column of one of these names holds the dates, whatever it looks like. In order of preference.
const DATE_HEADERS: [&str; 4] = ["at", "date", "datetime", "timestamp"];
/// With one of these words in its header, a column of plain numbers may be dates too.
const DATE_WORDS: &str = "date datetime timestamp time day week month period datum data fecha jour mois monat mes \
                          ds dt yyyymm yyyymmdd";

pub struct Table {
    grid: Grid,
    header: usize,
    pub(super) names_found: usize,
    pub(super) reading: Reading,
}

impl Table {
    /// `grid` has at least that row.
    pub fn under_first_row(grid: Grid, reading: Reading) -> Self {
        Self { grid, header: 0, names_found: 0, reading: Reading { header_line: 1, ..reading } }
    }

    pub(super) fn new(mut grid: Grid, names: &[&str], mut reading: Reading) -> Self {
        if grid.height() == 0 {
            // An empty grid is within every limit.
            let _ = grid.start_row(1);
        }
        let names: Vec<String> = names.iter().map(|name| folded(name)).collect();
        let head = 0..grid.height().min(HEAD_ROWS);
        let places = |index: usize| -> Vec<usize> {
            let cells: Vec<String> = grid.row(index).cells().map(folded).collect();
            names.iter().filter_map(|name| cells.iter().position(|cell| cell == name)).collect()
        };
        let (mut header, mut found, mut has_data) = (0, Vec::new(), false);
        for index in head.clone() {
            let (row, here) = (grid.row(index), places(index));
            // A title may hold a name too, but no data come between it and the header.
            let follows_title =
                !has_data && row.filled().count() >= grid.row(header).filled().count();
            if here.len() > found.len()
                || (here.len() == found.len() && !here.is_empty() && follows_title)
            {
                (header, found, has_data) = (index, here, false);
            } else {
                has_data |= found.iter().any(|&column| numeral::is_number(row.cell(column)));
            }
        }
        if found.is_empty() {
            // Only a message needs this guess: the first of the widest rows of words.
            let words = |index: &usize| {
                grid.row(*index)
                    .filled()
                    .filter(|cell| cell.starts_with(char::is_alphabetic))
                    .count()
            };
            header = head.rev().max_by_key(words).unwrap_or(0);
        }
        reading.header_line = grid.row(header).line;
        (0..header).for_each(|index| reading.leave_out("title", grid.row(index).line));
        Self { grid, header, names_found: found.len(), reading }
    }

    pub fn header(&self) -> Row<'_> {
        self.grid.row(self.header)
    }

    /// The rows under the header.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        (self.header + 1..self.grid.height()).map(|index| self.grid.row(index))
    }

    /// The complaint about text with cells past the header's last, which may have pushed the others out of place.
    pub fn overflow(&self, row: Row) -> Option<String> {
        let (found, expected) = (row.width(), self.header().width());
        let overflows = self.reading.format == "text"
            && (expected..found).any(|column| !row.cell(column).is_empty());
        overflows.then(|| {
            format!("the row has {found} cells and the header {expected}; put quotes around a value that holds the delimiter")
        })
    }

    /// The column of this name. An exact match goes before one that differs in case or spacing.
    fn column(&self, name: &str) -> Result<Option<usize>, Error> {
        let header = self.header();
        let matching = |is_match: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..header.width()).filter(|&column| is_match(header.cell(column))).collect()
        };
        let (mut found, key) = (matching(&|cell| cell == name), folded(name));
        if found.is_empty() {
            found = matching(&|cell| folded(cell) == key);
        }
        match found[..] {
            [_, _, ..] => Err(Error::at(
                header.line,
                Some(name),
                "two columns have this name; keep one".into(),
            )),
            _ => Ok(found.first().copied()),
        }
    }

    fn required(&self, name: &str, cure: &str) -> Result<usize, Error> {
        self.column(name)?.ok_or_else(|| {
            let detail = format!(
                "no column has this name; the header has {}; {cure}",
                listed(self.header().cells())
            );
            Error::at(self.header().line, Some(name), detail)
        })
    }
}

/// A name without its case, and with single spaces between its words.
pub fn folded(name: &str) -> String {
    let words =
        name.trim_start_matches('#').split(|letter: char| letter.is_whitespace() || letter == '_');
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The columns that give a row's date: one, or a year, a month and a day; and perhaps a time or an hour.
pub struct DateSource {
    pub parts: Vec<usize>,
    clock: Option<usize>,
}

impl DateSource {
    pub fn text<'g>(&self, row: Row<'g>) -> Cow<'g, str> {
        let mut text = Cow::Borrowed(row.cell(self.parts[0]));
        if text.is_empty() {
            return text;
        }
        for &part in &self.parts[1..] {
            text = format!("{text}-{}", row.cell(part)).into();
        }
        match self.clock.map(|column| row.cell(column)) {
            None | Some("") => text,
            Some(time) if time.contains(':') => format!("{text} {time}").into(),
            Some(hour) => format!("{text} {hour}:00").into(),
        }
    }

    fn find(table: &Table, options: &Options, taken: &[usize]) -> Result<Option<Self>, Error> {
        let header = table.header();
        let free = || (0..header.width()).filter(|column| !taken.contains(column));
        let named = |names: &[&str]| {
            names
                .iter()
                .find_map(|name| free().find(|&column| folded(header.cell(column)) == *name))
        };
        let has_value =
            |row: &Row| taken.iter().any(|&column| numeral::is_number(row.cell(column)));
        let mut sample: Vec<Row> = table.rows().filter(has_value).take(20).collect();
        if sample.is_empty() {
            sample.extend(table.rows().filter(|row| !row.is_blank()).take(20));
        }
        let mostly = |test: &dyn Fn(Row) -> bool| {
            !sample.is_empty()
                && 2 * sample.iter().filter(|row| test(**row)).count() >= sample.len()
        };
        let holds_dates = |&column: &usize| {
            let name = folded(header.cell(column));
            let is_dated =
                name.split(' ').any(|word| DATE_WORDS.split(' ').any(|known| known == word));
            mostly(&|row| {
                let cell = row.cell(column);
                let is_compact =
                    name.is_empty() && matches!(cell.len(), 6 | 8) && !cell.contains(['.', ',']);
                let may_be =
                    !numeral::is_number(cell) || is_compact || (is_dated && cell.len() > 4);
                may_be && calendar::parse(cell).is_some()
            })
        };
        let single = match options.mapped("at") {
            Some("") => return Ok(None),
            Some(name) => Some(table.required(name, "correct the option `column`")?),
            None => match named(&DATE_HEADERS) {
                Some(column) => table.column(header.cell(column))?,
                None => free().find(holds_dates),
            },
        };
        let parts: Vec<usize> = match single {
            Some(column) => vec![column],
            None => ["year", "month", "day"].iter().map_while(|name| named(&[name])).collect(),
        };
        if parts.is_empty() {
            return Ok(None);
        }
        let mut source = Self { parts, clock: None };
        let reads = |source: &Self| mostly(&|row| calendar::parse(&source.text(row)).is_some());
        source.clock = named(&["time", "hour", "hr", "uhrzeit", "zeit", "heure", "hora"]);
        if !reads(&source) {
            source.clock = None;
        }
        // A year beside weeks or quarters is a label, not a date.
        let differ = sample.windows(2).all(|pair| source.text(pair[0]) != source.text(pair[1]));
        let is_date = single.is_some() || (reads(&source) && (differ || source.parts.len() == 3));
        Ok(is_date.then_some(source))
    }
}

pub struct Columns {
    /// For each wanted column, where it is.
    pub values: Vec<(Kind, Option<usize>)>,
    pub date: Option<DateSource>,
    pub filters: Vec<(usize, String)>,
}

impl Columns {
    pub fn find(
        table: &Table,
        options: &Options,
        wanted: &[Wanted],
        reading: &mut Reading,
    ) -> Result<Self, Error> {
        let header = table.header();
        if table.rows().next().is_none() {
            return Err(Error::Unreadable(
                "The table has no rows under its header. With curl, use --data-binary: -d drops the line ends.".into(),
            ));
        }
        let fields = || wanted.iter().map(|wanted| wanted.name.as_str()).chain(["at"]);
        if let Some((field, _)) =
            options.columns.iter().find(|(field, _)| fields().all(|known| known != field))
        {
            let detail = format!(
                "the option `column` names `{}`, but the fields are {}",
                excerpt(field),
                listed(fields())
            );
            return Err(Error::at(header.line, None, detail));
        }
        let mut values = Vec::new();
        for Wanted { name, kind } in wanted {
            let column = if *kind == Kind::Series || options.mapped(name).is_some() {
                let cure = format!("say which to read with the option `column={name}=HEADER`");
                Some(table.required(options.header_of(name), &cure)?)
            } else {
                table.column(name)?
            };
            reading
                .columns
                .extend(column.map(|column| (name.clone(), excerpt(header.cell(column)))));
            values.push((*kind, column));
        }
        let taken: Vec<usize> = values.iter().filter_map(|(_, column)| *column).collect();
        let date = DateSource::find(table, options, &taken)?;
        if let Some(DateSource { parts, clock }) = &date {
            let names: Vec<String> =
                parts.iter().chain(clock).map(|&part| excerpt(header.cell(part))).collect();
            reading.columns.insert("at".into(), names.join(" + "));
        }
        let filter = |(name, value): &(String, String)| {
            Ok((table.required(name, "correct the option `filter`")?, value.to_lowercase()))
        };
        let filters = options.filters.iter().map(filter).collect::<Result<_, Error>>()?;
        Ok(Self { values, date, filters })
    }

    pub fn of_values(&self) -> impl Iterator<Item = usize> {
        self.values.iter().filter_map(|(_, column)| *column)
    }

    pub fn is_read(&self, column: usize) -> bool {
        let is_date =
            |date: &DateSource| date.parts.contains(&column) || date.clock == Some(column);
        self.of_values().any(|value| value == column) || self.date.as_ref().is_some_and(is_date)
    }

    pub fn ignored(&self, table: &Table) -> Vec<String> {
        let header = table.header();
        let is_ignored = |&column: &usize| {
            !self.is_read(column) && self.filters.iter().all(|filter| filter.0 != column)
        };
        (0..header.width()).filter(is_ignored).map(|column| excerpt(header.cell(column))).collect()
    }
}
