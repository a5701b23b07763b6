//! What a decision of the caller's would cost.

use axum::{Json, extract::State};
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::App;
use super::decisions::not_yet;
use super::error::{ApiError, ApiResult};
use super::extract::{Document, Name};
use crate::domain::{FieldError, parse_at};
use crate::service::Subject;
use crate::spec::Spec;
use crate::stage::{Comparison, StageError};
use crate::store::DecisionRecord;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `decision`")]
#[schema(examples(json!({"decision": {"reorder_point": 40, "order_up_to": 100}})))]
pub struct Proposed {
    /// A value for each decision variable, by name.
    #[schema(value_type = Object)]
    decision: Value,
}

/// Compare a decision of your own with the recommended one
///
/// Both are priced on the rows and the state of the latest decision. Nothing is stored, and no job goes to an external simulator.
#[utoipa::path(post, path = "/v1/problems/{name}/evaluations", tag = "decisions", params(Name), request_body = Proposed,
    responses(
        (status = 200, description = "The two objectives and their difference.", body = Comparison),
        (status = 409, description = "There is no decision to compare with yet; `detail` says why.",
            headers(("Retry-After" = u32))),
        (status = 422, description = "The decision is incomplete, or outside the bounds or constraints."),
    ),
)]
pub async fn evaluate_decision(
    State(app): State<App>,
    subject: Subject,
    Document(body): Document,
) -> ApiResult<Json<Comparison>> {
    let proposed: Proposed = parse_at("", &body).map_err(refusal)?;
    Ok(Json(compare(&app, &subject, &proposed.decision).await?))
}

pub async fn compare(app: &App, subject: &Subject, decision: &Value) -> ApiResult<Comparison> {
    let spec = subject.spec();
    let theirs = spec.parse_decision(decision).map_err(refusal)?;
    let comparison = app.inspect(subject, move |engine, latest| {
        engine.evaluate(latest.decision.stage, &theirs, &recommended(&spec, &latest.decision)?)
    });
    comparison.await?.ok_or_else(|| not_yet("decision to compare with", subject))
}

/// A stored decision as coordinates.
pub fn recommended(spec: &Spec, record: &DecisionRecord) -> Result<Vec<f64>, StageError> {
    let shown = record.body.get("decision").and_then(Value::as_object);
    shown.and_then(|decision| spec.decision_values(decision)).ok_or_else(|| {
        StageError::Numerical("the stored decision does not fit the spec".to_owned())
    })
}

fn refusal(errors: Vec<FieldError>) -> ApiError {
    ApiError::fields("The decision cannot be evaluated", errors)
}
