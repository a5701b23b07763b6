//! Rows that sum up others.

use super::columns::Columns;
use super::numeral::{self, Mark, Numeral};
use super::{Reading, Row, calendar};

const TOTAL_WORDS: &str = "total totals subtotal sum average mean avg summe gesamt gesamtergebnis somme totale \
                           totaal suma soma итого 合计 合計";

pub fn is_total(row: Row) -> bool {
    let label =
        row.filled().find(|cell| !numeral::is_number(cell)).unwrap_or_default().to_lowercase();
    let mut words =
        label.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty());
    words.any(|word| TOTAL_WORDS.split(' ').any(|known| known == word))
}

/// Whether the last row lacks the label that the others have, and holds their sum.
pub fn ends_in_sum(rows: &[Row], columns: &Columns) -> bool {
    let label = columns.date.as_ref().map_or(0, |source| source.parts[0]);
    let Some((last, others @ [first, _, ..])) = rows.split_last() else { return false };
    last.cell(label).is_empty()
        && !first.cell(label).is_empty()
        && columns.of_values().all(|column| column != label)
        && is_sum_of(*last, others, columns)
}

/// Whether, in some column, the row holds the sum of the others.
fn is_sum_of(total: Row, others: &[Row], columns: &Columns) -> bool {
    let is_sum = |column: usize, mark: Mark| {
        let value = |row: &Row| Numeral::parse(row.cell(column))?.value(mark, false);
        let sum: f64 = others.iter().filter_map(value).sum();
        value(&total).is_some_and(|total| (total - sum).abs() <= 1e-6 * sum.abs())
    };
    columns.of_values().any(|column| is_sum(column, Mark::Point) || is_sum(column, Mark::Comma))
}

/// Leaves out each month, quarter or year that only heads the days beside it, or holds their sum.
pub fn without_subtotals<'t>(
    rows: Vec<Row<'t>>,
    columns: &Columns,
    reading: &mut Reading,
) -> Vec<Row<'t>> {
    let Some(source) = &columns.date else { return rows };
    let is_coarse =
        |row: &Row| calendar::parse(&source.text(*row)).is_some_and(|date| date.is_coarse);
    let coarse: Vec<usize> = (0..rows.len()).filter(|&index| is_coarse(&rows[index])).collect();
    if 2 * coarse.len() >= rows.len() {
        return rows;
    }
    let mut is_kept = vec![true; rows.len()];
    for (place, &index) in coarse.iter().enumerate() {
        let above = &rows[place.checked_sub(1).map_or(0, |before| coarse[before] + 1)..index];
        let below = &rows[index + 1..coarse.get(place + 1).map_or(rows.len(), |next| *next)];
        let is_heading =
            columns.of_values().all(|column| numeral::is_missing(rows[index].cell(column)));
        let sums = |days: &[Row]| {
            !days.is_empty() && (is_heading || is_sum_of(rows[index], days, columns))
        };
        if sums(above) || sums(below) {
            reading.leave_out("total", rows[index].line);
            is_kept[index] = false;
        }
    }
    rows.into_iter().zip(is_kept).filter_map(|(row, is_kept)| is_kept.then_some(row)).collect()
}
