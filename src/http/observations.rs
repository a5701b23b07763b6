//! Rows in, and rows back out as they were understood.

use std::sync::Arc;

use axum::{Extension, Json, body::Bytes, extract::State, http::HeaderMap};
use chrono::Utc;
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::App;
use super::error::ApiResult;
use super::extract::{Name, Named, Params};
use super::layers::Keyed;
use super::paging::Page;
use super::reading::{DryRun, Preview, SumBy, TableOptions, Turn, format_of, options_of, rehearse};
use crate::ingest;
use crate::ingest::{Reading, Upload};
use crate::service::Subject;
use crate::store::Appended;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"accepted": 2, "observations": 112, "skipped": 0, "ignored_columns": []})))]
pub struct Receipt {
    /// The rows that this request added.
    accepted: u64,
    /// The rows now stored in all.
    observations: u64,
    /// The rows left out because the same date and values were already there.
    skipped: u64,
    /// A table's columns that are neither its dates nor part of a series.
    ignored_columns: Vec<String>,
    /// Present if the body had a `state`. It is false if later rows than these are stored, which outdate it.
    #[serde(skip_serializing_if = "Option::is_none")]
    state_accepted: Option<bool>,
    /// Present if the problem has predictors: how many coming periods have values now.
    #[serde(skip_serializing_if = "Option::is_none")]
    coming: Option<usize>,
    /// How a table was read, and what was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<Reading>,
    /// Present if nothing was stored; the counts then say what would have been.
    #[serde(skip_serializing_if = "Option::is_none")]
    dry_run: Option<Preview>,
}

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"observations": [{"at": "2024-03-01", "demand": 12.5}], "next_cursor": null})))]
pub struct ObservationPage {
    #[schema(value_type = Vec<Object>)]
    observations: Vec<Map<String, Value>>,
    next_cursor: Option<String>,
}

/// Append rows
///
/// A row is one period: a number or null for each series, and optionally its date, `at`. JSON may be
/// `{"observations": [row, ...]}`, a bare array or one row. All rows are stored or none, and they are on disk before
/// the answer. A dated row that is already stored is skipped, so a request may be repeated. A `state` beside
/// `observations` is stored with them, as the state after the last row, and so are the predictors under `coming`. A table is read as it was saved; the
/// options settle what is ambiguous in it.
#[utoipa::path(post, path = "/v1/problems/{name}/observations", tag = "observations",
    params(Name, DryRun, TableOptions, SumBy),
    request_body(content(
        (Value = "application/json", example = json!({"observations": [
            {"at": "2024-03-01", "demand": 12.5}, {"at": "2024-03-02", "demand": null}
        ]})),
        (String = "application/x-ndjson", example = "{\"demand\": 12.5}\n{\"demand\": 40}\n"),
        (String = "text/csv", example = "date,demand\n2024-03-01,12.5\n2024-03-02,40\n"),
        (String = "text/tab-separated-values"),
        (String = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    )),
    responses(
        (status = 200, description = "Stored.", body = Receipt),
        (status = 409, description = "A row changes a stored one, or is dated before the latest stored one."),
        (status = 415, description = "The Content-Type is not one of those listed."),
        (status = 422, description = "A row or the state is not valid."),
    ),
)]
pub async fn append_observations(
    State(app): State<App>,
    Named(problem): Named,
    Params(query): Params<Vec<(String, String)>>,
    keyed: Option<Extension<Arc<Keyed>>>,
    headers: HeaderMap,
    body: Bytes,
) -> ApiResult<Json<Receipt>> {
    let (options, is_dry_run) = options_of(&query, &[])?;
    let format = format_of(&headers, &body)?;
    let spec = problem.snapshot().spec;
    let mut turn = Turn::for_body(&body).await;
    let upload = turn.read(|| {
        ingest::read_with(&spec, format, &body, &options, Utc::now().timestamp_millis())
    })?;
    turn.keep_for(&upload.batch);
    drop(body);

    let Upload { batch, ignored_columns, reading: read } = upload;
    let receipt = move |appended: &Appended| Receipt {
        accepted: appended.accepted,
        observations: appended.basis.observations,
        skipped: appended.skipped,
        ignored_columns,
        state_accepted: appended.state_accepted,
        coming: appended.coming,
        read,
        dry_run: None,
    };
    if is_dry_run {
        let (appended, preview) = rehearse(&app, &problem, batch).await?;
        return Ok(Json(Receipt { dry_run: Some(preview), ..receipt(&appended) }));
    }
    let keep = keyed.and_then(|keyed| keyed.keep(receipt.clone()));
    Ok(Json(receipt(&app.append(problem, batch, keep).await?)))
}

/// List the rows as they were understood, oldest first
#[utoipa::path(get, path = "/v1/problems/{name}/observations", tag = "observations", params(Name, Page), responses(
    (status = 200, description = "A page of rows.", body = ObservationPage),
))]
pub async fn list_observations(
    State(app): State<App>,
    subject: Subject,
    Params(page): Params<Page>,
) -> ApiResult<Json<ObservationPage>> {
    let first: u64 = page.after()?;
    let mut rows = app.observations(&subject, first..first.saturating_add(page.fetch()?)).await?;
    let next_cursor = page.cut(&mut rows, |_| first + page.limit());
    Ok(Json(ObservationPage {
        observations: ingest::to_json(&rows, &subject.spec().input),
        next_cursor,
    }))
}
