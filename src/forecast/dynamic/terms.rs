//! Which effects a context allows. How large each is, the rows decide.

use std::sync::Arc;

use chrono::{DateTime, Datelike, NaiveDate};

use super::design::{Basis, Design, Role, Slots, Table, Term};
use crate::domain::time::{DAY, MONTH, WEEK};
use crate::forecast::data::{Context, Labels, Values};
use crate::math::stats::{Interval, Moments, extent, quantile};

/// A cycle or a predictor of more slots gets a table.
const MOST_COLUMNS: usize = 24;
const YEAR: i64 = DAY * 36_525 / 100;
/// The quantiles of a predictor between which its effect may bend.
const KNOTS: [f64; 7] = [0.0, 0.08, 0.25, 0.5, 0.75, 0.92, 1.0];
/// A predictor's effect goes on for this share of its range beyond what has been seen.
const OVERSHOOT: f64 = 0.25;

// What effects are guessed to be, as shares of the level. They are usual sizes in retail data, and a few cycles overrule them.
const SEASON: f64 = 0.07;
/// The first and last harmonic of each band.
const WAVES: [(usize, usize, f64); 3] = [(1, 2, 0.08), (3, 5, 0.04), (6, 10, 0.02)];
const FAINT: f64 = 0.01;
const WORKING_DAY: f64 = 0.02;
const FLAG: f64 = 0.15;
const SIDE_EFFECT: f64 = 0.05;
/// For each sd of a number: along a line, off it, and a period later.
const SLOPE: f64 = 0.06;
const BEND: f64 = 0.03;
const AFTERMATH: f64 = 0.02;

/// How a numeric predictor is brought to a common scale. A flag counts 1 away from its usual value.
struct Standard {
    usual: f64,
    unit: f64,
    seen: Interval,
    is_flag: bool,
}

impl Standard {
    /// `None` if the values are all the same.
    fn of(past: &[f64]) -> Option<Self> {
        let (low, high) = Some(extent(past.iter().copied())).filter(|(low, high)| low < high)?;
        let is_flag = past.iter().all(|value| [low, high].contains(value));
        let unit =
            if is_flag { high - low } else { Moments::of(past.iter().copied()).sd().max(1e-140) };
        Some(Self {
            usual: quantile(&mut past.to_vec(), 0.5),
            unit,
            seen: Interval::new(low, high),
            is_flag,
        })
    }

    fn apply(&self, value: f64) -> f64 {
        let margin = OVERSHOOT * self.seen.width();
        (value.clamp(self.seen.min - margin, self.seen.max + margin) - self.usual) / self.unit
    }
}

/// The days from Monday to Friday in a date's month, beyond five in seven: the trading-day effect of seasonal adjustment.
fn extra_working_days(date: &NaiveDate) -> f64 {
    let first = (date.weekday().num_days_from_monday() + 35 - date.day0()) % 7;
    let beyond_four_weeks = 0..u32::from(date.num_days_in_month()) - 28;
    beyond_four_weeks.map(|day| f64::from((first + day) % 7 < 5) - 5.0 / 7.0).sum()
}

impl Design {
    pub fn of(context: &Context) -> Self {
        let mut design = Self::default();
        let days: Vec<NaiveDate> = (context.dates.iter())
            .map(|at| DateTime::from_timestamp_millis(*at).unwrap_or_default().date_naive())
            .collect();
        design.add_seasons(context, &days);
        if !days.is_empty() && !context.seasons.contains(&1) {
            design.add_calendar(context, &days);
        }
        let weekends: Vec<bool> = (days.iter().filter(|_| context.step <= DAY))
            .map(|day| day.weekday().num_days_from_monday() >= 5)
            .collect();
        if let Some(holidays) = &context.holidays {
            design.add_holidays(context, holidays, &weekends);
        }
        for (index, predictor) in context.predictors.iter().enumerate() {
            match &predictor.values {
                Values::Numbers(values) => {
                    design.add_numbers(Role::Predictor(index), values, context.past, &weekends)
                }
                Values::Labels(labels) => design.add_labels(Role::Predictor(index), labels),
            }
        }
        design
    }

    fn add(&mut self, role: Role, guess: f64, basis: Basis) {
        self.terms.push(Term { role, basis, guess });
    }

    fn add_slots(&mut self, role: Role, guess: f64, slots: Slots, count: usize) {
        self.add(role, guess, Basis::Slots { slots, count, offset: (count as f64).recip() });
    }

    /// Slow waves are the likelier, so they have priors of their own.
    fn add_waves(&mut self, role: Role, phases: Arc<[f64]>, most: usize) {
        for (first, last, guess) in WAVES {
            if first <= most {
                self.add(
                    role,
                    guess,
                    Basis::Waves { phases: phases.clone(), harmonics: first..=last.min(most) },
                );
            }
        }
    }

    fn add_seasons(&mut self, context: &Context, days: &[NaiveDate]) {
        // Years have 52 weeks and a bit, so their dates tell their place.
        let is_year = |length: usize| length == 52 && context.step == WEEK && !days.is_empty();
        let lengths =
            context.seasons.iter().copied().filter(|&length| length > 1 && !is_year(length));
        let mut shorter = 1;
        for length in lengths {
            let role = Role::Season(length);
            let slots = |width: usize| {
                (0..context.length).map(|period| Some(period % length / width)).collect::<Slots>()
            };
            let phases = || {
                (0..context.length).map(|period| (period % length) as f64 / length as f64).collect()
            };
            if length <= MOST_COLUMNS && shorter == 1 {
                self.add_slots(role, SEASON, slots(1), length);
                self.classes.push(slots(1));
                if length >= 12 {
                    self.add_waves(role, phases(), 2);
                }
            } else {
                if shorter == 1 {
                    self.add_waves(role, phases(), (length / 4).min(10));
                } else if !days.is_empty() && context.step < DAY {
                    let weekdays =
                        days.iter().map(|day| Some(day.weekday().num_days_from_monday() as usize));
                    self.add_slots(role, SEASON, weekdays.collect(), 7);
                }
                self.tables.push(Table { role, slots: slots(1), count: length, is_dense: true });
            }
            shorter = length;
        }
    }

    fn add_calendar(&mut self, context: &Context, days: &[NaiveDate]) {
        let span = context.dates[context.past - 1] - context.dates[0];
        let slots = |of: fn(&NaiveDate) -> u32| {
            days.iter().map(|day| Some(of(day) as usize)).collect::<Slots>()
        };
        let (year, month) =
            (Role::Calendar("the time of year"), Role::Calendar("the day of the month"));
        if context.step == MONTH {
            let values = days.iter().map(extra_working_days).collect();
            let role = Role::Calendar("the month's working days");
            self.add(role, WORKING_DAY, Basis::Line { values, lag: 0 });
        }
        if context.step > 2 * WEEK {
            return;
        }
        if span > 80 * DAY {
            let phase =
                |day: &NaiveDate| f64::from(day.day0()) / f64::from(day.num_days_in_month());
            let harmonics = 1..=if context.step <= DAY { 2 } else { 1 };
            self.add(
                month,
                FAINT,
                Basis::Waves { phases: days.iter().map(phase).collect(), harmonics },
            );
        }
        if context.step <= DAY && span > 55 * DAY {
            // A month's last day is its own slot, whatever its number.
            let slots = slots(|day| {
                if day.day() == u32::from(day.num_days_in_month()) { 30 } else { day.day0() }
            });
            self.tables.push(Table { role: month, slots, count: 31, is_dense: false });
        }
        if span > YEAR {
            let phases = context.dates.iter().map(|at| at.rem_euclid(YEAR) as f64 / YEAR as f64);
            self.add_waves(year, phases.collect(), 10);
            self.add_slots(year, FAINT, slots(NaiveDate::month0), 12);
            let (slots, count) = match context.step <= DAY {
                true => (slots(|day| 31 * day.month0() + day.day0()), 372),
                false => (slots(|day| day.iso_week().week0()), 53),
            };
            self.tables.push(Table { role: year, slots, count, is_dense: context.step > DAY });
        }
        // Some calendars of trade have 52 weeks in every year.
        if span > YEAR && context.step == WEEK {
            let slots = (0..context.length).map(|period| Some(period % 52)).collect();
            self.tables.push(Table { role: year, slots, count: 52, is_dense: false });
        }
    }

    fn add_holidays(&mut self, context: &Context, holidays: &Labels, weekends: &[bool]) {
        let is_holiday: Vec<f64> =
            holidays.codes.iter().map(|code| f64::from(code.is_some())).collect();
        let day = (DAY / context.step.max(1)).max(1) as usize;
        // The working days just before and just after one.
        let beside = |period: usize| {
            let at =
                |other: Option<usize>| other.and_then(|other| is_holiday.get(other)) == Some(&1.0);
            [Some(period + day), period.checked_sub(day)]
                .into_iter()
                .position(at)
                .filter(|_| !at(Some(period)))
        };
        let slots = (0..context.length).map(beside).collect::<Slots>();
        self.add_flag(Role::Holiday, is_holiday.into(), weekends);
        self.add(Role::Holiday, SIDE_EFFECT, Basis::Slots { slots, count: 2, offset: 0.0 });
        let (slots, count): (Slots, _) = (holidays.codes.as_slice().into(), holidays.names.len());
        self.tables.push(Table { role: Role::Holiday, slots, count, is_dense: true });
    }

    /// A flag may mean something else on a weekend, as a holiday does.
    fn add_flag(&mut self, role: Role, values: Arc<[f64]>, weekends: &[bool]) {
        if !weekends.is_empty() {
            let values = values
                .iter()
                .zip(weekends)
                .map(|(value, is_weekend)| value * f64::from(*is_weekend));
            self.add(role, SIDE_EFFECT, Basis::Line { values: values.collect(), lag: 0 });
        }
        self.classes.push(values.iter().map(|value| (*value != 0.0).then_some(0)).collect());
        self.add(role, FLAG, Basis::Line { values, lag: 0 });
    }

    fn add_numbers(&mut self, role: Role, values: &[f64], past: usize, weekends: &[bool]) {
        let Some(standard) = Standard::of(&values[..past]) else { return };
        let values: Arc<[f64]> = values.iter().map(|value| standard.apply(*value)).collect();
        self.add(role, AFTERMATH, Basis::Line { values: values.clone(), lag: 1 });
        if standard.is_flag {
            return self.add_flag(role, values, weekends);
        }
        let mut seen = values[..past].to_vec();
        let mut knots = KNOTS.map(|level| quantile(&mut seen, level)).to_vec();
        knots.dedup();
        if knots.len() > 2 {
            self.add(role, BEND, Basis::Ramps { values: values.clone(), knots });
        }
        self.add(role, SLOPE, Basis::Line { values, lag: 0 });
    }

    fn add_labels(&mut self, role: Role, labels: &Labels) {
        let (slots, count): (Slots, _) = (labels.codes.as_slice().into(), labels.names.len());
        self.classes.push(slots.iter().map(|slot| slot.map(|_| 0)).collect());
        match count {
            0 => {}
            1..=MOST_COLUMNS => self.add(role, FLAG, Basis::Slots { slots, count, offset: 0.0 }),
            _ => self.tables.push(Table { role, slots, count, is_dense: true }),
        }
    }
}
