//! Rows in, and rows back out as they were understood.

use axum::{
    Json,
    body::Bytes,
    extract::{State, rejection::BytesRejection},
    http::{HeaderMap, StatusCode, header},
};
use chrono::Utc;
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::{
    App,
    error::{ApiError, ApiResult},
    extract::{Name, Named, Params},
    paging::Page,
};
use crate::ingest::{self, Format};

pub const MAX_BODY_BYTES: usize = 128 << 20;

/// A body up to this size is read in less time than it takes to hand it to another thread.
const INLINE_BYTES: usize = 4096;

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
/// `observations` is stored with them, as the state after the last row.
#[utoipa::path(post, path = "/v1/problems/{name}/observations", tag = "observations", params(Name),
    request_body(content(
        (Value = "application/json", example = json!({"observations": [
            {"at": "2024-03-01", "demand": 12.5}, {"at": "2024-03-02", "demand": null}
        ]})),
        (String = "application/x-ndjson", example = "{\"demand\": 12.5}\n{\"demand\": 40}\n"),
        (String = "text/csv", example = "date,demand\n2024-03-01,12.5\n2024-03-02,40\n"),
        (String = "text/tab-separated-values"),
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
    headers: HeaderMap,
    body: Result<Bytes, BytesRejection>,
) -> ApiResult<Json<Receipt>> {
    let body = body?;
    let format = format_of(&headers, &body)?;
    let spec = problem.snapshot().spec;
    let read = || ingest::read(&spec, format, &body, Utc::now().timestamp_millis());
    let mut batch =
        if body.len() <= INLINE_BYTES { read() } else { tokio::task::block_in_place(read) }?;
    drop(body);

    let ignored_columns = std::mem::take(&mut batch.ignored_columns);
    let appended = app.append(problem, batch).await?;
    Ok(Json(Receipt {
        accepted: appended.accepted,
        observations: appended.basis.observations,
        skipped: appended.skipped,
        ignored_columns,
        state_accepted: appended.state_accepted,
    }))
}

pub fn format_of(headers: &HeaderMap, body: &[u8]) -> ApiResult<Format> {
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    Format::of(content_type, body).ok_or_else(|| {
        let detail = format!(
            "Rows cannot be read from `{content_type}`. Send the file itself as the body, with the Content-Type \
             application/json, application/x-ndjson, text/csv or text/tab-separated-values."
        );
        ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail)
    })
}

/// List the rows as they were understood, oldest first
#[utoipa::path(get, path = "/v1/problems/{name}/observations", tag = "observations", params(Name, Page), responses(
    (status = 200, description = "A page of rows.", body = ObservationPage),
))]
pub async fn list_observations(
    State(app): State<App>,
    Named(problem): Named,
    Params(page): Params<Page>,
) -> ApiResult<Json<ObservationPage>> {
    let first: u64 = page.after()?;
    let mut rows =
        app.store.observations(problem.id, first..first.saturating_add(page.fetch()?)).await?;
    let next_cursor = page.cut(&mut rows, |_| first + page.limit());
    Ok(Json(ObservationPage {
        observations: ingest::to_json(&rows, &problem.snapshot().spec.input.series),
        next_cursor,
    }))
}
