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

use sheet::{Kind, Options, Wanted};

const OPTIONS: [&[(&str, &str)]; 4] = [
    &[],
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
    if let Ok(sheet) = table.and_then(|table| sheet::read(table, &options, &wanted, 2025)) {
        let records = sheet.records;
        assert!(
            records
                .iter()
                .flat_map(|record| &record.values)
                .flatten()
                .all(|value| value.is_finite())
        );
        assert!(records.windows(2).all(|pair| pair[0].at.is_none() || pair[0].at < pair[1].at));
    }
});
