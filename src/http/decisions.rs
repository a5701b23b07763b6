//! What stages produce: the current decision and the history.

use std::time::Duration;

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Name, Named, Params};
use super::paging::Page;
use crate::domain::time;
use crate::service::Subject;
use crate::stage::{Decision, SimulationView};
use crate::store::DecisionRecord;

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
    "warnings": [], "revision": 13, "stale": false, "decided_at": "2026-01-05T08:00:01Z"
})))]
pub struct ServedDecision<'a> {
    #[serde(flatten)]
    #[schema(value_type = Decision)]
    body: &'a Map<String, Value>,
    /// The caller's state that it starts from, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    state: Option<&'a Map<String, Value>>,
    /// The problem's revision that it rests on.
    revision: u64,
    /// Whether the rows or the state have changed since.
    stale: bool,
    #[schema(format = DateTime)]
    decided_at: String,
}

impl<'a> ServedDecision<'a> {
    /// `revision` is that of the inputs now.
    pub fn of(record: &'a DecisionRecord, revision: u64) -> Self {
        Self {
            body: &record.body,
            state: record.basis.state.as_ref().map(|state| &state.fields),
            revision: record.basis.revision,
            stale: record.basis.revision < revision,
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
pub struct ServedSimulation {
    #[serde(flatten)]
    call: SimulationView,
    /// Whether its stage failed. The next try has the same stage number, and learns nothing from this call.
    abandoned: bool,
}

#[derive(Serialize, ToSchema)]
pub struct SimulationPage {
    simulations: Vec<ServedSimulation>,
    next_cursor: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct Wait {
    /// How many seconds to wait for a decision that covers the rows and the state stored so far.
    #[param(minimum = 0, maximum = 3600, example = 10)]
    wait: Option<f64>,
}

/// Get the current recommendation
///
/// With `wait`, it answers as soon as a decision covers the rows and the state stored when the call arrived. At the time
/// limit, or if that stage fails, it answers with the latest decision, marked stale.
#[utoipa::path(get, path = "/v1/problems/{name}/decision", tag = "decisions", params(
    Name, Wait, ("If-None-Match" = Option<String>, Header, description = "The `ETag` of the decision that you have."),
), responses(
    (status = 200, description = "The latest decision.", body = ServedDecision, headers(("ETag" = String))),
    (status = 304, description = "It is the one that you have, and no more or less stale."),
    (status = 409, description = "There is no decision yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn get_decision(
    State(app): State<App>,
    subject: Subject,
    Params(query): Params<Wait>,
    headers: HeaderMap,
) -> ApiResult<Response> {
    if let Some(seconds) = query.wait {
        app.wait_for_decision(&subject, wait_of(seconds)?).await?;
    }
    let state = subject.standing()?;
    let record = state.decision.as_ref().ok_or_else(|| not_yet("decision", &subject))?;
    // The time tells it from the same stage of a namesake, or of a restored database.
    let tag = format!("\"{}-{}-{}\"", record.stage, record.decided_at, u8::from(state.is_stale()));
    let mut known = (headers.get_all(header::IF_NONE_MATCH).into_iter())
        .flat_map(|tags| tags.to_str().unwrap_or_default().split(','))
        .map(|known| known.trim().trim_start_matches("W/"));
    let is_known = known.any(|known| known == tag || known == "*");
    let headers = [(header::ETAG, tag.as_str()), (header::CACHE_CONTROL, "no-cache")];
    Ok(if is_known {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, Json(ServedDecision::of(record, state.basis.revision))).into_response()
    })
}

/// List the decisions, oldest first
#[utoipa::path(get, path = "/v1/problems/{name}/decisions", tag = "decisions", params(Name, Page), responses(
    (status = 200, description = "A page of decisions.", body = DecisionPage),
))]
pub async fn list_decisions(
    State(app): State<App>,
    subject: Subject,
    Params(page): Params<Page>,
) -> ApiResult<Response> {
    let mut records = app.decisions(&subject, page.after()?, page.fetch()?).await?;
    let next_cursor = page.cut(&mut records, |record| record.stage);
    let state = subject.standing()?;
    let decisions =
        records.iter().map(|record| ServedDecision::of(record, state.basis.revision)).collect();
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
    let next_cursor = page.cut(&mut records, |record| record.key);
    let spec = problem.snapshot().spec;
    let simulations = records
        .iter()
        .map(|record| ServedSimulation {
            call: SimulationView::of(&record.simulation, &spec),
            abandoned: record.abandoned,
        })
        .collect();
    Ok(Json(SimulationPage { simulations, next_cursor }))
}

pub fn wait_of(seconds: f64) -> ApiResult<Duration> {
    if !(0.0..=MAX_WAIT_SECONDS).contains(&seconds) {
        let detail =
            format!("`wait` is {seconds}. Give a number of seconds from 0 to {MAX_WAIT_SECONDS}.");
        return Err(ApiError::new(StatusCode::BAD_REQUEST, detail));
    }
    Ok(Duration::from_secs_f64(seconds))
}

pub fn not_yet(what: &str, subject: &Subject) -> ApiError {
    ApiError::new(StatusCode::CONFLICT, format!("There is no {what} yet. {}", subject.status()))
        .retry_after(1)
}
