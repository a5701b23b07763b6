//! Gives each request an id, counts it and logs it.

use std::time::Instant;

use axum::{
    extract::{MatchedPath, Request, State},
    http::{HeaderValue, Method},
    middleware::Next,
    response::Response,
};
use tracing::Instrument;

use super::is_probe;
use crate::metrics::METRICS;

const REQUEST_ID: &str = "x-request-id";
const MAX_ID_BYTES: usize = 128;

pub async fn observe(State(logs_requests): State<bool>, request: Request, next: Next) -> Response {
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok());
    let id = given
        .filter(|id| {
            (1..=MAX_ID_BYTES).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic())
        })
        .map_or_else(|| format!("{:016x}", rand::random::<u64>()), str::to_owned);
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let (method, uri, start) = (request.method().clone(), request.uri().clone(), Instant::now());

    let span = tracing::error_span!("request", request_id = id);
    let mut response = next.run(request).instrument(span).await;

    let (status, seconds) = (response.status(), start.elapsed().as_secs_f64());
    let route = matched.as_ref().map(MatchedPath::as_str);
    // Labels must not take whatever a caller makes up.
    let is_known =
        [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE].contains(&method);
    let by_route = || ("route", route.unwrap_or("other").to_owned());
    let by_method = ("method", if is_known { method.as_str() } else { "other" }.to_owned());
    METRICS.request_seconds.get_or_create(&[by_route()]).observe(seconds);
    METRICS
        .requests
        .get_or_create(&[by_route(), by_method, ("status", status.as_str().to_owned())])
        .inc();

    let (request_id, method, path, status) =
        (id.as_str(), method.as_str(), uri.path(), status.as_u16());
    if logs_requests && !is_probe(route) {
        tracing::info!(request_id, method, path, status, seconds, "answered");
    } else {
        tracing::debug!(request_id, method, path, status, seconds, "answered");
    }
    if let Ok(id) = HeaderValue::try_from(id) {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    response
}
