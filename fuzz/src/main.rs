//! Any bytes give rows or an error, never a panic; and rows are finite and in order.

#![no_main]

#[allow(dead_code, unused_imports, reason = "the service uses more of the reader than this target")]
#[path = "../../src/ingest/sheet/mod.rs"]
mod sheet;

#[allow(dead_code, reason = "as above")]
#[path = "../../src/domain"]
mod domain {
    pub mod text;
    pub mod time;
}

use sheet::{Kind, Options, Request, Wanted};

const OPTIONS: [&[(&str, &str)]; 5] = [
    &[],
    &[("sum_by", "day")],
    &[("decimal", "comma"), ("date_order", "dmy")],
    &[("filter", "shop=a"), ("blank_lines", "skip")],
    &[("column", "at=date"), ("date_order", "mdy"), ("percent", "points")],
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let wanted = [("demand", Kind::Series), ("demand_censored", Kind::Flag)]
        .map(|(name, kind)| Wanted { name: name.into(), kind });
    let mut options = Options::default();
    for (name, value) in OPTIONS[bytes.len() % OPTIONS.len()] {
        options.set(name, value).unwrap();
    }
    let table = sheet::open(bytes, &options, &["demand"]);
    let table = table.and_then(|table| sheet::reshape(table, &mut options, &["demand"]));
    let has_periods = options.sum_by.is_none();
    let request = Request { wanted: &wanted, has_periods, this_year: 2025, place: &|at, _| at };
    if let Ok(sheet) = table.and_then(|table| sheet::read(&table, &options, &request)) {
        let records = sheet.records;
        assert!(
            records
                .iter()
                .flat_map(|record| &record.values)
                .flatten()
                .all(|value| value.is_finite())
        );
        let is_in_order = |pair: &[sheet::Record]| pair[0].instant() < pair[1].instant();
        assert!(!has_periods || records[0].at.is_none() || records.windows(2).all(is_in_order));
    }
});
