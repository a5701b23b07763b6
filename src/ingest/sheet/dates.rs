//! One order of day, month and year for the whole table, and the dates under it.

use chrono::{DateTime, Datelike};

use super::body::Body;
use super::calendar::{Day, Order, Stamp};
use super::date_source::DateSource;
use super::report::Flaws;
use super::{Error, Options, Reading, Row, Table, calendar};
use crate::domain::text::excerpt;
use crate::domain::time::{DAY, Moment};

pub fn read(
    table: &Table,
    source: &DateSource,
    body: &Body,
    options: &Options,
    this_year: i32,
    reading: &mut Reading,
) -> Result<Vec<Moment>, Error> {
    let name = Some(table.header().cell(source.parts[0]));
    let quoted = |row: Row| excerpt(&source.text(row));
    // A year or a month among days is likely to label their total.
    let is_coarse = |row: Row| {
        Some(source.text(row))
            .filter(|text| text.parse::<u32>().is_ok())
            .map(|text| text.len())
            .filter(|digits| matches!(digits, 4 | 6))
    };
    let (mut stamps, mut flaws) = (Vec::with_capacity(body.kept.len()), Flaws::default());
    for (index, &row) in body.kept.iter().enumerate() {
        let detail = match (calendar::parse(&source.text(row)), stamps.last()) {
            (
                Some(Stamp { day: Day::MonthAnd(month, year), .. }),
                Some(&Stamp { day: Day::MonthAnd(same, before), .. }),
            ) if month == same && year != before => {
                format!("`{}` may be a day without its year; write the year in full", quoted(row))
            }
            (Some(stamp), Some(before))
                if (stamp.is_bare || before.is_bare)
                    && is_coarse(row) != is_coarse(body.kept[0]) =>
            {
                format!(
                    "`{}` is written unlike the dates above it; write them all in one way",
                    quoted(row)
                )
            }
            (Some(stamp), _) => {
                stamps.push(stamp);
                continue;
            }
            (None, _) if quoted(row).is_empty() => {
                "the row has values and no date; give it one, or remove it".into()
            }
            (None, _) => format!(
                "`{}` is not a date; write it as in 2024-03-01, or name the column of dates with the option \
                 `column=at=HEADER` (`column=at=` for none)",
                quoted(row)
            ),
        };
        flaws.add(index, row.line, name, detail)?;
    }
    flaws.or(())?;

    let is_open = |stamp: &Stamp| matches!(stamp.day, Day::Open(_));
    let mut order = Order::Ymd;
    if let Some(first) = stamps.iter().position(is_open) {
        let orders = match options.date_order {
            Some(order) => vec![order],
            None => candidates(
                table,
                &stamps,
                &source.text(body.kept[first]),
                (source, body),
                this_year,
            ),
        };
        order = orders[0];
        let differs = |stamp: &Stamp| {
            orders.iter().any(|other| stamp.at(*other, this_year) != stamp.at(order, this_year))
        };
        if let Some(index) = stamps.iter().position(differs) {
            let meaning = |order: &Order| {
                let date = stamps[index]
                    .at(*order, this_year)
                    .and_then(DateTime::from_timestamp_millis)?;
                Some(format!("{} with `date_order={}`", date.date_naive(), order.name()))
            };
            let meanings = orders.iter().filter_map(meaning).collect::<Vec<_>>().join(" and ");
            let row = body.kept[index];
            let detail = format!(
                "`{}` is {meanings}, and the other dates do not settle it; give that option",
                quoted(row)
            );
            return Err(Error::at(row.line, name, detail));
        }
        reading.date_order = Some(order.name());
        let is_monthly = |other: &&Order| {
            **other != order
                && stamps.iter().all(|stamp| stamp.at(**other, this_year).is_some())
                && spacing(&stamps, **other, this_year) == Spacing::MonthsOfOneYear
        };
        let rival = [Order::Dmy, Order::Mdy]
            .iter()
            .filter(|_| options.date_order.is_none())
            .find(is_monthly);
        reading.notes.extend(rival.map(|other| {
            format!("the dates are taken for days of one month; if they are months, give `date_order={}`", other.name())
        }));
    }

    let (mut moments, mut flaws) = (Vec::with_capacity(stamps.len()), Flaws::default());
    for (index, (stamp, &row)) in stamps.iter().zip(&body.kept).enumerate() {
        match stamp.at(order, this_year) {
            Some(at) => moments.push(Moment::of_instant(at, stamp.offset)),
            None => {
                let cure = match stamp.day {
                    Day::Open(_) => format!(
                        " in the order {}; correct it, or set the option `date_order`",
                        order.name()
                    ),
                    _ => "; correct it".into(),
                };
                flaws.add(
                    index,
                    row.line,
                    name,
                    format!("`{}` is no day of the calendar{cure}", quoted(row)),
                )?;
            }
        }
    }
    let moments = flaws.or(moments)?;
    if let Some(index) = month_among_its_days(&stamps, &moments) {
        let row = body.kept[index];
        let detail = format!(
            "`{}` is written unlike the other dates of that month; if it is their total, remove it",
            quoted(row)
        );
        return Err(Error::at(row.line, name, detail));
    }

    // A spreadsheet of another country swaps day and month where it can, and leaves the other dates as text.
    let is_sorted = moments.is_sorted_by_key(|at| at.instant())
        || moments.iter().rev().is_sorted_by_key(|at| at.instant());
    let could_swap = |stamp: &Stamp| !matches!(stamp.day, Day::Known(_, _, day) if day > 12);
    let unlike = stamps.iter().position(|stamp| is_open(stamp) != is_open(&stamps[0]));
    if let Some(index) = unlike.filter(|_| !is_sorted && stamps.iter().all(could_swap)) {
        let row = body.kept[index];
        let detail = format!(
            "`{}` is written unlike the dates above it, and they are out of order, as if a spreadsheet had \
             swapped some days and months; write them all in one way",
            quoted(row)
        );
        return Err(Error::at(row.line, name, detail));
    }
    Ok(moments)
}

fn month_among_its_days(stamps: &[Stamp], moments: &[Moment]) -> Option<usize> {
    let month = |index: usize| month_of(moments[index].local.div_euclid(DAY));
    let having = |is_coarse: bool| {
        (0..stamps.len()).filter(move |&index| stamps[index].is_coarse == is_coarse)
    };
    having(true).next()?;
    let mut with_days: Vec<i64> = having(false).map(month).collect();
    with_days.sort_unstable();
    having(true).find(|&index| with_days.binary_search(&month(index)).is_ok())
}

/// From a day since 1970 to a month since the year 0.
fn month_of(day: i64) -> i64 {
    DateTime::from_timestamp_millis(day * DAY)
        .map_or(0, |date| i64::from(date.year()) * 12 + i64::from(date.month0()))
}

/// The orders that the table leaves open; at least one.
fn candidates(
    table: &Table,
    stamps: &[Stamp],
    example: &str,
    (source, body): (&DateSource, &Body),
    this_year: i32,
) -> Vec<Order> {
    let filtered: Vec<Stamp> =
        body.filtered.iter().filter_map(|row| calendar::parse(&source.text(*row))).collect();
    let misfits = |order: Order| {
        stamps.iter().chain(&filtered).filter(|stamp| stamp.at(order, this_year).is_none()).count()
    };
    let counts = Order::ALL.map(|order| (order, misfits(order)));
    let fewest = counts.iter().map(|count| count.1).min().unwrap_or(0);
    let mut orders: Vec<Order> =
        counts.iter().filter(|count| count.1 == fewest).map(|count| count.0).collect();
    // If no order fits, the dates that contradict the best one are refused afterwards.
    let fits = |order: &Order| stamps.iter().all(|stamp| stamp.at(*order, this_year).is_some());
    if orders.len() == 1 || !orders.iter().any(fits) {
        orders.truncate(1);
        return orders;
    }
    let times = |order: Order| -> Vec<i64> {
        stamps.iter().filter_map(|stamp| stamp.at(order, this_year)).collect()
    };
    let span = |times: &[i64]| {
        times.iter().max().zip(times.iter().min()).map_or(0, |(last, first)| last - first)
    };

    // Read year first, the days of 13/03/24, 14/03/24 would be years.
    let year_first = span(&times(Order::Ymd));
    let is_closer = |order: &Order| {
        let times = times(*order);
        let is_sorted = times.is_sorted() || times.iter().rev().is_sorted();
        is_sorted && span(&times) < year_first + i64::from(!example.contains('-'))
    };
    if orders.iter().filter(|order| **order != Order::Ymd).any(is_closer) {
        narrow(&mut orders, |order| order != Order::Ymd);
    }
    // No country writes the month first between dots.
    if example.split(' ').next().is_some_and(|day| day.matches('.').count() >= 2) {
        narrow(&mut orders, |order| order != Order::Mdy);
    }
    narrow(&mut orders, |order| spacing(stamps, order, this_year) == Spacing::Even);
    if orders.len() > 1 {
        let is_full = |stamp: &Stamp| matches!(stamp.day, Day::Open([_, _, year]) if year >= 1000);
        let others: Vec<Stamp> = table
            .rows()
            .take(10_000)
            .flat_map(Row::cells)
            .filter_map(calendar::parse)
            .filter(is_full)
            .collect();
        if !others.is_empty() {
            narrow(&mut orders, |order| {
                others.iter().all(|stamp| stamp.at(order, this_year).is_some())
            });
        }
    }
    orders
}

/// Keeps the orders that pass, if any does.
fn narrow(orders: &mut Vec<Order>, passes: impl Fn(Order) -> bool) {
    let passed: Vec<Order> = orders.iter().copied().filter(|order| passes(*order)).collect();
    if !passed.is_empty() {
        *orders = passed;
    }
}

#[derive(PartialEq)]
enum Spacing {
    Uneven,
    Even,
    /// They may as well be days with gaps.
    MonthsOfOneYear,
}

/// Whether the days follow at one step, in days or in months. Two steps may be equal by chance; four hardly.
fn spacing(stamps: &[Stamp], order: Order, this_year: i32) -> Spacing {
    let times = stamps.iter().filter_map(|stamp| stamp.at(order, this_year));
    let mut days: Vec<i64> = times.map(|at| at.div_euclid(DAY)).collect();
    days.sort_unstable();
    days.dedup();
    let is_even = |steps: &[i64]| {
        steps.windows(3).all(|run| run[1] > run[0] && run[1] - run[0] == run[2] - run[1])
    };
    let months: Vec<i64> = days.iter().copied().map(month_of).collect();
    match days.len() {
        ..=4 => Spacing::Uneven,
        _ if is_even(&days) => Spacing::Even,
        _ if !is_even(&months) => Spacing::Uneven,
        count if months[0] / 12 == months[count - 1] / 12 => Spacing::MonthsOfOneYear,
        _ => Spacing::Even,
    }
}
