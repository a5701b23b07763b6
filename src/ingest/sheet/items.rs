//! A table of many items, brought to a row for each item and period, with one column that names the item.

use super::body::is_prose;
use super::columns::Filters;
use super::reshape::row_of_dates;
use super::totals::is_total;
use super::{Error, Grid, Options, Row, Table};
use crate::domain::text::{excerpt, listed};

pub const ITEM: &str = "item";
/// The first of these that a table has names its items.
pub const ITEM_HEADERS: [&str; 9] = [
    ITEM,
    "sku",
    "unique_id",
    "item_id",
    "article",
    "artikel",
    "product_id",
    "product",
    "stockcode",
];

/// The columns that name an item together, unless the table has no sign of them.
fn item_columns(table: &Table, options: &mut Options) -> Result<Option<Vec<usize>>, Error> {
    options.prefer(ITEM, &ITEM_HEADERS, |header| table.has_column(header));
    let Some(names) = options.mapped(ITEM) else { return Ok(None) };
    let names: Vec<&str> =
        if table.has_column(names) { vec![names] } else { names.split('+').collect() };
    names
        .iter()
        .map(|name| table.required(name.trim(), "correct the option `column`"))
        .collect::<Result<_, _>>()
        .map(Some)
}

fn unnamed(header: Row, columns: usize) -> Error {
    let detail = format!(
        "no column has this name; say which of {} names the items, with the option `column=item=HEADER`, or several as in `column=item=Store+Article`",
        listed(header.cells().take(columns))
    );
    Error::at(header.line, Some(ITEM), detail)
}

/// One column's cell stays as it is. Several are joined by `_`, unless one is empty.
fn name_in(row: Row, columns: &[usize]) -> String {
    let parts: Vec<&str> = columns.iter().map(|column| row.cell(*column)).collect();
    if parts.contains(&"") { String::new() } else { parts.join("_") }
}

/// Why a row under the header is no item's. A name may be prose too, so a note is known by its lack of delimiters.
pub fn reason_to_skip(table: &Table, row: Row) -> Option<&'static str> {
    let is_rule = row.cells().all(|cell| cell.chars().all(|sign| sign.is_ascii_punctuation()));
    let is_bare = table.reading.format == "text" && row.width() == 1 && table.header().width() > 1;
    if row.is_blank() {
        Some("blank")
    } else if is_rule || (is_bare && is_prose(row.cell(0))) {
        Some("text")
    } else {
        row.cells().eq(table.header().cells()).then_some("repeated header")
    }
}

/// An item may have such a word in its name, so only a last row with no other is taken for a total.
pub fn line_of_total(table: &Table) -> Option<u32> {
    let last = table.rows().filter(|row| reason_to_skip(table, *row).is_none()).last()?;
    let label = last.filled().next()?.to_lowercase();
    let is_one_word =
        label.trim_start_matches("grand ").trim_end_matches(':').chars().all(char::is_alphabetic);
    (is_one_word && is_total(last)).then_some(last.line)
}

/// Afterwards the option `column` leads to the items' names.
pub fn name_items(table: Table, options: &mut Options) -> Result<Table, Error> {
    let (header, columns) = (table.header(), item_columns(&table, options)?);
    let columns = columns.ok_or_else(|| unnamed(header, usize::MAX))?;
    if columns.len() == 1 {
        return Ok(table);
    }
    let filters = Filters::find(&table, options)?;
    let (mut grid, name) = (Grid::under(options), options.header_of(ITEM).to_owned());
    for row in [header].into_iter().chain(table.rows()) {
        grid.start_row(row.line)?;
        let is_header = row.cells().eq(header.cells());
        grid.push(&if is_header { name.clone() } else { name_in(row, &columns) })?;
        (0..row.width())
            .filter(|own| !columns.contains(own) || filters.use_column(*own))
            .try_for_each(|own| grid.push_copy(row, own))?;
    }
    Ok(Table { grid, header: 0, names_found: 0, reading: table.reading })
}

/// The same for a table of sales, which may have its dates as columns. An empty cell is then no row.
pub fn lengthen(table: Table, options: &mut Options, series: &str) -> Result<Table, Error> {
    let Some((row, dates)) =
        row_of_dates(&table).filter(|_| !table.has_column(options.header_of(series)))
    else {
        return name_items(table, options);
    };
    let table = Table::under(table.grid, row, table.reading);
    let (header, filters, mut reading) =
        (table.header(), Filters::find(&table, options)?, table.reading.clone());
    let free: Vec<usize> = (0..dates[0]).filter(|column| !filters.use_column(*column)).collect();
    let columns =
        item_columns(&table, options)?.or_else(|| Some(free).filter(|free| free.len() == 1));
    let columns = columns.ok_or_else(|| unnamed(header, dates[0]))?;
    let mut grid = Grid::under(options);
    grid.start_row(header.line)?;
    [ITEM, "date", series].into_iter().try_for_each(|name| grid.push(name))?;
    let total = line_of_total(&table);
    for row in table.rows() {
        if let Some(detail) = table.overflow(row) {
            return Err(Error::at(row.line, None, detail));
        }
        let has_values = dates.iter().any(|column| !row.cell(*column).is_empty());
        let reason = reason_to_skip(&table, row).or((!has_values).then_some("text"));
        match (reason, filters.pass(row), Some(row.line) == total) {
            (Some(reason), ..) => reading.leave_out(reason, row.line),
            (_, false, _) => reading.leave_out("filter", row.line),
            (.., true) => reading.leave_out("total", row.line),
            _ => {
                let name = name_in(row, &columns);
                for column in dates.iter().filter(|column| !row.cell(**column).is_empty()) {
                    grid.start_row(row.line)?;
                    grid.push(&name)?;
                    grid.push_copy(header, *column)?;
                    grid.push_copy(row, *column)?;
                }
            }
        }
    }
    let names = excerpt(&name_in(header, &columns));
    reading.notes.push(format!(
        "line {} holds the dates, so each line under it is an item, named by `{names}`",
        header.line
    ));
    options.filters.clear();
    options.columns.retain(|(field, _)| field != ITEM && field != series);
    Ok(Table { grid, header: 0, names_found: 0, reading })
}

/// Says which item each flaw concerns.
pub fn blame(table: &Table, options: &Options, mut error: Error) -> Error {
    if let (Error::Invalid(flaws), Ok(Some(column))) =
        (&mut error, table.column(options.header_of(ITEM)))
    {
        for flaw in flaws.iter_mut().filter(|flaw| flaw.index.is_some()) {
            flaw.item = table
                .rows()
                .find(|row| row.line == flaw.line)
                .map(|row| row.cell(column).to_owned());
        }
    }
    error
}

pub fn has_dates_as_columns(table: &Table) -> bool {
    row_of_dates(table).is_some()
}

pub fn has_items(table: &Table) -> bool {
    has_dates_as_columns(table) || ITEM_HEADERS.iter().any(|header| table.has_column(header))
}
