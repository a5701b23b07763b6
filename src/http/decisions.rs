//! What stages produce: the current decision, its model, and the history.

use std::time::Duration;

use axum::{
    Json,
    extract::State,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use super::{
    App,
    error::{ApiError, ApiResult},
    extract::{Name, Named, Params},
    paging::Page,
};
use crate::{
    ingest::time,
    service::ServiceError,
    stage::{Decision, Model, SimulationView},
    store::DecisionRecord,
    worker,
};

pub const MAX_WAIT_SECONDS: f64 = 3600.0;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({
    "stage": 12, "observations": 112,
    "decision": {"reorder_point": 58.1, "order_up_to": 121.9},
    "objective": {"mean": 118.4, "interval": [104.1, 133.0], "level": 0.9},
    "regimes": [
        {"probability": 0.27, "parameters": {"demand": {"mean": 1.02}}},
        {"probability": 0.73, "parameters": {"demand": {"mean": 19.4}}}
    ],
    "evaluations": 30,
    "timing": {"inference_seconds": 0.004, "search_seconds": 0.02, "simulation_seconds": 0.01},
    "warnings": [], "stale": false, "decided_at": "2026-01-05T08:00:01Z"
})))]
pub struct ServedDecision<'a> {
    #[serde(flatten)]
    #[schema(value_type = Decision)]
    body: &'a Map<String, Value>,
    /// Whether rows are stored that the decision does not rest on.
    stale: bool,
    #[schema(format = DateTime)]
    decided_at: String,
}

impl<'a> ServedDecision<'a> {
    fn of(record: &'a DecisionRecord, state: &worker::State) -> Self {
        Self {
            body: &record.body,
            stale: record.observations < state.observations,
            decided_at: time::timestamp(record.decided_at),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct DecisionPage<'a> {
    decisions: Vec<ServedDecision<'a>>,
    next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct SimulationPage {
    simulations: Vec<SimulationView>,
    next_cursor: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Wait {
    /// How many seconds to wait for a decision that covers every row stored so far.
    #[param(minimum = 0, maximum = 3600, example = 10)]
    wait: Option<f64>,
}

/// Get the current recommendation
///
/// With `wait`, it answers as soon as a decision covers every row that was stored when the call arrived. At the time
/// limit, or if that stage fails, it answers with the latest decision, marked stale.
#[utoipa::path(get, path = "/v1/problems/{name}/decision", tag = "decisions", params(Name, Wait), responses(
    (status = 200, description = "The latest decision.", body = ServedDecision),
    (status = 409, description = "There is no decision yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn get_decision(
    State(app): State<App>,
    Named(problem): Named,
    Params(query): Params<Wait>,
) -> ApiResult<Response> {
    if let Some(seconds) = query.wait {
        if !(0.0..=MAX_WAIT_SECONDS).contains(&seconds) {
            let detail = format!(
                "`wait` is {seconds}. Give a number of seconds from 0 to {MAX_WAIT_SECONDS}."
            );
            return Err(ApiError::new(StatusCode::BAD_REQUEST, detail));
        }
        app.wait_for_decision(&problem, Duration::from_secs_f64(seconds)).await;
    }
    let state = problem.snapshot();
    if state.deleted {
        return Err(ServiceError::NotFound(problem.name.clone()).into());
    }
    let record = state.decision.as_ref().ok_or_else(|| not_yet("decision", &state))?;
    Ok(Json(ServedDecision::of(record, &state)).into_response())
}

/// List the decisions, oldest first
#[utoipa::path(get, path = "/v1/problems/{name}/decisions", tag = "decisions", params(Name, Page), responses(
    (status = 200, description = "A page of decisions.", body = DecisionPage),
))]
pub async fn list_decisions(
    State(app): State<App>,
    Named(problem): Named,
    Params(page): Params<Page>,
) -> ApiResult<Response> {
    let mut records = app.store.decisions(problem.id, page.after()?, page.fetch()?).await?;
    let next_cursor = page.cut(&mut records, |record| record.stage);
    let state = problem.snapshot();
    let decisions = records.iter().map(|record| ServedDecision::of(record, &state)).collect();
    Ok(Json(DecisionPage { decisions, next_cursor }).into_response())
}

/// List the simulator's runs, oldest first
#[utoipa::path(get, path = "/v1/problems/{name}/simulations", tag = "decisions", params(Name, Page), responses(
    (status = 200, description = "A page of simulations.", body = SimulationPage),
))]
pub async fn list_simulations(
    State(app): State<App>,
    Named(problem): Named,
    Params(page): Params<Page>,
) -> ApiResult<Json<SimulationPage>> {
    let mut records = app.store.simulations(problem.id, page.after()?, page.fetch()?).await?;
    let next_cursor = page.cut(&mut records, |(key, _)| *key);
    let spec = problem.snapshot().spec;
    let simulations = records.iter().map(|(_, simulation)| simulation.describe(&spec)).collect();
    Ok(Json(SimulationPage { simulations, next_cursor }))
}

/// Get the input model as last fitted
#[utoipa::path(get, path = "/v1/problems/{name}/model", tag = "decisions", params(Name), responses(
    (status = 200, description = "The model behind the latest decision.", body = Model),
    (status = 409, description = "There is no model yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn get_model(State(app): State<App>, Named(problem): Named) -> ApiResult<Json<Value>> {
    app.store
        .model(problem.id)
        .await?
        .map(Json)
        .ok_or_else(|| not_yet("model", &problem.snapshot()))
}

pub fn not_yet(what: &str, state: &worker::State) -> ApiError {
    ApiError::new(
        StatusCode::CONFLICT,
        format!("There is no {what} yet. {}", state.status().detail),
    )
    .retry_after(1)
}
