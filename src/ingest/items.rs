//! The rows of many items. Each item's are checked as a problem's are.

use std::collections::HashMap;

use super::sheet::{self, ITEM, Options, Period, Reading, Table};
use super::upload::Builder;
use super::{Format, json, sums, table};
use crate::catalog::check_name;
use crate::domain::time::Moment;
use crate::domain::{Batch, Observation, Place, Rejection};
use crate::spec::Spec;

/// A log's periods times its items. Each period without a sale becomes a stored zero.
const MOST_SUMS: i64 = 200_000_000;

pub struct ItemRows {
    /// In the order in which the items first appear.
    pub batches: Vec<(String, Batch)>,
    /// For a log of sales: its periods, and the last of them. Its batches hold only those with a line.
    pub summed: Option<(Period, Moment)>,
    pub ignored_columns: Vec<String>,
    pub reading: Option<Reading>,
}

/// What every item's rows are read under.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub spec: &'a Spec,
    pub now: i64,
    /// Whether the body is of coming periods.
    pub is_ahead: bool,
}

impl<'a> Terms<'a> {
    fn builder(self) -> Builder<'a> {
        let mut rows = Builder::new(self.spec, self.now);
        (rows.is_ahead, rows.has_item) = (self.is_ahead, true);
        rows
    }
}

pub fn read(
    terms: Terms,
    format: Format,
    body: &[u8],
    options: &Options,
) -> Result<ItemRows, Rejection> {
    let (format, body) = super::unpacked(format, body)?;
    if format == Format::Table {
        return read_table(terms, options, &|names, options| {
            Ok(sheet::open(&body, options, names)?)
        });
    }
    let text = super::text_of(&body)?;
    let is_lines = format == Format::JsonLines || json::is_lines(&text);
    let has_options = *options != Options::default();
    let is_flat = is_lines || text.trim_start().starts_with('[');
    if (is_flat && has_options) || json::is_export(&text, is_lines, &terms.spec.input.series) {
        return read_table(terms, options, &|_, _| json::as_table(&text, is_lines));
    }
    if has_options {
        return Err(super::options_for_json());
    }
    let (rows, state) = json::rows_of(&text, is_lines, terms.is_ahead)?;
    if state.is_some() {
        return Err(Rejection::Unreadable("A catalog has no one `state`. PATCH each item's `on_hand` and `on_order` to its /items.".into()));
    }
    let named = rows.into_iter().map(|row| Ok((json::item_of(row.text, row.place)?, row)));
    let of_item = |(name, own): (String, Vec<json::Row>)| {
        let mut rows = terms.builder();
        let batch = json::read_rows(own, &mut rows).and_then(|()| rows.finish());
        let batch = batch.map_err(|rejection| rejection.of_item(&name))?;
        Ok((name, batch))
    };
    let batches = Rejection::gather(grouped(Rejection::gather(named)?).into_iter().map(of_item))?;
    Ok(ItemRows { batches, summed: None, ignored_columns: Vec::new(), reading: None })
}

fn grouped<K: Clone + Eq + std::hash::Hash, T>(
    pairs: impl IntoIterator<Item = (K, T)>,
) -> Vec<(K, Vec<T>)> {
    let (mut groups, mut places) = (Vec::<(K, Vec<T>)>::new(), HashMap::new());
    for (key, value) in pairs {
        let place = *places.entry(key).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(value);
    }
    groups
}

type Open<'a> = &'a dyn Fn(&[&str], &Options) -> Result<Table, Rejection>;

fn read_table(terms: Terms, options: &Options, open: Open) -> Result<ItemRows, Rejection> {
    let (Terms { spec, now, is_ahead }, mut options) = (terms, options.for_items());
    let (series, zone) = (spec.input.series[0].as_str(), spec.input.zone());
    let table = match is_ahead {
        true => sheet::name_items(open(&[ITEM], &options)?, &mut options)?,
        false => sheet::lengthen(open(&[series, ITEM], &options)?, &mut options, series)?,
    };
    let (layout, sheet) = table::Layout::read(&terms.builder(), &table, &options)?;
    let (mut reading, labels) = (sheet.reading, sheet.labels);
    drop(table);

    let (mut open_period, mut blanks) = (None, 0);
    let by_item = grouped(sheet.records.into_iter().map(|own| (layout.item_of(&own), own)));
    let mut of_item = |name: &str, mut records: Vec<sheet::Record>| {
        let first = Place::from(&records[0]);
        check_name(name)
            .map_err(|detail| Rejection::Invalid(vec![first.fault(Some(ITEM), detail)]))?;
        // Where the clocks repeat an hour, its passes are told apart by the order of one item's rows.
        let mut previous = None;
        for record in &mut records {
            record.at = record.at.map(|written| zone.place(written, previous));
            previous = record.instant().map(|at| at + i64::from(options.sum_by.is_none()));
        }
        records.sort_by_key(sheet::Record::instant);
        let (mut lines, coming) = layout.rows(records, &labels)?;
        if let Some(period) = options.sum_by {
            let sums = sums::of_periods_with_lines(period, lines, &zone, now)?;
            (lines, blanks, open_period) =
                (sums.rows, blanks + sums.blanks, open_period.take().or(sums.open));
        }
        let mut rows = terms.builder();
        table::push(&mut rows, lines, coming)?;
        rows.finish()
    };
    let batches = Rejection::gather(by_item.into_iter().map(|(label, records)| {
        let name = label.map_or("", |label| &labels[label]);
        Ok((name.to_owned(), of_item(name, records).map_err(|own: Rejection| own.of_item(name))?))
    }))?;

    let last =
        batches.iter().filter_map(|(_, batch)| batch.rows().next_back()).max_by_key(|row| row.at);
    let summed = options.sum_by.zip(last.and_then(Observation::moment));
    if let Some((period, last)) = summed {
        let spans = batches.iter().filter_map(|(_, batch)| batch.span());
        if spans.map(|(first, _)| (last.instant() - first) / sums::length(period)).sum::<i64>()
            > MOST_SUMS
        {
            return Err(Rejection::Unreadable(format!(
                "The log's items × periods are more than {MOST_SUMS}. Check its dates, or sum it by longer periods."
            )));
        }
        let name = period.name();
        reading.notes.push(format!("lines are summed into {name}s; from an item's first sale on, a {name} with no line is 0, also for items of earlier logs"));
    }
    reading.notes.extend(sums::notes(open_period, blanks));
    let repeats: u64 = batches.iter().map(|(_, batch)| batch.repeats).sum();
    reading.notes.extend((repeats > 0).then(|| {
        format!("{repeats} rows repeat another of their item and date, and are taken once; if each line is a sale, sum them with an option such as `sum_by=day`")
    }));
    if let Some((_, longest)) =
        batches.iter().max_by_key(|(_, batch)| batch.sent()).filter(|_| summed.is_none())
    {
        reading.notes.extend(table::doubts(spec, longest));
    }
    Ok(ItemRows { batches, summed, ignored_columns: sheet.ignored_columns, reading: Some(reading) })
}
