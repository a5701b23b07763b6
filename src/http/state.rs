//! Where the caller's system stands now, such as the stock on hand and on order.

use axum::{Json, extract::State, http::StatusCode};
use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Document, Name};
use crate::domain::time;
use crate::service::Subject;
use crate::store::Basis;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({
    "state": {"on_hand": 12, "on_order": [0, 30]}, "observations": 112, "reported_at": "2026-01-05T08:00:00Z"
})))]
pub struct StateView {
    #[schema(value_type = Object)]
    state: Map<String, Value>,
    /// How many rows were stored when it was reported.
    observations: u64,
    #[schema(format = DateTime)]
    reported_at: String,
}

fn show(basis: &Basis) -> ApiResult<Json<StateView>> {
    let state = basis.state.as_ref().ok_or_else(|| {
        ApiError::new(
            StatusCode::NOT_FOUND,
            "No state has been reported. PUT one here, or send it with the rows.",
        )
    })?;
    Ok(Json(StateView {
        state: state.fields.clone(),
        observations: state.observations,
        reported_at: time::timestamp(state.reported_at),
    }))
}

/// Report the current state
///
/// It replaces the last one, is on disk before the answer, and starts a stage. Its fields are the simulator's.
#[utoipa::path(put, path = "/v1/problems/{name}/state", tag = "observations", params(Name),
    request_body(content = Object, example = json!({"on_hand": 12, "on_order": [0, 30]})),
    responses(
        (status = 200, description = "Stored.", body = StateView),
        (status = 422, description = "The state is not valid, or the simulator takes none."),
    ),
)]
pub async fn report_state(
    State(app): State<App>,
    subject: Subject,
    Document(body): Document,
) -> ApiResult<Json<StateView>> {
    let fields = subject.spec().parse_state(&body).map_err(|mut errors| {
        // Here the state is the whole body.
        for error in &mut errors {
            error.pointer = error.pointer.replacen("/state", "", 1);
        }
        ApiError::fields("The state was not stored", errors)
    })?;
    show(&app.report_state(subject, Some(fields)).await?)
}

/// Read the state as last reported
#[utoipa::path(get, path = "/v1/problems/{name}/state", tag = "observations", params(Name), responses(
    (status = 200, description = "The state. If there is none, the answer is 404.", body = StateView),
))]
pub async fn get_state(subject: Subject) -> ApiResult<Json<StateView>> {
    show(&subject.standing()?.basis)
}

/// Withdraw the state
#[utoipa::path(delete, path = "/v1/problems/{name}/state", tag = "observations", params(Name), responses(
    (status = 204, description = "There is no state now."),
))]
pub async fn delete_state(State(app): State<App>, subject: Subject) -> ApiResult<StatusCode> {
    app.report_state(subject, None).await?;
    Ok(StatusCode::NO_CONTENT)
}
