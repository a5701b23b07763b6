//! From the rows, their calendar and the coming values to a [`Context`].

use super::calendar::Calendar;
use super::context::{Context, Predictor};
use super::history::History;
use super::holidays::{self, Holidays};
use super::predictors::Sent;
use super::season;
use crate::domain::time::{Moment, WEEK};
use crate::domain::{Cell, Coming, Known, MAX_HORIZON, Target};

/// What the spec says of the context.
#[derive(Clone, Default)]
pub struct Wishes {
    /// The lengths of the seasons, shortest first.
    pub seasons: Vec<usize>,
    pub predictors: Vec<String>,
    pub holidays: Option<String>,
    /// How many coming periods the decision looks at.
    pub reach: usize,
}

/// All that a context is made from. Many models need none, so it is made on demand.
pub struct Outline {
    pub wishes: Wishes,
    pub calendar: Option<Calendar>,
    /// For each period that has a row, its local date and its predictors.
    pub dates: Vec<Option<i64>>,
    pub known: Vec<Vec<Option<Known>>>,
    pub coming: Vec<Coming>,
    /// How many rows are stored, and the date of the last.
    pub rows: u64,
    pub last: Option<Moment>,
}

impl Outline {
    pub fn context(&self, periods: &History) -> Context {
        let past = periods.len();
        let mut context = Context {
            past,
            length: past + MAX_HORIZON,
            seasons: self.seasons(periods),
            ..Context::default()
        };
        if let Some(calendar) = &self.calendar {
            context.step = calendar.step();
            // A period with no row has no value either, so a rough date will do.
            let mut later = 0;
            context.dates = self
                .dates
                .iter()
                .rev()
                .map(|date| {
                    later = date.unwrap_or(later - context.step);
                    later
                })
                .collect();
            context.dates.reverse();
            context.dates.extend(calendar.coming().chain(std::iter::repeat(0)).take(MAX_HORIZON));
        }
        if let Some(holidays) =
            self.wishes.holidays.as_deref().and_then(|code| Holidays::of(code).ok())
        {
            self.add_holidays(&holidays, &mut context);
        }
        let is_observed: Vec<bool> = (0..past)
            .map(|period| periods.columns().iter().any(|cells| cells[period].value.is_some()))
            .collect();
        let coming =
            self.coming_by_period(context.dates.get(past..).unwrap_or_default(), context.step);
        for (index, name) in self.wishes.predictors.iter().enumerate() {
            let rows = self.known.iter().map(Vec::as_slice).chain(coming.iter().copied());
            let values = rows.map(|row| row.get(index)?.as_ref()).collect();
            let sent = Sent {
                name,
                values,
                is_observed: &is_observed,
                reach: self.wishes.reach.clamp(1, MAX_HORIZON),
            };
            context
                .predictors
                .push(Predictor { name: name.clone(), values: sent.read(&mut context.warnings) });
        }
        context
    }

    /// The user's, or else the calendar's, or else one that the values show.
    fn seasons(&self, periods: &History) -> Vec<usize> {
        let of_calendar = self.calendar.as_ref().map(|calendar| &calendar.seasons);
        let known = [&self.wishes.seasons]
            .into_iter()
            .chain(of_calendar)
            .find(|seasons| !seasons.is_empty());
        let detect = |cells: &Vec<Cell>| {
            season::detect(
                &cells.iter().map(|cell| cell.value.unwrap_or(f64::NAN)).collect::<Vec<_>>(),
            )
        };
        known.cloned().unwrap_or_else(|| {
            periods.columns().iter().take(3).find_map(detect).into_iter().collect()
        })
    }

    fn add_holidays(&self, holidays: &Holidays, context: &mut Context) {
        if context.dates.is_empty() || context.step > 2 * WEEK {
            return context.warnings.push(
                "`holidays` is not used: it needs rows with regular dates, at most two weeks apart"
                    .to_owned(),
            );
        }
        let labels = holidays.in_periods(&context.dates, context.step);
        let (past, coming) = labels.codes.split_at(context.past);
        if !holidays::are_known_at(context.dates[context.past]) {
            let (first, last) = holidays::YEARS.into_inner();
            context.warnings.push(format!("`holidays` are known from {first} to {last} only"));
        } else if let Some(code) = coming
            .iter()
            .take(self.wishes.reach.max(1))
            .flatten()
            .next()
            .filter(|_| past.iter().all(Option::is_none))
        {
            context.warnings.push(format!(
                "{} is coming, and no row has been on a holiday, so its effect is unknown",
                labels.names[*code]
            ));
        }
        context.holidays = Some(labels);
    }

    /// Dates are matched to the calendar's. Without one, they follow the last row in their order.
    fn coming_by_period(&self, starts: &[i64], step: i64) -> Vec<&[Option<Known>]> {
        let (mut periods, mut turns) = (vec![&[][..]; MAX_HORIZON], 0..);
        for Coming { period, offset, predictors } in &self.coming {
            let ahead = match *period {
                Target::Position(position) => {
                    position.checked_sub(self.rows).map(|ahead| ahead as usize)
                }
                Target::Date(at) if Some(at) <= self.last.map(Moment::instant) => None,
                Target::Date(_) if starts.is_empty() => turns.next(),
                Target::Date(at) => {
                    let local = Moment::of_instant(at, *offset).local;
                    starts.iter().position(|start| 2 * (local - start).abs() < step)
                }
            };
            if let Some(slot) = ahead.and_then(|ahead| periods.get_mut(ahead)) {
                *slot = predictors;
            }
        }
        periods
    }
}
