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
use crate::scheduler::{Catalog, Problem};
use crate::service::Subject;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Name {
    /// Up to 64 letters, digits, `-`, `_` and `.`, starting with a letter or a digit.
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

/// The existing catalog that the path names.
pub struct InCatalog(pub Arc<Catalog>);

impl FromRequestParts<App> for InCatalog {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> ApiResult<Self> {
        Ok(Self(app.catalog(&Name::from_request_parts(parts, app).await?.name)?))
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct ItemName {
    /// Any text, percent-encoded.
    #[param(example = "milk", value_type = String, required = true)]
    item: Option<String>,
}

/// The existing problem, or the item, that the path names.
impl FromRequestParts<App> for Subject {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> ApiResult<Self> {
        let Name { name } = Name::from_request_parts(parts, app).await?;
        Ok(match Path::<ItemName>::from_request_parts(parts, app).await?.0.item {
            Some(item) => app.item(app.catalog(&name)?, &item).await?,
            None => Self::Problem(app.problem(&name)?),
        })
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
