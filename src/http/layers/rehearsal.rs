//! A request that asks for a dry run never changes anything.

use axum::{
    extract::{Query, Request},
    http::{Method, StatusCode},
    middleware::Next,
    response::Response,
};

use super::route_of;
use crate::http::error::{ApiError, ApiResult};
use crate::http::reading::is_dry_run;

fn can_rehearse(method: &Method, route: &str) -> bool {
    match route {
        "/v1/catalogs/{name}/coming" | "/v1/catalogs/{name}/items" => true,
        _ if *method == Method::POST => {
            ["/observations", "/events", "/evaluations"].iter().any(|end| route.ends_with(end))
        }
        _ => method.is_safe(),
    }
}

pub async fn refuse_elsewhere(request: Request, next: Next) -> ApiResult<Response> {
    if route_of(&request).is_some_and(|route| !can_rehearse(request.method(), route))
        && let Ok(Query(query)) = Query::<Vec<(String, String)>>::try_from_uri(request.uri())
        && is_dry_run(&query)?
    {
        let detail =
            "This route has no `dry_run`, so nothing was done. Leave it out to make the change.";
        return Err(ApiError::new(StatusCode::BAD_REQUEST, detail));
    }
    Ok(next.run(request).await)
}
