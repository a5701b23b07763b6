//! `Idempotency-Key`, after the IETF draft: a repeat gets the first answer, 409 while there is none yet, and 422 if
//! it is another request.
//!
//! Where a second run would do harm, the handler commits the answer with the change: see [`Keyed::keep`]. Any other
//! answer is stored afterwards, and a crash before that means a harmless second run.

use std::{
    collections::HashSet,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
};

use axum::{
    RequestExt,
    body::{Body, Bytes, to_bytes},
    extract::{Path, Request, State},
    http::{HeaderValue, Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use sha2::{Digest, Sha256};
use tracing::Instrument;

use super::{Caller, role_for, route_of};
use crate::http::error::{ApiError, ApiResult, PROBLEM_JSON};
use crate::http::extract::Name;
use crate::service::access::Role;
use crate::store::{Answer, Keep, RequestKey, Store, StoreError};

const CATALOGS: &str = "/v1/catalogs/";
const MAX_KEY_BYTES: usize = 255;
/// A larger body is hashed off the threads that answer requests.
const INLINE_BYTES: usize = 1 << 16;

pub fn takes_key(method: &Method, route: &str) -> bool {
    (route.starts_with("/v1/problems/") || route.starts_with(CATALOGS))
        && matches!(role_for(method, route), Some(Role::Write | Role::Admin))
}

pub struct Keys {
    store: Store,
    in_flight: Mutex<HashSet<RequestKey>>,
}

impl Keys {
    pub fn new(store: Store) -> Self {
        Self { store, in_flight: Mutex::default() }
    }

    fn in_flight(&self) -> MutexGuard<'_, HashSet<RequestKey>> {
        self.in_flight.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A request that holds its key, until it is dropped.
pub struct Keyed {
    keys: Arc<Keys>,
    key: RequestKey,
    fingerprint: Vec<u8>,
    is_kept_by_handler: AtomicBool,
}

impl Keyed {
    /// Has the store commit, with a write that succeeds, the answer that `show` makes of its outcome.
    pub fn keep<T, A: Serialize>(&self, show: impl FnOnce(&T) -> A + Send + 'static) -> Keep<T> {
        self.is_kept_by_handler.store(true, Ordering::Relaxed);
        let (key, fingerprint) = (self.key.clone(), self.fingerprint.clone());
        Some(Box::new(move |outcome| {
            let body = serde_json::json!(show(outcome)).to_string();
            (key, Answer { fingerprint, status: 200, body })
        }))
    }
}

impl Drop for Keyed {
    fn drop(&mut self) {
        self.keys.in_flight().remove(&self.key);
    }
}

pub async fn once(
    State(keys): State<Arc<Keys>>,
    mut request: Request,
    next: Next,
) -> ApiResult<Response> {
    let given = request.headers().get("idempotency-key").cloned();
    let applies =
        |_: &_| route_of(&request).is_some_and(|route| takes_key(request.method(), route));
    let (Some(given), Some(Caller { name, .. })) =
        (given.filter(applies), request.extensions().get().cloned())
    else {
        return Ok(next.run(request).await);
    };
    let Path(Name { name: own }) = request.extract_parts().await?;
    let problem =
        if request.uri().path().starts_with(CATALOGS) { format!("catalogs/{own}") } else { own };
    let key = RequestKey { problem, caller: name.to_string(), key: key_of(&given)? };

    let (parts, body) = request.into_parts();
    let body = whole(body).await?;
    let hash = || {
        Sha256::new_with_prefix(format!("{} {}\n", parts.method, parts.uri))
            .chain_update(&body)
            .finalize()
            .to_vec()
    };
    let fingerprint =
        if body.len() <= INLINE_BYTES { hash() } else { tokio::task::block_in_place(hash) };
    if !keys.in_flight().insert(key.clone()) {
        let detail =
            "A request with this Idempotency-Key is still being processed. Send it again shortly.";
        return Err(ApiError::new(StatusCode::CONFLICT, detail).retry_after(1));
    }
    let keyed =
        Arc::new(Keyed { keys, key, fingerprint, is_kept_by_handler: AtomicBool::new(false) });
    let request = Request::from_parts(parts, Body::from(body));
    // The key must stay taken until the write has ended, even if the client hangs up.
    let task = tokio::spawn(answer(keyed, request, next).in_current_span());
    task.await.map_err(|_| StoreError::Interrupted)?
}

/// The draft has the key in quotes, and most clients leave them out.
fn key_of(given: &HeaderValue) -> ApiResult<String> {
    let text = given.to_str().unwrap_or_default();
    let key = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
    (1..=MAX_KEY_BYTES).contains(&key.len()).then(|| key.to_owned()).ok_or_else(|| {
        let detail = format!("The Idempotency-Key is not valid. Use 1 to {MAX_KEY_BYTES} ASCII characters, such as a UUID.");
        ApiError::new(StatusCode::BAD_REQUEST, detail)
    })
}

/// These bodies are in memory already.
async fn whole(body: Body) -> ApiResult<Bytes> {
    Ok(to_bytes(body, usize::MAX).await.map_err(|_| StoreError::Interrupted)?)
}

async fn answer(keyed: Arc<Keyed>, mut request: Request, next: Next) -> ApiResult<Response> {
    let store = &keyed.keys.store;
    if let Some(first) = store.answer(&keyed.key).await? {
        return replay(first, &keyed.fingerprint);
    }
    request.extensions_mut().insert(keyed.clone());
    let response = next.run(request).await;
    let status = response.status();
    // After a fault of the service's own, a repeat should be a new try.
    if status.is_server_error()
        || (status.is_success() && keyed.is_kept_by_handler.load(Ordering::Relaxed))
    {
        return Ok(response);
    }
    let (parts, body) = response.into_parts();
    let body = whole(body).await?;
    let (fingerprint, text) =
        (keyed.fingerprint.clone(), String::from_utf8_lossy(&body).into_owned());
    let answer = Answer { fingerprint, status: status.as_u16(), body: text };
    if let Err(error) = store.keep_answer(keyed.key.clone(), answer).await {
        tracing::warn!(%error, "an answer was not kept, so a repeat of its request will run again");
    }
    Ok(Response::from_parts(parts, Body::from(body)))
}

fn replay(first: Answer, fingerprint: &[u8]) -> ApiResult<Response> {
    if first.fingerprint != fingerprint {
        let detail = "This Idempotency-Key was used for another request. Give each request a key of its own.";
        return Err(ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }
    let status = StatusCode::from_u16(first.status).unwrap_or_default();
    let form = if status.is_success() { "application/json" } else { PROBLEM_JSON };
    let form = (!first.body.is_empty()).then_some([(header::CONTENT_TYPE, form)]);
    Ok((status, form, [("idempotent-replayed", "true")], Body::from(first.body)).into_response())
}
