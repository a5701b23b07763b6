//! The role that each route needs. A route that is not named here is closed: it needs `read` or `write`, by its method.

use axum::http::Method;

use crate::service::access::Role;

/// `route` is a pattern. `None` means that anyone may call it.
pub fn role_for(method: &Method, route: &str) -> Option<Role> {
    let parts: Vec<&str> = route.split('/').skip(1).collect();
    Some(match parts[..] {
        ["healthz" | "readyz" | "openapi.json" | "login" | "logout"] | ["docs" | "assets", ..] => {
            return None;
        }
        ["v1", "jobs", ..] => Role::Worker,
        ["v1", "problems" | "catalogs", _] | ["v1", "catalogs", _, "items", _]
            if method == Method::DELETE =>
        {
            Role::Admin
        }
        ["v1", .., "evaluations"] => Role::Read,
        _ if method.is_safe() => Role::Read,
        _ => Role::Write,
    })
}
