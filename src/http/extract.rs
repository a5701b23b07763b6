//! Extractors whose rejections are problem documents.

use std::sync::Arc;

use axum::{
    body::Bytes,
    extract::{FromRequest, FromRequestParts, Path, Query, Request},
    http::{StatusCode, request::Parts},
};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use utoipa::IntoParams;

use super::App;
use super::error::{ApiError, ApiResult};
use crate::scheduler::Problem;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Name {
    /// The problem's name: up to 64 letters, digits, `-`, `_` and `.`, starting with a letter or a digit.
    #[param(example = "widgets")]
    pub name: String,
}

impl FromRequestParts<App> for Name {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> ApiResult<Self> {
        Ok(Path::from_request_parts(parts, app).await?.0)
    }
}

/// The existing problem that the path names.
pub struct Named(pub Arc<Problem>);

impl FromRequestParts<App> for Named {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> ApiResult<Self> {
        Ok(Self(app.problem(&Name::from_request_parts(parts, app).await?.name)?))
    }
}

/// The query string.
pub struct Params<T>(pub T);

impl<T: DeserializeOwned> FromRequestParts<App> for Params<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> ApiResult<Self> {
        Ok(Self(Query::try_from_uri(&parts.uri)?.0))
    }
}

/// A JSON body, whatever its `Content-Type`: curl sends a form's by default.
pub struct Document(pub Value);

impl FromRequest<App> for Document {
    type Rejection = ApiError;

    async fn from_request(request: Request, app: &App) -> ApiResult<Self> {
        Self::parse(&Bytes::from_request(request, app).await?)
    }
}

impl Document {
    pub fn parse(body: &[u8]) -> ApiResult<Self> {
        serde_json::from_slice(&crate::ingest::json_bytes(body))
            .map(Self)
            .map_err(|error| unreadable(&error))
    }
}

pub fn unreadable(error: &serde_json::Error) -> ApiError {
    let cause =
        error.to_string().replace("recursion limit exceeded", "it is nested 128 deep or more");
    let detail = format!("The body is not valid JSON: {cause}. Send one JSON object.");
    ApiError::new(StatusCode::BAD_REQUEST, detail)
}
