//! Keeps web pages from using a browser's reach: of loopback, or of a session's cookie.

use std::net::IpAddr;

use axum::{
    extract::Request,
    http::{StatusCode, header, uri::Authority},
};

use crate::http::error::{ApiError, ApiResult};

fn text<'r>(request: &'r Request, name: &str) -> Option<&'r str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
}

/// A page can point its own name at loopback (DNS rebinding), but cannot hide that name.
pub fn require_own_host(request: &Request, allowed: &[String]) -> ApiResult<()> {
    let Some(given) = text(request, header::HOST.as_str()) else { return Ok(()) };
    let is_own = given.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().to_ascii_lowercase();
        name == "localhost"
            || name.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
            || allowed.iter().any(|allowed| allowed.eq_ignore_ascii_case(&name))
    });
    is_own.then_some(()).ok_or_else(|| {
        let detail = format!(
            "This service has no token, so it does not answer to the host `{given}`. Call it as localhost, give it a \
             token, or name this host with --allow-host."
        );
        ApiError::new(StatusCode::FORBIDDEN, detail)
    })
}

/// Browsers say where a request comes from, the older ones by `Origin` alone. Other programs send neither header.
pub fn require_same_origin(request: &Request) -> ApiResult<()> {
    let follows_link = request.method().is_safe()
        && text(request, "sec-fetch-mode") == Some("navigate")
        && text(request, "sec-fetch-dest") == Some("document");
    let is_own = match (text(request, "sec-fetch-site"), text(request, "origin")) {
        (Some(site), _) => matches!(site, "same-origin" | "none") || follows_link,
        (None, Some(origin)) => {
            origin.split_once("://").is_some_and(|(_, host)| Some(host) == text(request, "host"))
        }
        (None, None) => true,
    };
    is_own.then_some(()).ok_or_else(|| {
        let detail =
            "A page of another site made this request. Use the service's own pages, or a program.";
        ApiError::new(StatusCode::FORBIDDEN, detail)
    })
}
