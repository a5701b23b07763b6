//! The bearer token.

use std::sync::Arc;

use axum::{
    extract::{Request, State},
    http::{StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use subtle::ConstantTimeEq;

use super::error::ApiError;

pub async fn require_token(
    State(token): State<Arc<str>>,
    request: Request,
    next: Next,
) -> Response {
    let is_valid = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .is_some_and(|(_, given)| given.trim().as_bytes().ct_eq(token.as_bytes()).into());
    if is_valid || !request.uri().path().starts_with("/v1") {
        return next.run(request).await;
    }
    let detail =
        "The token is missing or wrong. Send the service's token as `Authorization: Bearer TOKEN`.";
    ([(header::WWW_AUTHENTICATE, "Bearer")], ApiError::new(StatusCode::UNAUTHORIZED, detail))
        .into_response()
}
