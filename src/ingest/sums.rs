//! Single sales, summed into periods of the local clocks.

use std::collections::BTreeMap;

use chrono::{DateTime, Datelike};

use super::sheet::{self, MAX_ROWS, MAX_VALUES, Period, Reading};
use super::upload::Lines;
use crate::domain::time::{DAY, HOUR, MONTH, Moment, WEEK};
use crate::domain::{Cell, Known, Observation, Place, Rejection, Zone};
use crate::math::digits::tidy;

/// 1970 began on a Thursday.
const FIRST_MONDAY: i64 = 4 * DAY;

/// The start of the period that holds a time. Only an hour keeps its offset: a date is the same under any.
fn start_of(period: Period, at: Moment) -> Moment {
    let midnight = at.local - at.local.rem_euclid(DAY);
    let local = match period {
        Period::Hour => return Moment { local: at.local - at.local.rem_euclid(HOUR), ..at },
        Period::Day => midnight,
        Period::Week => at.local - (at.local - FIRST_MONDAY).rem_euclid(WEEK),
        Period::Month => {
            midnight
                - DateTime::from_timestamp_millis(at.local)
                    .map_or(0, |date| i64::from(date.day0()) * DAY)
        }
    };
    Moment { local, offset: None }
}

pub fn length(period: Period) -> i64 {
    match period {
        Period::Hour => HOUR,
        Period::Day => DAY,
        Period::Week => WEEK,
        Period::Month => MONTH,
    }
}

fn following(period: Period, start: Moment) -> Moment {
    start_of(period, Moment { local: start.local + length(period) * 3 / 2, ..start })
}

/// A row for each period from the first line's to the last's, with zeros where there is none.
pub fn by(
    period: Period,
    lines: Lines,
    zone: &Zone,
    now: i64,
    reading: &mut Reading,
) -> Result<Lines, Rejection> {
    let (count, name) = (lines.len(), period.name());
    let Sums { rows: sums, open, blanks } = of_periods_with_lines(period, lines, zone, now)?;
    let (with_lines, mut rows) = (sums.len(), Lines::new());
    let ends = sums.into_iter().map(|(place, row)| (place, row.moment(), Some(row)));
    for (place, start, row) in ends.chain(open.map(|(place, _, start)| (place, Some(start), None)))
    {
        if let Some(((_, last), start)) = rows.last().zip(start) {
            let empty =
                zeros_after(last, period, zone).take_while(|own| own.at < Some(start.instant()));
            rows.extend(empty.map(|own| (place, own)));
        }
        rows.extend(row.map(|row| (place, row)));
    }
    reading.notes.push(format!(
        "{count} lines are summed into {} {name}s, of which {} have no line and are 0; the first and the last are taken to be whole",
        rows.len(),
        rows.len() - with_lines
    ));
    reading.notes.extend(notes(open, blanks));
    Ok(rows)
}

/// The periods after a row's.
fn zeros_after<'z>(
    row: &Observation,
    period: Period,
    zone: &'z Zone,
) -> impl Iterator<Item = Observation> + use<'z> {
    let (first, width) = (row.moment().map(|at| start_of(period, at)), row.cells.len());
    let starts = std::iter::successors(first, move |start| Some(following(period, *start))).skip(1);
    starts.map(move |start| {
        Observation::new(Some(zone.place(start, None)), vec![Cell::of(0.0); width])
    })
}

/// Gives zeros to the periods that lack a row, from that of this index up to and with `until`.
pub fn fill(rows: &mut Vec<Observation>, from: usize, period: Period, until: Moment, zone: &Zone) {
    let mut later = rows.split_off(from).into_iter().peekable();
    while let Some(row) = later.next() {
        let end = later.peek().map_or(Some(until.instant() + 1), |next| next.at);
        let empty = zeros_after(&row, period, zone).take_while(|own| own.at < end);
        rows.extend([row].into_iter().chain(empty));
    }
}

/// A period that has not ended: its first line, its kind and its start.
type Open = Option<(Place, Period, Moment)>;

pub struct Sums {
    pub rows: Lines,
    /// It is left out, since its sum would change.
    pub open: Open,
    /// How many lines lack a value.
    pub blanks: usize,
}

pub fn notes(open: Open, blanks: usize) -> impl Iterator<Item = String> {
    let open = open.map(|(_, period, start)| {
        format!(
            "the {} from {} has not ended, and is left out with any later one; send its lines again when it has",
            period.name(),
            start.shortest()
        )
    });
    open.into_iter()
        .chain((blanks > 0).then(|| format!("{blanks} lines lack a value, and add nothing")))
}

pub fn of_periods_with_lines(
    period: Period,
    lines: Lines,
    zone: &Zone,
    now: i64,
) -> Result<Sums, Rejection> {
    let width = lines.first().map_or(0, |(_, line)| line.cells.len());
    let (mut sums, mut blanks, mut offset) = (BTreeMap::new(), 0, None);
    for (place, line) in lines {
        let Some(at) = line.moment() else { continue };
        if line.cells.iter().any(|cell| cell.exposure != 1.0) {
            let detail = "an exposure is a share of a period, and cannot be summed; leave out the column, or `sum_by`";
            return Err(Rejection::Invalid(vec![place.fault(None, detail.into())]));
        }
        let start = start_of(period, at);
        let (.., cells, predictors) = sums.entry(start.instant()).or_insert_with(|| {
            (place, start, vec![Cell::MISSING; width], vec![Vec::new(); line.predictors.len()])
        });
        predictors.iter_mut().zip(&line.predictors).for_each(|(all, own)| all.extend(own.clone()));
        for (sum, cell) in cells.iter_mut().zip(&line.cells) {
            sum.value = cell.value.map(|value| value + sum.value.unwrap_or(0.0)).or(sum.value);
            sum.censored |= cell.censored;
        }
        blanks += usize::from(line.cells.iter().any(|cell| cell.value.is_none()));
        offset = at.offset;
    }
    let span =
        sums.keys().next_back().zip(sums.keys().next()).map_or(0, |(last, first)| last - first);
    let periods = (span / length(period)) as usize;
    if periods > MAX_ROWS || periods * width > MAX_VALUES {
        return Err(sheet::Error::too_many_values().into());
    }

    let has_ended = |start: Moment| {
        let end = zone.place(following(period, start), None);
        Moment { offset: end.offset.or(offset), ..end }.instant() <= now
    };
    // A file that lies wholly in the future, as a simulated one may, has no today to wait for.
    let waiting = match sums.keys().next() {
        Some(first) if *first <= now => {
            sums.values().rev().take_while(|own| !has_ended(own.1)).count()
        }
        _ => 0,
    };
    let row =
        |(place, start, mut cells, predictors): (Place, Moment, Vec<Cell>, Vec<Vec<Known>>)| {
            // So that a sum does not depend on the order of its lines, and a file may be sent again.
            cells.iter_mut().for_each(|cell| cell.value = cell.value.map(tidy));
            let predictors = predictors.into_iter().map(usual).collect();
            (
                place,
                Observation {
                    predictors,
                    ..Observation::new(Some(zone.place(start, None)), cells)
                },
            )
        };
    let mut rows: Lines = sums.into_values().map(row).collect();
    let open = rows.drain(rows.len() - waiting..).next();
    Ok(Sums {
        rows,
        open: open.and_then(|(place, row)| Some((place, period, row.moment()?))),
        blanks,
    })
}

/// A period's value of a predictor: the mean of its lines' numbers, or else its first label.
fn usual(values: Vec<Known>) -> Option<Known> {
    let numbers: Option<Vec<f64>> = values.iter().map(Known::number).collect();
    let mean =
        |numbers: Vec<f64>| Known::Number(tidy(numbers.iter().sum::<f64>() / numbers.len() as f64));
    numbers.filter(|numbers| !numbers.is_empty()).map(mean).or_else(|| values.into_iter().next())
}
