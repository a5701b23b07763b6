//! Single sales, summed into periods of the local clocks.

use std::collections::BTreeMap;

use chrono::{DateTime, Datelike};

use super::sheet::{self, MAX_ROWS, MAX_VALUES, Period, Reading};
use crate::domain::time::{DAY, HOUR, MONTH, Moment, WEEK};
use crate::domain::{Cell, Known, Observation, Place, Rejection, Zone};

type Rows = Vec<(Place, Observation)>;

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

fn length(period: Period) -> i64 {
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

/// A row for each period from the first line's to the last's, with zeros where there is none. One that has not ended by
/// `now` is left out, since its sum would change.
pub fn by(
    period: Period,
    lines: Rows,
    zone: &Zone,
    now: i64,
    reading: &mut Reading,
) -> Result<Rows, Rejection> {
    let (count, name) = (lines.len(), period.name());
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

    let (mut rows, mut zeros, mut next) = (Rows::new(), 0, None);
    let row = |start, cells| Observation::new(Some(zone.place(start, None)), cells);
    for (place, start, mut cells, predictors) in sums.into_values() {
        while let Some(empty) = next.filter(|next: &Moment| next.instant() < start.instant()) {
            rows.push((place, row(empty, vec![Cell::of(0.0); width])));
            (next, zeros) = (Some(following(period, empty)), zeros + 1);
        }
        cells.iter_mut().for_each(|cell| cell.value = cell.value.map(without_rounding_errors));
        rows.push((
            place,
            Observation {
                predictors: predictors.into_iter().map(usual).collect(),
                ..row(start, cells)
            },
        ));
        next = Some(following(period, start));
    }
    let end = next
        .map(|end| zone.place(end, None))
        .map(|end| Moment { offset: end.offset.or(offset), ..end });
    if let Some((_, open)) =
        rows.pop_if(|(_, last)| last.at <= Some(now) && end.is_some_and(|end| end.instant() > now))
    {
        let start = open.moment().map(Moment::shortest).unwrap_or_default();
        reading.notes.push(format!("the {name} from {start} has not ended, and is left out; send its lines again when it has"));
    }
    reading.notes.push(format!(
        "{count} lines are summed into {} {name}s, of which {zeros} have no line and are 0; the first and the last are taken to be whole",
        rows.len()
    ));
    reading
        .notes
        .extend((blanks > 0).then(|| format!("{blanks} lines lack a value, and add nothing")));
    Ok(rows)
}

/// A period's value of a predictor: the mean of its lines' numbers, or else its first label.
fn usual(values: Vec<Known>) -> Option<Known> {
    let numbers: Option<Vec<f64>> = values.iter().map(Known::number).collect();
    let mean = |numbers: Vec<f64>| {
        Known::Number(without_rounding_errors(numbers.iter().sum::<f64>() / numbers.len() as f64))
    };
    numbers.filter(|numbers| !numbers.is_empty()).map(mean).or_else(|| values.into_iter().next())
}

/// So that a sum does not depend on the order of its lines, and a file may be sent again.
fn without_rounding_errors(sum: f64) -> f64 {
    if sum.fract() == 0.0 { sum } else { format!("{sum:.11e}").parse().unwrap_or(sum) }
}
