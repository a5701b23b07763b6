//! Reads a request's whole body, within limits on its size, its pace and the memory of all bodies together.

use std::{sync::Arc, time::Duration};

use axum::{
    body::{Body, HttpBody},
    extract::{Request, State},
    http::{StatusCode, header},
    middleware::Next,
    response::Response,
};
use futures_util::StreamExt;
use tokio::{
    sync::Semaphore,
    time::{Instant, timeout, timeout_at},
};

use super::route_of;
use crate::http::error::{ApiError, ApiResult};

const DOCUMENT_BYTES: usize = 2 << 20;
const UPLOAD_BYTES: usize = 128 << 20;
/// How many bodies larger than a document are held at once. Others wait, unread.
const LARGE_BODIES: usize = 4;
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
/// In bytes a second. A body may fall behind this pace by one such silence.
const SLOWEST_PACE: usize = 4096;

pub struct Uploads(Semaphore);

impl Default for Uploads {
    fn default() -> Self {
        Self(Semaphore::new(LARGE_BODIES))
    }
}

fn limit_of(route: Option<&str>) -> usize {
    match route.and_then(|route| route.rsplit('/').next()) {
        Some("observations" | "events" | "result" | "new" | "reading" | "items") => UPLOAD_BYTES,
        _ if route == Some("/v1/catalogs/{name}/coming") => UPLOAD_BYTES,
        _ => DOCUMENT_BYTES,
    }
}

pub async fn receive(
    State(uploads): State<Arc<Uploads>>,
    request: Request,
    next: Next,
) -> ApiResult<Response> {
    if request.method().is_safe() {
        return Ok(next.run(request).await);
    }
    let limit = limit_of(route_of(&request));
    let too_large = || {
        let detail = format!("The body is larger than {} MiB. Send it in parts.", limit >> 20);
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    };
    let (parts, body) = request.into_parts();
    if body.size_hint().lower() > limit as u64 {
        discard(Request::from_parts(parts, body)).await;
        return Err(too_large());
    }
    let stalled = |_| {
        let detail = format!(
            "The body paused for {LONGEST_SILENCE:?}, or came too slowly. Send the request again."
        );
        ApiError::new(StatusCode::REQUEST_TIMEOUT, detail)
    };
    let (mut chunks, mut bytes, mut place) = (body.into_data_stream(), Vec::new(), None);
    let mut deadline = Instant::now() + LONGEST_SILENCE;
    while let Some(chunk) = timeout_at(deadline, chunks.next()).await.map_err(stalled)? {
        let chunk = chunk.map_err(|error| {
            let detail = format!("The body broke off: {error}. Send the request again.");
            ApiError::new(StatusCode::BAD_REQUEST, detail)
        })?;
        let length = bytes.len() + chunk.len();
        if length > limit {
            return Err(too_large());
        }
        if length > DOCUMENT_BYTES && place.is_none() {
            place = uploads.0.acquire().await.ok();
            deadline = Instant::now() + LONGEST_SILENCE;
        }
        let earned = Duration::from_secs_f64(chunk.len() as f64 / SLOWEST_PACE as f64);
        deadline = (deadline + earned).min(Instant::now() + LONGEST_SILENCE);
        bytes.extend_from_slice(&chunk);
    }
    Ok(next.run(Request::from_parts(parts, Body::from(bytes))).await)
}

/// Drops the body of a refused request as it comes, for a moment. A client that is cut off while it sends sees a broken
/// connection, and not the reason.
pub async fn discard(request: Request) {
    if !request.headers().contains_key(header::EXPECT) {
        let mut chunks = request.into_body().into_data_stream();
        let all = async { while let Some(Ok(_)) = chunks.next().await {} };
        let _ = timeout(Duration::from_secs(1), all).await;
    }
}
