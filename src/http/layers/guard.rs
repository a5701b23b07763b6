//! Lets a request in if its caller has the route's role, and is within the rate.

use crate::http::connections::Peer;
use std::{num::NonZero, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use super::{body, is_probe, role_for, route_of, site};
use crate::http::App;
use crate::http::error::{ApiError, ApiResult};
use crate::service::access::{Digest, Grant, Role, Verdict, digest};

pub const SESSION_COOKIE: &str = "regimen_session";

/// Who made a request that needs a role.
#[derive(Clone)]
pub struct Caller {
    /// The token's name; empty on an open service.
    pub name: Arc<str>,
    pub token: Option<Digest>,
}

pub struct Guard {
    app: App,
    hosts: Option<Vec<String>>,
    max_rate: NonZero<u32>,
    rates: DefaultKeyedRateLimiter<Arc<str>>,
}

pub async fn admit(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    if !is_probe(route_of(&request)) {
        let headers = request.headers();
        let bearer = bearer_of(headers).map(digest);
        let token = bearer.or_else(|| guard.app.access.token_of_session(session_of(headers)?));
        let verdict = match bearer.zip(request.extensions().get::<Peer>().copied()) {
            Some((bearer, Peer(from))) => guard.app.access.judge_attempt(bearer, from, false).await,
            None => guard.app.access.judge(token).await,
        };
        let verdict = verdict.map_err(ApiError::from);
        match verdict.and_then(|verdict| guard.check(&request, verdict, bearer.is_some())) {
            Ok(Some(name)) => drop(request.extensions_mut().insert(Caller { name, token })),
            Ok(None) => {}
            Err(refusal) => {
                body::discard(request).await;
                return refusal.into_response();
            }
        }
    }
    next.run(request).await
}

impl Guard {
    pub fn new(app: App, max_rate: NonZero<u32>, hosts: Option<Vec<String>>) -> Self {
        Self { app, hosts, max_rate, rates: RateLimiter::keyed(Quota::per_second(max_rate)) }
    }

    /// The caller's name, if the route needs a role.
    fn check(
        &self,
        request: &Request,
        verdict: Verdict,
        has_bearer: bool,
    ) -> ApiResult<Option<Arc<str>>> {
        let is_open = matches!(verdict, Verdict::Open);
        if let Some(hosts) = self.hosts.as_ref().filter(|_| is_open) {
            site::require_own_host(request, hosts)?;
        }
        if is_open || !has_bearer {
            site::require_same_origin(request)?;
        }
        let needed = match route_of(request) {
            Some(route) => role_for(request.method(), route),
            None => request.uri().path().starts_with("/v1").then_some(Role::Read),
        };
        let Some(needed) = needed else { return Ok(None) };
        let Grant { name, role } = match verdict {
            Verdict::Open => Grant { name: Arc::default(), role: Role::Admin },
            Verdict::Granted(grant) => grant,
            Verdict::Barred => return Err(barred()),
            Verdict::Unknown => {
                let detail = "The token is missing, wrong or revoked. Send one as `Authorization: Bearer TOKEN`.";
                return Err(ApiError::new(StatusCode::UNAUTHORIZED, detail));
            }
        };
        if !role.includes(needed) {
            let (role, needed) = (role.name(), needed.name());
            let detail = format!(
                "The token `{name}` has the role `{role}`, and this needs `{needed}`. Make such a token with \
                 `regimen token create NAME --role {needed}`."
            );
            return Err(ApiError::new(StatusCode::FORBIDDEN, detail));
        }
        if self.rates.check_key(&name).is_err() {
            let detail = format!(
                "This is more than {} requests a second. Slow down, or raise --max-rate.",
                self.max_rate
            );
            return Err(ApiError::new(StatusCode::TOO_MANY_REQUESTS, detail).retry_after(1));
        }
        Ok(Some(name))
    }
}

pub fn barred() -> ApiError {
    let detail =
        "Too many wrong tokens have come from this address. Wait a moment, and send a right one.";
    ApiError::new(StatusCode::TOO_MANY_REQUESTS, detail).retry_after(1)
}

fn bearer_of(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

pub fn session_of(headers: &HeaderMap) -> Option<&str> {
    // Cookies of other programs on this host may hold any bytes.
    let lines = headers.get_all(header::COOKIE).into_iter();
    let cookies = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    cookies
        .filter_map(|cookie| str::from_utf8(cookie).ok())
        .find_map(|cookie| cookie.trim().strip_prefix(SESSION_COOKIE)?.strip_prefix('='))
}
