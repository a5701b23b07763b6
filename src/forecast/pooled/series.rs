//! One item's rows, laid on the shared periods.

use std::collections::BTreeMap;

use super::coding::Coding;
use super::grid::Grid;
use crate::domain::time::Moment;
use crate::domain::{Cell, Coming, Known, Observation, Target};
use crate::math::stats::Moments;

/// In a gap, a number keeps this share of its distance from the usual in each period.
const PERSISTENCE: f32 = 0.7;

pub struct Series {
    /// The period of its first row, or `end` if it has none.
    pub first: usize,
    /// The period after its last row.
    pub after_last: usize,
    /// The period that it is decided for.
    pub end: usize,
    /// From the first period on. NaN is missing.
    values: Vec<f64>,
    /// The cells that are censored or partly exposed.
    flagged: BTreeMap<usize, Cell>,
    pub predictors: Vec<Predictor>,
    /// 1 if its values are whole, and so taken for counts; else 0.
    pub unit: f64,
    pub mean: f64,
    has_rows: bool,
    pub has_negative_values: bool,
    pub keeps_longer_cadence: bool,
    /// Whether predictors were sent for a coming period.
    pub is_expected: bool,
    pub group: usize,
}

pub struct Predictor {
    /// From the series' first period to the last that is known, with the gaps filled.
    values: Vec<f32>,
    pub usual: f32,
    persistence: f32,
    /// For how many periods from the series' end on it was sent.
    pub known_ahead: usize,
}

impl Predictor {
    /// NaN is a gap.
    fn new(mut values: Vec<f32>, coding: &Coding, past: usize) -> Self {
        let known_ahead = values.iter().skip(past).take_while(|value| !value.is_nan()).count();
        let known =
            Moments::of(values.iter().filter(|own| !own.is_nan()).map(|own| f64::from(*own)));
        let (usual, persistence) = match coding {
            Coding::Labels(_) => (0.0, 0.0),
            _ if known.count == 0 => (f32::NAN, 0.0),
            Coding::Flag => (known.mean as f32, 0.0),
            _ => (known.mean as f32, PERSISTENCE),
        };
        let mut last = usual;
        for value in &mut values {
            last = if value.is_nan() { usual + persistence * (last - usual) } else { *value };
            *value = last;
        }
        Self { values, usual, persistence, known_ahead }
    }

    fn at(&self, index: usize) -> f32 {
        self.values.get(index).copied().unwrap_or_else(|| {
            let left = self.persistence.powi((index + 1 - self.values.len()) as i32);
            self.usual + left * (self.values.last().unwrap_or(&self.usual) - self.usual)
        })
    }
}

impl Series {
    pub fn new(grid: &Grid, rows: &[Observation], coming: &[Coming], group: usize) -> Self {
        let period_of = |(index, row): (usize, &Observation)| match row.moment() {
            Some(at) => grid.period_of(at.local),
            None => grid.now.checked_sub(rows.len() - index),
        };
        let placed = rows.iter().enumerate().filter_map(|own| Some((period_of(own)?, own.1)));
        let placed: Vec<(usize, &Observation)> = placed.collect();
        let after_last = placed.iter().map(|own| own.0 + 1).max().unwrap_or(0);
        let end = after_last.max(grid.now);
        let first = placed.iter().map(|own| own.0).min().unwrap_or(end);

        let (mut values, mut flagged) = (vec![f64::NAN; end - first], BTreeMap::new());
        for (period, row) in &placed {
            let cell = Cell { value: row.cells[0].value.map(|own| own.max(0.0)), ..row.cells[0] };
            values[period - first] = cell.value.unwrap_or(f64::NAN);
            flagged.extend((cell.censored || cell.exposure != 1.0).then_some((*period, cell)));
        }
        let sent = placed.iter().map(|(period, row)| (*period, &row.predictors[..]));
        let ahead = coming_periods(grid, coming, rows, end);
        let sent: Vec<_> = sent.chain(ahead.iter().copied()).collect();
        let length = sent.iter().map(|own| own.0 + 1 - first).max().unwrap_or(0);
        let predictor = |(index, coding): (usize, &Coding)| {
            let mut codes = vec![f32::NAN; length];
            for (period, known) in &sent {
                let value = known.get(index).and_then(|value| coding.code(value.as_ref()?));
                codes[period - first] = value.unwrap_or(f32::NAN);
            }
            Predictor::new(codes, coding, end - first)
        };
        let seen = || placed.iter().filter_map(|(_, row)| row.cells[0].whole_value());
        Self {
            first,
            after_last,
            end,
            predictors: grid.codings.iter().enumerate().map(predictor).collect(),
            unit: f64::from(seen().all(|value| value.fract() == 0.0)),
            mean: Moments::of(values.iter().copied().filter(|value| !value.is_nan())).mean,
            has_negative_values: seen().any(|value| value < 0.0),
            has_rows: !rows.is_empty(),
            keeps_longer_cadence: placed.len() >= 12
                && placed.windows(2).all(|pair| pair[1].0 > pair[0].0 + 1),
            is_expected: !ahead.is_empty(),
            values,
            flagged,
            group,
        }
    }

    /// The periods between its last row and the one that it is decided for. Rows before the window count as at its start.
    pub fn absence(&self) -> usize {
        if self.has_rows { self.end - self.after_last } else { 0 }
    }

    pub fn cell(&self, period: usize) -> Cell {
        let value = Some(self.values[period - self.first]).filter(|value| !value.is_nan());
        self.flagged.get(&period).copied().unwrap_or(Cell { value, ..Cell::MISSING })
    }

    /// In any period from the first on.
    pub fn predictor(&self, index: usize, period: usize) -> f32 {
        self.predictors[index].at(period - self.first)
    }

    /// Replaces `row` by the columns of its predictors.
    pub fn columns(&self, grid: &Grid, period: usize, row: &mut Vec<f64>) {
        row.clear();
        for (coding, own) in grid.codings.iter().zip(&self.predictors) {
            coding.extend(own.at(period - self.first), own.usual, row);
        }
    }
}

/// Those from `end` on. Dates are matched to the calendar's. Without one, they follow in their order.
fn coming_periods<'a>(
    grid: &Grid,
    coming: &'a [Coming],
    rows: &[Observation],
    end: usize,
) -> Vec<(usize, &'a [Option<Known>])> {
    let (count, latest) = (rows.len() as u64, rows.last().and_then(|row| row.at));
    let place = |(turn, own): (usize, &'a Coming)| {
        let period = match own.period {
            Target::Position(position) => end + position.checked_sub(count)? as usize,
            Target::Date(_) if grid.context.dates.is_empty() => end + turn,
            Target::Date(at) => grid.period_near(Moment::of_instant(at, own.offset).local)?,
        };
        (end..grid.context.length).contains(&period).then_some((period, &own.predictors[..]))
    };
    coming.iter().filter(|own| own.is_after(count, latest)).enumerate().filter_map(place).collect()
}
