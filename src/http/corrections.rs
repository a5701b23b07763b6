//! Late data and corrections, and the record of them.

use std::sync::Arc;

use axum::{Extension, Json, extract::State, http::StatusCode};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Document, Name, Params};
use super::layers::Keyed;
use super::paging::Page;
use crate::domain::Change;
use crate::domain::Rejection;
use crate::domain::{Cell, Observation, time};
use crate::ingest;
use crate::ingest::CorrectionRequest;
use crate::service::{ServiceError, Subject};
use crate::store::CorrectionRecord;

const REFUSAL: &str = "No row was changed";

#[derive(Serialize, ToSchema)]
pub struct CorrectionReceipt {
    /// The rows that changed. An entry that was already in force is not counted.
    changed: u64,
    /// The rows now stored in all.
    observations: u64,
}

#[derive(Serialize, ToSchema)]
pub struct CorrectionView {
    /// Where the row stood, or was put, at the time; from 1.
    row: u64,
    /// The row before; null if it was inserted.
    #[schema(value_type = Option<Object>)]
    old: Option<Map<String, Value>>,
    /// The row after; null if it was retracted.
    #[schema(value_type = Option<Object>)]
    new: Option<Map<String, Value>>,
    reason: Option<String>,
    /// The problem's revision that it brought.
    revision: u64,
    #[schema(format = DateTime)]
    made_at: String,
}

#[derive(Serialize, ToSchema)]
pub struct CorrectionPage {
    corrections: Vec<CorrectionView>,
    next_cursor: Option<String>,
}

/// Insert, correct or retract past rows
///
/// All the changes are made or none. The old values stay on record, the model is fitted afresh, and a new decision follows.
#[utoipa::path(post, path = "/v1/problems/{name}/corrections", tag = "observations", params(Name),
    request_body(content = CorrectionRequest, example = json!({
        "correct": [{"at": "2024-03-01", "demand": 21.5}], "reason": "The digits were swapped."
    })),
    responses(
        (status = 200, description = "Stored.", body = CorrectionReceipt),
        (status = 409, description = "An entry does not fit the stored rows."),
        (status = 422, description = "An entry is not valid."),
    ),
)]
pub async fn correct_rows(
    State(app): State<App>,
    subject: Subject,
    keyed: Option<Extension<Arc<Keyed>>>,
    Document(body): Document,
) -> ApiResult<Json<CorrectionReceipt>> {
    let corrections = CorrectionRequest::read(&subject.spec(), &body)
        .map_err(|errors| ApiError::fields(REFUSAL, errors))?;
    let receipt = |&[changed, observations]: &[u64; 2]| CorrectionReceipt { changed, observations };
    match app.correct(subject, corrections, keyed.and_then(|keyed| keyed.keep(receipt))).await {
        Err(ServiceError::Rows(Rejection::Conflicting(faults))) => {
            Err(ApiError::faults(StatusCode::CONFLICT, REFUSAL, faults))
        }
        corrected => Ok(Json(receipt(&corrected?))),
    }
}

/// List the changes to past rows, oldest first
#[utoipa::path(get, path = "/v1/problems/{name}/corrections", tag = "observations", params(Name, Page), responses(
    (status = 200, description = "A page of changes.", body = CorrectionPage),
))]
pub async fn list_corrections(
    State(app): State<App>,
    subject: Subject,
    Params(page): Params<Page>,
) -> ApiResult<Json<CorrectionPage>> {
    let mut records = app.corrections(&subject, page.after()?, page.fetch()?).await?;
    let next_cursor = page.cut(&mut records, |record| record.key);
    let spec = subject.spec();
    let show = |CorrectionRecord {
                    revision,
                    made_at,
                    reason,
                    change: Change { position, at, old, new, predictors: [before, after] },
                    ..
                }| {
        let row = |cells: Vec<Cell>, predictors| {
            ingest::to_json(&[Observation { at, offset: None, cells, predictors }], &spec.input)
                .pop()
        };
        CorrectionView {
            row: position + 1,
            old: old.and_then(|cells| row(cells, before)),
            new: new.and_then(|cells| row(cells, after)),
            reason,
            revision,
            made_at: time::timestamp(made_at),
        }
    };
    Ok(Json(CorrectionPage { corrections: records.into_iter().map(show).collect(), next_cursor }))
}
