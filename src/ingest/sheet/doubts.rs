//! Signs that a table is not one series with a row for each period.

use super::columns::Columns;
use super::date_source::speaks_of_time;
use super::{Error, Options, Reading, Record, Row, Table, numeral};
use crate::domain::text::{excerpt, listed};
use crate::domain::time::{DAY, HOUR, MINUTE};

/// The rows and the columns by which a table is judged.
const SAMPLE: usize = 2000;
const WIDTH: usize = 100;
/// Fewer rows than this may be irregular by chance.
const FEW: usize = 12;

pub fn note_lack_of_dates(
    table: &Table,
    columns: &Columns,
    rows: &[Row],
    options: &Options,
    reading: &mut Reading,
) {
    if options.mapped("at").is_some() {
        return;
    }
    let header = table.header();
    let suspect = columns.unused(table).find(|&column| speaks_of_time(header.cell(column)));
    let example = suspect.map_or_else(String::new, |column| {
        let (name, cell) = (excerpt(header.cell(column)), excerpt(rows[0].cell(column)));
        format!(" (`{name}` holds `{cell}`, which is no whole date)")
    });
    reading.notes.push(format!(
        "no dates were understood{example}, so the first row is taken for the oldest, and rows that are sent again are stored again"
    ));
}

/// Notes text that is kept, if its letters depend on a guess of the encoding.
pub fn note_guessed_letters(labels: &[String], options: &Options, reading: &mut Reading) {
    let Some(encoding) = reading.encoding.filter(|_| options.encoding.is_none()) else { return };
    let is_guessed = |label: &&String| {
        label.contains(char::REPLACEMENT_CHARACTER)
            || !(label.is_ascii() || encoding.starts_with("UTF"))
    };
    reading.notes.extend(labels.iter().find(is_guessed).map(|label| {
        let label = excerpt(label);
        format!("`{label}` is read as {encoding}, which is a guess; if it is garbled, give the option `encoding`")
    }));
}

/// Notes a column in which a few labels recur, as those of shops or items do.
pub fn note_several_series(table: &Table, columns: &Columns, rows: &[Row], reading: &mut Reading) {
    let sample = || rows.iter().step_by(rows.len().div_ceil(SAMPLE).max(1));
    let labels_in = |column: usize| {
        let mut labels: Vec<&str> = sample().map(|row| row.cell(column)).collect();
        let count = labels.len();
        labels.sort_unstable();
        labels.dedup();
        let is_label =
            |cell: &&str| !cell.is_empty() && (!numeral::is_number(cell) || cell.len() < 4);
        let is_key = labels.len() > 1 && 3 * labels.len() <= count && labels.iter().all(is_label);
        (is_key && !speaks_of_time(table.header().cell(column))).then_some((column, labels))
    };
    if let Some((column, labels)) = columns.unused(table).take(WIDTH).find_map(labels_in) {
        let name = excerpt(table.header().cell(column));
        reading.notes.push(format!(
            "rows of every `{name}` ({}) are taken together; if they are several series, pick one, as in `filter={name}={}`",
            listed(labels.iter().copied().take(4)),
            excerpt(labels[0])
        ));
    }
}

/// Refuses whole numbers that come several times a day, at no step that a clock would keep.
pub fn refuse_single_sales(records: &[Record], table: &Table) -> Result<(), Error> {
    let times = || records.iter().take(SAMPLE).filter_map(Record::instant);
    let mut steps: Vec<i64> = times().zip(times().skip(1)).map(|(from, to)| to - from).collect();
    steps.retain(|step| *step < DAY / 2);
    let is_whole =
        |record: &Record| record.values.iter().flatten().all(|value| value.fract() == 0.0);
    if steps.len() < FEW || 2 * steps.len() < times().count() || !records.iter().all(is_whole) {
        return Ok(());
    }
    steps.sort_unstable();
    let count_near = |usual: i64, share: i64| {
        steps.iter().filter(|step| share * (*step - usual).abs() <= usual).count()
    };
    let minutes = [1, 5, 10, 15, 20, 30].map(|count| count * MINUTE);
    let hours = [1, 2, 3, 4, 6, 8].map(|count| count * HOUR);
    // A customary step may jitter. Any other must be kept closely.
    let customary = minutes.into_iter().chain(hours).map(|usual| count_near(usual, 6));
    let most = customary.chain([count_near(steps[steps.len() / 2], 50)]).max().unwrap_or(0);
    if 2 * most > steps.len() {
        return Ok(());
    }
    let detail = "the times keep no cadence, as if each line were one sale; sum them into periods with an option such as \
                  `sum_by=day`, or take each line for a period with `column=at=`";
    Err(Error::at(table.header().line, None, detail.into()))
}
