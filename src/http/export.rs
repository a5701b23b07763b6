//! A problem's history as CSV, sent page by page so that its size costs no memory.

use std::sync::Arc;

use axum::{
    body::Body,
    extract::{Path, State, rejection::PathRejection},
    http::header,
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::error::ApiResult;
use crate::domain::{CENSORED, EXPOSURE, Observation, csv, time};
use crate::spec::Spec;
use crate::stage::SimulationView;
use crate::store::{ProblemId, Store, StoreError};

/// A reader of the database is held for a page at a time.
const ROWS_PER_PAGE: u64 = 2000;
pub const HEADERS: [(header::HeaderName, &str); 2] = [
    (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
    (header::CONTENT_DISPOSITION, "attachment"),
];

#[derive(Clone, Copy, Deserialize, ToSchema)]
pub enum Table {
    #[serde(rename = "observations.csv")]
    Observations,
    #[serde(rename = "decisions.csv")]
    Decisions,
    #[serde(rename = "simulations.csv")]
    Simulations,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Export {
    /// The problem's name.
    #[param(example = "widgets")]
    name: String,
    #[param(inline)]
    table: Table,
}

#[derive(Clone)]
struct Column {
    header: String,
    /// These lead to its value in a record.
    keys: Vec<String>,
}

fn column(header: &str, keys: &[&str]) -> Column {
    Column { header: header.to_owned(), keys: keys.iter().map(|key| (*key).to_owned()).collect() }
}

impl Table {
    fn columns(self, spec: &Spec, is_dated: bool) -> Vec<Column> {
        let plain =
            |names: &[&str]| names.iter().map(|name| column(name, &[name])).collect::<Vec<_>>();
        let variables = spec
            .decision
            .iter()
            .map(|variable| column(&variable.name, &["decision", &variable.name]))
            .collect();
        let series = spec.input.series.iter();
        match self {
            Self::Observations => {
                let of_series = |(index, name): (usize, &String)| {
                    [("", "value"), (CENSORED, "censored"), (EXPOSURE, "exposure")].map(
                        |(suffix, key)| {
                            column(&format!("{name}{suffix}"), &["cells", &index.to_string(), key])
                        },
                    )
                };
                // An upload would refuse a column of dates that is empty.
                let dates = if is_dated { plain(&["at"]) } else { Vec::new() };
                let predictor = |(index, name): (usize, &String)| {
                    column(name, &["predictors", &index.to_string()])
                };
                let predictors = spec.input.predictors.iter().enumerate().map(predictor).collect();
                [dates, series.enumerate().flat_map(of_series).collect(), predictors].concat()
            }
            Self::Decisions => {
                let objective = [
                    ("mean", &["objective", "mean"][..]),
                    ("low", &["objective", "interval", "0"]),
                    ("high", &["objective", "interval", "1"]),
                ];
                let objective = objective
                    .map(|(part, keys)| column(&format!("objective_{part}"), keys))
                    .to_vec();
                [
                    plain(&["stage", "decided_at", "observations"]),
                    variables,
                    objective,
                    plain(&["evaluations", "warnings"]),
                ]
                .concat()
            }
            Self::Simulations => {
                let inputs = series.flat_map(|name| {
                    ["family", "mean", "sd"].map(|key| {
                        column(&format!("{name}_{key}"), &["input", "parameters", name, key])
                    })
                });
                let outputs = spec.objective.modelled_outputs().flat_map(|name| {
                    ["mean", "variance"]
                        .map(|key| column(&format!("{name}_{key}"), &["outputs", name, key]))
                });
                [
                    plain(&["stage", "evaluation", "seed", "replications"]),
                    variables,
                    inputs.chain(outputs).collect(),
                    plain(&["error", "abandoned"]),
                ]
                .concat()
            }
        }
    }

    /// The records after a key, each with its own key.
    async fn page(
        self,
        store: &Store,
        id: ProblemId,
        spec: &Spec,
        after: u64,
    ) -> Result<Vec<(u64, Value)>, StoreError> {
        Ok(match self {
            Self::Observations => {
                let zone = spec.input.zone();
                let show = |row: Observation| {
                    let cells = row.cells.iter().map(|cell| json!({"value": cell.value, "censored": cell.censored, "exposure": cell.exposure}));
                    json!({"at": row.at.map(|at| zone.listed(at).shortest()), "cells": cells.collect::<Value>(), "predictors": row.predictors})
                };
                (after + 1..)
                    .zip(
                        store
                            .observations(id, after..after + ROWS_PER_PAGE)
                            .await?
                            .into_iter()
                            .map(show),
                    )
                    .collect()
            }
            Self::Decisions => {
                let records = store.decisions(id, after, ROWS_PER_PAGE).await?.into_iter();
                records
                    .map(|record| {
                        (
                            record.stage,
                            with(
                                record.body.into(),
                                "decided_at",
                                time::timestamp(record.decided_at).into(),
                            ),
                        )
                    })
                    .collect()
            }
            Self::Simulations => {
                let records = store.simulations(id, after, ROWS_PER_PAGE).await?.into_iter();
                records
                    .map(|record| {
                        (
                            record.key,
                            with(
                                json!(SimulationView::of(&record.simulation, spec)),
                                "abandoned",
                                record.abandoned.into(),
                            ),
                        )
                    })
                    .collect()
            }
        })
    }
}

fn with(mut record: Value, key: &str, value: Value) -> Value {
    record[key] = value;
    record
}

fn find<'a>(record: &'a Value, keys: &[String]) -> &'a Value {
    keys.iter().fold(record, |value, key| {
        key.parse::<usize>()
            .ok()
            .filter(|_| value.is_array())
            .map_or(&value[key], |index| &value[index])
    })
}

/// Download the rows, the decisions or the simulations as CSV
///
/// It is UTF-8, oldest first. Text that a spreadsheet would take for a formula starts with an apostrophe.
#[utoipa::path(get, path = "/v1/problems/{name}/exports/{table}", tag = "decisions", params(Export), responses(
    (status = 200, description = "The whole table.", body = String, content_type = "text/csv"),
))]
pub async fn export_table(
    State(app): State<App>,
    path: Result<Path<Export>, PathRejection>,
) -> ApiResult<Response> {
    let Path(Export { name, table }) = path?;
    let problem = app.problem(&name)?;
    let (id, spec) = (problem.id, problem.snapshot().spec);
    let is_dated = app.store.has_dated_rows(id).await?;
    let columns = Arc::new(table.columns(&spec, is_dated));
    let header_line = csv::header(columns.iter().map(|column| column.header.as_str()));
    let pages =
        futures_util::stream::try_unfold((Some(header_line), 0), move |(header_line, after)| {
            let (app, spec, columns) = (app.clone(), spec.clone(), columns.clone());
            async move {
                if let Some(text) = header_line {
                    return Ok::<_, StoreError>(Some((text, (None, after))));
                }
                let records = table.page(&app.store, id, &spec, after).await?;
                let text: String = records
                    .iter()
                    .map(|(_, record)| {
                        csv::line(columns.iter().map(|column| find(record, &column.keys)))
                    })
                    .collect();
                Ok(records.last().map(|(key, _)| (text, (None, *key))))
            }
        });
    Ok((HEADERS, Body::from_stream(pages)).into_response())
}
