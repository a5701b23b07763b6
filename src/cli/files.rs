//! A spec, a history and an item table, read from files.

use std::path::Path;

use chrono::Utc;
use serde_json::Value;

use crate::catalog::{CatalogSpec, Item};
use crate::domain::{Batch, Fault, FieldError, Rejection, SpecialDay};
use crate::ingest::{self, Format, Options, Reading, item_table, items, merge, preview};
use crate::spec::Spec;

/// It is read once, as it may be a pipe.
pub struct File<'a> {
    path: &'a Path,
    body: Vec<u8>,
}

impl<'a> File<'a> {
    pub fn open(path: &'a Path) -> Result<Self, String> {
        let body = std::fs::read(path)
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        Ok(Self { path, body })
    }

    /// Names the file in any error.
    pub fn read<T>(&self, read: impl FnOnce(&[u8]) -> Result<T, String>) -> Result<T, String> {
        read(&self.body).map_err(|reason| format!("{}: {reason}", self.path.display()))
    }

    fn spec<T>(&self, parse: fn(&Value) -> Result<T, Vec<FieldError>>) -> Result<T, String> {
        self.read(|body| {
            let document = serde_json::from_slice(&ingest::json_bytes(body))
                .map_err(|error| format!("the spec is not valid JSON: {error}"))?;
            parse(&document).map_err(|errors| explained(Rejection::conflicts(errors)))
        })
    }

    /// Says on standard error how a table was read.
    fn rows<T>(
        &self,
        read: impl FnOnce(Format, &[u8]) -> Result<(T, Option<Reading>), Rejection>,
    ) -> Result<T, String> {
        let extension = self.path.extension().unwrap_or_default().to_ascii_lowercase();
        let content_type =
            if extension == "jsonl" || extension == "ndjson" { "application/jsonl" } else { "" };
        self.read(|body| {
            let format = Format::of(content_type, body).ok_or("its format is not known")?;
            let (rows, reading) = read(format, body).map_err(explained)?;
            reading.inspect(|reading| eprintln!("{}: {reading}", self.path.display()));
            Ok(rows)
        })
    }
}

pub fn explained(rejection: Rejection) -> String {
    match rejection {
        Rejection::Unreadable(reason) => reason,
        Rejection::Invalid(faults) | Rejection::Conflicting(faults) => {
            faults.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n  ")
        }
    }
}

/// `options` are those of the history.
pub fn special_days(path: Option<&Path>, options: &Options) -> Result<Vec<SpecialDay>, String> {
    let read = |_, body: &[u8]| {
        ingest::special_days::read(body, &options.conventions(), Utc::now().timestamp_millis())
            .map(|(days, reading)| (days, Some(reading)))
    };
    path.map_or(Ok(Vec::new()), |path| File::open(path)?.rows(read))
}

pub enum Source {
    Problem(Spec, Batch),
    Catalog(CatalogSpec, Vec<Item>),
}

/// What a command takes a history for, unless its flags name an item table or an item column.
#[derive(Clone, Copy, PartialEq)]
pub enum Expected {
    /// One series, unless the rows are no one series but those of several items.
    Series,
    /// Items, if a column names several.
    Either,
    Items,
}

impl Source {
    pub fn read(
        [spec, data]: [&Path; 2],
        table: Option<&Path>,
        options: &Options,
        expected: Expected,
    ) -> Result<Self, String> {
        let (spec, data) = (File::open(spec)?, File::open(data)?);
        let for_items = spec.spec(CatalogSpec::parse);
        let names_several = || {
            preview::columns(&data.body, &options.for_items(), &[])
                .is_ok_and(|look| look.item_column.is_some())
        };
        let has_items = expected == Expected::Items
            || table.is_some()
            || options.mapped(ingest::ITEM).is_some()
            || (expected == Expected::Either && for_items.is_ok() && names_several());
        if has_items {
            return Self::catalog(for_items?, &data, table, options);
        }
        spec.spec(Spec::parse).and_then(|spec| Self::problem(spec, &data, options)).or_else(
            |error| match for_items {
                Ok(spec) if preview::names_items(&data.body, options) => {
                    Self::catalog(spec, &data, None, options)
                }
                _ => Err(error),
            },
        )
    }

    fn problem(spec: Spec, data: &File, options: &Options) -> Result<Self, String> {
        let read = |format, body: &[u8]| {
            ingest::read_with(&spec, format, body, options, Utc::now().timestamp_millis())
                .map(|own| (own.batch, own.reading))
        };
        let batch = data.rows(read)?;
        Ok(Self::Problem(spec, batch))
    }

    fn catalog(
        spec: CatalogSpec,
        data: &File,
        table: Option<&Path>,
        options: &Options,
    ) -> Result<Self, String> {
        let (now, mut all) = (Utc::now().timestamp_millis(), Vec::new());
        data.rows(|format, body| {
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
            File::open(path)?.rows(|format, body| {
                let table = item_table::read(
                    &spec.spec,
                    format,
                    body,
                    &item_table::options_beside(options, format, body),
                )?;
                Ok((merge::terms(&mut all, table.changes, &spec, now)?, table.reading))
            })?;
        }
        Ok(Self::Catalog(spec, all))
    }
}
