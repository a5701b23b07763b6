//! Probes and metrics, for supervisors.

use axum::{Json, extract::State, http::header, response::IntoResponse};
use serde::Serialize;
use utoipa::ToSchema;

use super::App;
use super::error::ApiResult;
use crate::catalog::Attention;
use crate::metrics::METRICS;
use crate::scheduler::Phase;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Serialize, ToSchema)]
pub struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

/// Check that the process answers
#[utoipa::path(get, path = "/healthz", tag = "operations", responses((status = 200, description = "It does.", body = Health)))]
pub async fn healthz() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Check that the database answers too
#[utoipa::path(get, path = "/readyz", tag = "operations", responses(
    (status = 200, description = "It does.", body = Health),
    (status = 503, description = "The database cannot be read."),
))]
pub async fn readyz(State(app): State<App>) -> ApiResult<Json<Health>> {
    app.store.size().await?;
    Ok(healthz().await)
}

/// Read the metrics, for Prometheus
#[utoipa::path(get, path = "/metrics", tag = "operations", responses(
    (status = 200, description = "The metrics.", content_type = "application/openmetrics-text"),
))]
pub async fn metrics(State(app): State<App>) -> impl IntoResponse {
    let states: Vec<_> =
        app.problems("", usize::MAX).iter().map(|problem| problem.snapshot()).collect();
    let phases: Vec<Phase> = states.iter().map(|state| state.status().state).collect();
    let catalogs: Vec<_> = app.catalogs().iter().map(|catalog| catalog.snapshot()).collect();
    let of_catalogs: Vec<Phase> = catalogs.iter().map(|state| state.status().state).collect();
    for phase in Phase::ALL {
        let name = serde_json::json!(phase).as_str().unwrap_or_default().to_owned();
        for (gauges, phases) in [(&METRICS.problems, &phases), (&METRICS.catalogs, &of_catalogs)] {
            let count = phases.iter().filter(|found| **found == phase).count();
            gauges.get_or_create(&[("state", name.clone())]).set(count as i64);
        }
    }
    METRICS.stale_catalogs.set(catalogs.iter().filter(|state| state.is_stale()).count() as i64);
    let totals = || catalogs.iter().filter_map(|state| Some(&state.orders.as_ref()?.totals));
    let undecided: usize =
        totals().filter_map(|own| own.attention.get(&Attention::Undecided)).sum();
    for (outcome, count) in [
        ("decided", totals().map(|own| own.items).sum::<usize>() - undecided),
        ("undecided", undecided),
    ] {
        METRICS.items.get_or_create(&[("outcome", outcome)]).set(count as i64);
    }
    METRICS.stale_problems.set(states.iter().filter(|state| state.is_stale()).count() as i64);
    METRICS.waiting_requests.set(app.places_taken() as i64);
    // The other figures matter most when the database fails.
    if let Ok(bytes) = app.store.size().await {
        METRICS.database_bytes.set(bytes);
    }
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &METRICS.registry);
    ([(header::CONTENT_TYPE, OPEN_METRICS)], text)
}
