//! Rows in, and rows back out as they were understood.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Bytes,
    extract::State,
    http::{HeaderMap, StatusCode, header},
};
use chrono::Utc;
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Name, Named, Params};
use super::layers::Keyed;
use super::paging::Page;
use crate::domain::Batch;
use crate::ingest;
use crate::ingest::{Format, Options, Reading, Upload};
use crate::scheduler::Problem;
use crate::store::Appended;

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
    /// How a table was read, and what was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<Reading>,
    /// Present if nothing was stored; the counts then say what would have been.
    #[serde(skip_serializing_if = "Option::is_none")]
    dry_run: Option<Preview>,
}

/// The rows of a body as they were understood.
#[derive(Serialize, ToSchema)]
pub struct Preview {
    rows: usize,
    /// The oldest five.
    #[schema(value_type = Vec<Object>)]
    first: Vec<Map<String, Value>>,
    /// The latest five.
    #[schema(value_type = Vec<Object>)]
    last: Vec<Map<String, Value>>,
    /// For each series, the `sum` of its values and how many are `missing`.
    #[schema(value_type = Object)]
    series: Map<String, Value>,
}

impl Preview {
    fn of(batch: &Batch, series: &[String]) -> Self {
        let rows = batch.rows().count();
        let five = |from| {
            ingest::to_json(&batch.rows().skip(from).take(5).cloned().collect::<Vec<_>>(), series)
        };
        let summary = |(index, name): (usize, &String)| {
            let values = || batch.rows().filter_map(move |row| row.cells[index].value);
            (
                name.clone(),
                serde_json::json!({"sum": values().sum::<f64>(), "missing": rows - values().count()}),
            )
        };
        let series = series.iter().enumerate().map(summary).collect();
        Self { rows, first: five(0), last: five(rows.saturating_sub(5)), series }
    }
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
/// `observations` is stored with them, as the state after the last row. A table is read as it was saved; the
/// options settle what is ambiguous in it.
#[utoipa::path(post, path = "/v1/problems/{name}/observations", tag = "observations",
    params(
        Name,
        ("dry_run" = Option<bool>, Query, description = "Read and check the rows, but store nothing."),
        ("column" = Option<Vec<String>>, Query, description = "`FIELD=HEADER`: the column of a series, or of `at`."),
        ("filter" = Option<Vec<String>>, Query, description = "`HEADER=VALUE`: read only the rows that have this value."),
        ("date_order" = Option<String>, Query, description = "`dmy`, `mdy` or `ymd`."),
        ("decimal" = Option<String>, Query, description = "`point` or `comma`."),
        ("sheet" = Option<String>, Query, description = "The name of a workbook's sheet."),
        ("encoding" = Option<String>, Query, description = "A name such as `windows-1250`."),
        ("delimiter" = Option<String>, Query, description = "`comma`, `semicolon`, `tab` or `pipe`."),
        ("blank_lines" = Option<String>, Query, description = "`missing` or `skip`, in a table of values alone."),
        ("percent" = Option<String>, Query, description = "Whether 12% is 0.12 (`fraction`) or 12 (`points`)."),
    ),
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
    let (options, is_dry_run) = options_of(&query)
        .map_err(|detail| ApiError::new(StatusCode::BAD_REQUEST, detail + "."))?;
    let format = format_of(&headers, &body)?;
    let spec = problem.snapshot().spec;
    let read = || ingest::read_with(&spec, format, &body, &options, Utc::now().timestamp_millis());
    // A small workbook may unpack to a large table.
    let is_small = body.len() <= INLINE_BYTES && format != Format::Table;
    let upload = if is_small { read() } else { tokio::task::block_in_place(read) }?;
    drop(body);

    if is_dry_run {
        return Ok(Json(rehearse(&app, &problem, upload).await?));
    }
    let Upload { batch, ignored_columns, reading: read } = upload;
    let receipt = move |appended: &Appended| Receipt {
        accepted: appended.accepted,
        observations: appended.basis.observations,
        skipped: appended.skipped,
        ignored_columns,
        state_accepted: appended.state_accepted,
        read,
        dry_run: None,
    };
    let keep = keyed.and_then(|keyed| keyed.keep(receipt.clone()));
    Ok(Json(receipt(&app.append(problem, batch, keep).await?)))
}

/// The options for reading, and whether this is a dry run.
fn options_of(query: &[(String, String)]) -> Result<(Options, bool), String> {
    let (mut options, mut is_dry_run) = (Options::default(), false);
    for (name, value) in query {
        match (name.as_str(), value.to_ascii_lowercase().as_str()) {
            ("dry_run", "" | "true" | "1") => is_dry_run = true,
            ("dry_run", "false" | "0") => is_dry_run = false,
            ("dry_run", _) => return Err("`dry_run` is `true` or `false`".into()),
            _ => options.set(name, value)?,
        }
    }
    Ok((options, is_dry_run))
}

/// The answer that storing the rows would get.
async fn rehearse(app: &App, problem: &Problem, upload: Upload) -> ApiResult<Receipt> {
    let Upload { batch, ignored_columns, reading: read } = upload;
    let snapshot = problem.snapshot();
    let count = snapshot.basis.observations;
    let compared = if batch.span().is_some() { 0..count } else { 0..0 };
    let mut stored = app.store.observations(problem.id, compared).await?;
    tokio::task::block_in_place(|| {
        stored.retain(|row| row.at.is_some());
        let dry_run = Some(Preview::of(&batch, &snapshot.spec.input.series));

        let sent = batch.sent();
        let accepted =
            batch.into_new_rows(&stored, stored.last().and_then(|row| row.at))?.len() as u64;
        let (observations, skipped) = (count + accepted, sent - accepted);
        Ok(Receipt {
            accepted,
            observations,
            skipped,
            ignored_columns,
            state_accepted: None,
            read,
            dry_run,
        })
    })
}

pub fn format_of(headers: &HeaderMap, body: &[u8]) -> ApiResult<Format> {
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    Format::of(content_type, body).ok_or_else(|| {
        let detail = format!(
            "Rows cannot be read from `{content_type}`. Send the file itself as the body, with the Content-Type \
             application/json, application/x-ndjson, text/csv or, for xlsx, application/octet-stream. \
             With curl, use --data-binary @FILE."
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
