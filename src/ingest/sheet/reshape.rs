//! Tables of other shapes, brought to one header with a column for each series.

use std::collections::{HashMap, HashSet};

use super::columns::Filters;
use super::date_source::DateSource;
use super::header::{HEAD_ROWS, folded, wordiest_row};
use super::{Error, Grid, Options, Row, Table, calendar, numeral};
use crate::domain::text::{excerpt, listed};

/// The field that the option `column` takes for the values of a long table.
const VALUE: &str = "value";
/// The rows in which the names of a long table's series are looked for.
const SAMPLE: usize = 5000;
/// Of a turned table's other rows, so many are kept, for messages to name.
const OTHER_ROWS: usize = 30;

/// The options lose what has been applied here.
pub fn reshape(table: Table, options: &mut Options, series: &[&str]) -> Result<Table, Error> {
    let names: Vec<String> = series.iter().map(|name| options.header_of(name).to_owned()).collect();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let is_header = table.names_found == names.len() && !table.header().filled().any(is_datum);
    if let Some((row, dates)) = row_of_dates(&table).filter(|_| !is_header) {
        return turn(Table::under(table.grid, row, table.reading), &dates, options, &names);
    }
    if let Some(key) = column_of_names(&table, &names).filter(|_| !is_header) {
        let header = wordiest_row(&table.grid);
        return widen(Table::under(table.grid, header, table.reading), key, options, &names);
    }
    join_header_rows(table, &names)
}

/// A number or a date, and so no name.
pub fn is_datum(cell: &str) -> bool {
    numeral::is_number(cell) || calendar::parse(cell).is_some()
}

fn position(names: &[&str], cell: &str) -> Option<usize> {
    let cell = folded(cell);
    names.iter().position(|name| folded(name) == cell)
}

/// A row that is mostly dates, with numbers under them, and the columns of those dates.
pub(super) fn row_of_dates(table: &Table) -> Option<(usize, Vec<usize>)> {
    let grid = &table.grid;
    (0..grid.height().min(HEAD_ROWS)).find_map(|index| {
        let row = grid.row(index);
        let number = |column: usize| row.cell(column).parse::<u32>().ok();
        // Plain numbers are dates only if they are years in turn, or days in full.
        let is_date = |column: &usize| match number(*column) {
            _ if calendar::parse(row.cell(*column)).is_none() => false,
            Some(year @ ..3000) => [column + 1, column.wrapping_sub(1)]
                .into_iter()
                .filter_map(number)
                .any(|other| other.abs_diff(year) == 1),
            Some(_) => matches!(row.cell(*column).len(), 6 | 8),
            None => !numeral::is_number(row.cell(*column)),
        };
        let dates: Vec<usize> = (0..row.width()).filter(is_date).collect();
        if dates.len() < 3 || 2 * dates.len() < row.filled().count() {
            return None;
        }
        let below =
            (index + 1..grid.height()).map(|next| grid.row(next)).find(|row| !row.is_blank())?;
        let is_value = |&column: &usize| {
            numeral::is_number(below.cell(column)) || numeral::is_missing(below.cell(column))
        };
        (dates[0] > 0 && dates.iter().all(is_value)).then_some((index, dates))
    })
}

/// Makes a row of each date, and a column of each row.
fn turn(
    table: Table,
    dates: &[usize],
    options: &mut Options,
    names: &[&str],
) -> Result<Table, Error> {
    let (header, filters, mut reading) =
        (table.header(), Filters::find(&table, options)?, table.reading.clone());
    let is_filtered = !std::mem::take(&mut options.filters).is_empty();
    let (mut kept, mut others): (Vec<(String, Row)>, _) = (Vec::new(), Vec::new());
    for row in table.rows().filter(|row| !row.is_blank()) {
        let labels =
            || (0..dates[0]).map(|column| row.cell(column)).filter(|cell| !cell.is_empty());
        let whole = labels().collect::<Vec<_>>().join(" ");
        let name = labels().chain([whole.as_str()]).find_map(|label| position(names, label));
        match (table.overflow(row), filters.pass(row), name) {
            (Some(detail), ..) => return Err(Error::at(row.line, None, detail)),
            (_, true, Some(name)) if kept.len() < 2 * names.len() => {
                kept.push((names[name].to_owned(), row))
            }
            (_, true, None) if others.len() < OTHER_ROWS => others.push((whole, row)),
            _ => reading.leave_out("filter", row.line),
        }
    }
    if let ([], [(label, _)], [name], true) = (&kept[..], &mut others[..], names, is_filtered) {
        *label = (*name).to_owned();
    }
    kept.append(&mut others);
    let mut grid = Grid::default();
    grid.start_row(header.line)?;
    ["date"]
        .into_iter()
        .chain(kept.iter().map(|(name, _)| name.as_str()))
        .try_for_each(|name| grid.push(name))?;
    for &column in dates {
        grid.start_row(header.line)?;
        [header]
            .iter()
            .chain(kept.iter().map(|(_, row)| row))
            .try_for_each(|row| grid.push_copy(*row, column))?;
    }
    reading.notes.push(format!(
        "line {} holds the dates, so each line under it is read as a column",
        header.line
    ));
    Ok(Table { grid, header: 0, names_found: 0, reading })
}

/// The column whose cells, and not whose header, name the series.
fn column_of_names(table: &Table, names: &[&str]) -> Option<usize> {
    let (grid, header) = (&table.grid, wordiest_row(&table.grid));
    if grid.row(header).cells().any(|cell| position(names, cell).is_some()) {
        return None;
    }
    let wanted: HashSet<String> = names.iter().map(|name| folded(name)).collect();
    let rows = (header + 1..grid.height().min(SAMPLE)).map(|index| grid.row(index));
    let mut with_values = rows.filter(|row| row.filled().any(is_datum));
    with_values.find_map(|row| row.cells().position(|cell| wanted.contains(&folded(cell))))
}

/// The column of a long table's values; none if its lines are to be counted.
fn value_column(
    table: &Table,
    taken: &dyn Fn(usize) -> bool,
    options: &mut Options,
) -> Result<Option<usize>, Error> {
    if let Some(name) = options.mapped(VALUE) {
        let column = table.required(name, "correct the option `column`")?;
        options.columns.retain(|(field, _)| field != VALUE);
        return Ok(Some(column));
    }
    let header = table.header();
    let has_numbers = |&column: &usize| {
        let cells = || {
            table
                .rows()
                .take(HEAD_ROWS)
                .map(|row| row.cell(column))
                .filter(|cell| !numeral::is_missing(cell))
        };
        !taken(column)
            && 2 * cells().filter(|cell| numeral::is_number(cell)).count() > cells().count()
    };
    match (0..header.width()).filter(has_numbers).collect::<Vec<_>>()[..] {
        [column] => Ok(Some(column)),
        [] if options.sum_by.is_some() => Ok(None),
        _ => Err(Error::at(
            header.line,
            None,
            format!(
                "the series are named in the rows; say which of {} holds their values, with the option `column={VALUE}=HEADER`",
                listed(header.cells())
            ),
        )),
    }
}

/// Makes a column of each series that the `key` column names, and a row of each date.
fn widen(table: Table, key: usize, options: &mut Options, names: &[&str]) -> Result<Table, Error> {
    let (header, filters, mut reading) =
        (table.header(), Filters::find(&table, options)?, table.reading.clone());
    options.filters.clear();
    let Some(source) = DateSource::find(&table, options, &[key])? else {
        let detail = "the series are named in the rows, and no dates say which rows belong together; add some, or name \
                      their column with the option `column=at=HEADER`";
        return Err(Error::at(header.line, None, detail.into()));
    };
    let taken = |column| {
        column == key || filters.use_column(column) || source.columns().any(|part| part == column)
    };
    let value = value_column(&table, &taken, options)?;
    let places: HashMap<String, usize> = names.iter().map(|name| folded(name)).zip(0..).collect();
    // For each new row, its lines with their series. A series that comes again on one date starts another row.
    let (mut groups, mut latest): (Vec<Vec<(usize, Row)>>, _) = (Vec::new(), HashMap::new());
    for row in table.rows() {
        match (
            table.overflow(row),
            places.get(&folded(row.cell(key))).filter(|_| filters.pass(row)),
        ) {
            (Some(detail), Some(_)) => return Err(Error::at(row.line, None, detail)),
            (_, None) => {
                reading.leave_out(if row.is_blank() { "blank" } else { "filter" }, row.line)
            }
            (None, Some(&series)) => {
                let group = latest.entry(source.text(row)).or_insert(groups.len());
                if groups.get(*group).is_none_or(|lines| lines.iter().any(|line| line.0 == series))
                {
                    *group = groups.len();
                    groups.push(Vec::with_capacity(1));
                }
                groups[*group].push((series, row));
            }
        }
    }
    let copied: Vec<usize> =
        (0..header.width()).filter(|&column| column != key && Some(column) != value).collect();
    let present: Vec<usize> = (0..names.len())
        .filter(|series| groups.iter().flatten().any(|line| line.0 == *series))
        .collect();
    let mut grid = Grid::default();
    grid.start_row(header.line)?;
    copied.iter().try_for_each(|&column| grid.push_copy(header, column))?;
    present.iter().try_for_each(|&series| grid.push(names[series]))?;
    for lines in &groups {
        grid.start_row(lines[0].1.line)?;
        copied.iter().try_for_each(|&column| grid.push_copy(lines[0].1, column))?;
        for series in &present {
            match (lines.iter().find(|line| line.0 == *series), value) {
                (Some((_, row)), Some(value)) => grid.push_copy(*row, value),
                (Some(_), None) => grid.push_number(1.0),
                (None, _) => grid.push(if options.sum_by.is_some() { "0" } else { "" }),
            }?;
        }
    }
    let values = value.map_or("its lines counted".into(), |value| {
        format!("its values from `{}`", excerpt(header.cell(value)))
    });
    reading.notes.push(format!("each `{}` is a series, with {values}", excerpt(header.cell(key))));
    Ok(Table { grid, header: 0, names_found: 0, reading })
}

/// The names that two rows of words give together. An upper cell reaches over the empty ones to its right.
fn joined(upper: Row, lower: Row) -> Option<Vec<String>> {
    if upper.is_blank()
        || lower.filled().count() < 2
        || upper.filled().chain(lower.filled()).any(is_datum)
    {
        return None;
    }
    let mut above = "";
    let name = |column: usize| {
        above = Some(upper.cell(column)).filter(|cell| !cell.is_empty()).unwrap_or(above);
        format!("{above} {}", lower.cell(column)).trim().to_owned()
    };
    Some((0..upper.width().max(lower.width())).map(name).collect())
}

/// Joins a header of two rows, if no one row tells the series apart.
pub fn join_header_rows(table: Table, names: &[&str]) -> Result<Table, Error> {
    let found = names.iter().filter(|name| matches!(table.column(name), Ok(Some(_)))).count();
    let old = &table.grid;
    let has_repeats = |row: Row| {
        let mut seen = HashSet::new();
        !row.filled().all(|cell| seen.insert(cell))
    };
    let pair = |index: usize| {
        let (upper, lower) = (old.row(index), old.row(index + 1));
        let headers = joined(upper, lower)?;
        let named = headers.iter().filter(|header| position(names, header).is_some()).count();
        (named > found || has_repeats(upper) || has_repeats(lower)).then_some((index, headers))
    };
    let has_all = found == names.len() && found > 0;
    let heads = 0..old.height().saturating_sub(2).min(table.header + 2);
    let Some((index, mut headers)) = heads.filter(|_| !has_all).find_map(pair) else {
        return Ok(table);
    };
    // pandas names the dates in a third row, and the two rows above it.
    let third = old.row(index + 2);
    let names_dates =
        third.filled().count() == 1 && !third.cell(0).is_empty() && !is_datum(third.cell(0));
    if names_dates {
        headers[0] = third.cell(0).to_owned();
    }
    let mut grid = Grid::default();
    (0..index).try_for_each(|title| grid.push_row(old.row(title)))?;
    grid.start_row(old.row(index).line)?;
    headers.iter().try_for_each(|header| grid.push(header))?;
    (index + 2 + usize::from(names_dates)..old.height())
        .try_for_each(|data| grid.push_row(old.row(data)))?;
    let mut reading = table.reading.clone();
    reading.notes.push(format!(
        "lines {} and {} are joined into one header",
        old.row(index).line,
        old.row(index + 1).line
    ));
    Ok(Table::under(grid, index, reading))
}
