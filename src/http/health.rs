//! Probes for supervisors. They need no token.

use axum::{Json, extract::State};
use serde::Serialize;
use utoipa::ToSchema;

use super::{App, error::ApiResult};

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
    app.store.ping().await?;
    Ok(healthz().await)
}
