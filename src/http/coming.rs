//! The predictors' values in the periods that have not been observed.

use axum::{
    Json,
    body::Bytes,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use chrono::Utc;
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Name, Named, Params};
use super::reading::{TableOptions, Turn, format_of, plain_options_of};
use crate::domain::{Coming, Observation, Target};
use crate::ingest::{self, Reading, Upload};
use crate::service::Subject;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"coming": 7, "revision": 12, "ignored_columns": []})))]
pub struct ComingReceipt {
    /// How many coming periods have values now.
    coming: usize,
    /// A decision of this revision or a later one knows of them.
    revision: u64,
    ignored_columns: Vec<String>,
    /// How a table was read, and what was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<Reading>,
}

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"coming": [{"at": "2024-03-03", "price": 2.5}]})))]
pub struct ComingPeriods {
    /// One that was sent with no date has the number that its `row` will have, from 1.
    #[schema(value_type = Vec<Object>)]
    coming: Vec<Map<String, Value>>,
}

/// Send the predictors of coming periods
///
/// A period is a row without the series. One with a date replaces what was sent for that date, and is passed over if that has been
/// observed. Those with no date are the next periods, in turn. An empty list withdraws all. A change starts a stage.
#[utoipa::path(put, path = "/v1/problems/{name}/coming", tag = "observations", params(Name, TableOptions),
    request_body(content(
        (Value = "application/json", example = json!({"coming": [{"at": "2024-03-03", "price": 2.5}]})),
        (String = "text/csv", example = "date,price\n2024-03-03,2.5\n"),
    )),
    responses(
        (status = 200, description = "Stored.", body = ComingReceipt),
        (status = 415, description = "The Content-Type is not one of those listed."),
        (status = 422, description = "A row is not valid, or the problem has no predictors."),
    ),
)]
pub async fn send_coming(
    State(app): State<App>,
    Named(problem): Named,
    Params(query): Params<Vec<(String, String)>>,
    headers: HeaderMap,
    body: Bytes,
) -> ApiResult<Json<ComingReceipt>> {
    let (options, spec) = (plain_options_of(&query, "Coming periods")?, problem.snapshot().spec);
    if spec.input.predictors.is_empty() {
        let detail =
            "This problem has no `input.predictors`, so there is nothing to say of coming periods.";
        return Err(ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }
    let (format, now) = (format_of(&headers, &body)?, Utc::now().timestamp_millis());
    let Upload { batch, ignored_columns, reading: read } = Turn::for_body(&body)
        .await
        .read(|| ingest::read_coming(&spec, format, &body, &options, now))?;
    let stored = app.append(problem, batch, None).await?;
    Ok(Json(ComingReceipt {
        coming: stored.coming.unwrap_or(0),
        revision: stored.basis.revision,
        ignored_columns,
        read,
    }))
}

/// List the predictors of coming periods
#[utoipa::path(get, path = "/v1/problems/{name}/coming", tag = "observations", params(Name), responses(
    (status = 200, description = "The periods that have values, in their order.", body = ComingPeriods),
))]
pub async fn list_coming(
    State(app): State<App>,
    subject: Subject,
) -> ApiResult<Json<ComingPeriods>> {
    let state = subject.standing()?;
    let count = state.basis.observations;
    let latest = app
        .observations(&subject, count.saturating_sub(1)..count)
        .await?
        .pop()
        .and_then(|row| row.at);
    let mut periods = match subject {
        Subject::Problem(problem) => app.store.coming(problem.id, state.basis.revision).await?,
        Subject::Item(_, item, _) => item.terms.coming,
    };
    periods.retain(|period| period.is_after(count, latest));
    let row = |Coming { period, offset, predictors }: &Coming| {
        let at = if let Target::Date(at) = period { Some(*at) } else { None };
        Observation { at, offset: *offset, cells: Vec::new(), predictors: predictors.clone() }
    };
    let mut coming =
        ingest::to_json(&periods.iter().map(row).collect::<Vec<_>>(), &state.spec.input);
    for (fields, own) in coming.iter_mut().zip(&periods) {
        if let Target::Position(position) = own.period {
            fields.insert("row".into(), (position + 1).into());
        }
    }
    Ok(Json(ComingPeriods { coming }))
}
