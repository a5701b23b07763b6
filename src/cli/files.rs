//! A spec, a history and an item table, read from files.

use std::path::Path;

use chrono::Utc;
use serde_json::Value;

use crate::catalog::{CatalogSpec, Item};
use crate::domain::{Batch, Fault, FieldError, Rejection, SpecialDay};
use crate::ingest::{self, Format, Options, Reading, item_table, items, merge};
use crate::spec::Spec;

/// Reads a file, and names it in any error.
pub fn load<T>(path: &Path, read: impl FnOnce(&[u8]) -> Result<T, String>) -> Result<T, String> {
    let body =
        std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    read(&body).map_err(|reason| format!("{}: {reason}", path.display()))
}

pub fn explained(rejection: Rejection) -> String {
    match rejection {
        Rejection::Unreadable(reason) => reason,
        Rejection::Invalid(faults) | Rejection::Conflicting(faults) => {
            faults.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n  ")
        }
    }
}

fn load_spec<T>(path: &Path, parse: fn(&Value) -> Result<T, Vec<FieldError>>) -> Result<T, String> {
    load(path, |body| {
        let document = serde_json::from_slice(&ingest::json_bytes(body))
            .map_err(|error| format!("the spec is not valid JSON: {error}"))?;
        parse(&document).map_err(|errors| explained(Rejection::conflicts(errors)))
    })
}

/// Says on standard error how a table was read.
fn load_rows<T>(
    path: &Path,
    read: impl FnOnce(Format, &[u8]) -> Result<(T, Option<Reading>), Rejection>,
) -> Result<T, String> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let content_type =
        if extension == "jsonl" || extension == "ndjson" { "application/jsonl" } else { "" };
    load(path, |body| {
        let format = Format::of(content_type, body).ok_or("its format is not known")?;
        let (rows, reading) = read(format, body).map_err(explained)?;
        reading.inspect(|reading| eprintln!("{}: {reading}", path.display()));
        Ok(rows)
    })
}

pub fn is_for_catalog(spec: &Path) -> bool {
    load_spec(spec, CatalogSpec::parse).is_ok()
}

/// `options` are those of the history.
pub fn special_days(path: Option<&Path>, options: &Options) -> Result<Vec<SpecialDay>, String> {
    let read = |_, body: &[u8]| {
        ingest::special_days::read(body, &options.conventions(), Utc::now().timestamp_millis())
            .map(|(days, reading)| (days, Some(reading)))
    };
    path.map_or(Ok(Vec::new()), |path| load_rows(path, read))
}

pub enum Source {
    Problem(Spec, Batch),
    Catalog(CatalogSpec, Vec<Item>),
}

impl Source {
    /// It is a catalog if it is said to be, or if its rows are no one series but those of several items.
    pub fn read(
        [spec, data]: [&Path; 2],
        table: Option<&Path>,
        options: &Options,
        has_items: bool,
    ) -> Result<Self, String> {
        if has_items || table.is_some() || options.mapped(ingest::ITEM).is_some() {
            return Self::catalog([spec, data], table, options);
        }
        Self::problem([spec, data], options).or_else(|error| {
            let is_meant =
                load(data, |body| Ok(ingest::preview::names_items(body, options))) == Ok(true);
            if is_meant && is_for_catalog(spec) {
                Self::catalog([spec, data], None, options)
            } else {
                Err(error)
            }
        })
    }

    fn problem([spec, data]: [&Path; 2], options: &Options) -> Result<Self, String> {
        let spec = load_spec(spec, Spec::parse)?;
        let read = |format, body: &[u8]| {
            ingest::read_with(&spec, format, body, options, Utc::now().timestamp_millis())
                .map(|own| (own.batch, own.reading))
        };
        let batch = load_rows(data, read)?;
        Ok(Self::Problem(spec, batch))
    }

    fn catalog(
        [spec, data]: [&Path; 2],
        table: Option<&Path>,
        options: &Options,
    ) -> Result<Self, String> {
        let (spec, now, mut all) =
            (load_spec(spec, CatalogSpec::parse)?, Utc::now().timestamp_millis(), Vec::new());
        load_rows(data, |format, body| {
            let mut rows = items::read(
                items::Terms { spec: &spec.spec, now, is_ahead: false },
                format,
                body,
                options,
            )?;
            // Each then goes to the end of the list.
            rows.batches.sort_unstable_by(|a, b| a.0.cmp(&b.0));
            Ok((
                merge::rows(&mut all, rows.batches, rows.summed, &spec.spec.input.zone())?,
                rows.reading,
            ))
        })?;
        if let Some(path) = table {
            load_rows(path, |format, body| {
                let table = item_table::read(
                    &spec.spec,
                    format,
                    body,
                    &item_table::options_beside(options, format, body),
                )?;
                Ok((merge::terms(&mut all, table.changes, &spec, now)?, table.reading))
            })?;
        }
        all.iter_mut().for_each(|item| item.terms.observations = item.rows.len() as u64);
        Ok(Self::Catalog(spec, all))
    }
}
