//! What every request passes through, in this order: `observe`, `guard`, `body`, `rehearsal`, `idempotency`.

mod body;
mod guard;
mod idempotency;
mod observe;
mod rehearsal;
mod roles;
mod site;

use std::{num::NonZero, sync::Arc};

use axum::{
    Router,
    extract::{DefaultBodyLimit, MatchedPath, Request},
    middleware::{from_fn, from_fn_with_state},
};
pub use guard::{Caller, SESSION_COOKIE, barred, session_of};
pub use idempotency::{Keyed, takes_key};
pub use roles::role_for;

use super::App;

pub struct Settings {
    /// Requests a second for each token, or for all callers of an open service.
    pub max_rate: NonZero<u32>,
    /// The names beside loopback's by which an open service may be called; `None` allows any.
    pub hosts: Option<Vec<String>>,
    /// Whether requests are logged at the level `info`, and not `debug`.
    pub logs_requests: bool,
}

pub struct Layers {
    guard: Arc<guard::Guard>,
    keys: Arc<idempotency::Keys>,
    uploads: Arc<body::Uploads>,
    logs_requests: bool,
}

impl Layers {
    pub fn new(app: &App, Settings { max_rate, hosts, logs_requests }: Settings) -> Self {
        Self {
            guard: Arc::new(guard::Guard::new(app.clone(), max_rate, hosts)),
            keys: Arc::new(idempotency::Keys::new(app.store.clone())),
            uploads: Arc::default(),
            logs_requests,
        }
    }

    pub fn around(&self, router: Router<App>) -> Router<App> {
        router.layer((
            from_fn_with_state(self.logs_requests, observe::observe),
            from_fn_with_state(self.guard.clone(), guard::admit),
            from_fn_with_state(self.uploads.clone(), body::receive),
            from_fn(rehearsal::refuse_elsewhere),
            from_fn_with_state(self.keys.clone(), idempotency::once),
            DefaultBodyLimit::disable(),
        ))
    }
}

/// The pattern of the route that the request has matched, such as `/v1/problems/{name}`.
fn route_of(request: &Request) -> Option<&str> {
    request.extensions().get::<MatchedPath>().map(MatchedPath::as_str)
}

fn is_probe(route: Option<&str>) -> bool {
    matches!(route, Some("/healthz" | "/readyz"))
}
