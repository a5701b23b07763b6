//! Every error as an RFC 9457 problem document.

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::rejection::{BytesRejection, PathRejection, QueryRejection},
    http::{HeaderValue, Method, StatusCode, Uri, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::domain::Fault;
use crate::domain::{FieldError, Rejection};
use crate::jobs::BrokerError;
use crate::scheduler::RunError;
use crate::service::ServiceError;
use crate::store::StoreError;

pub const PROBLEM_JSON: &str = "application/problem+json";

pub type ApiResult<T> = Result<T, ApiError>;

/// An RFC 9457 problem document.
#[derive(Debug, Serialize, ToSchema)]
#[schema(examples(json!({
    "type": "about:blank", "title": "Unprocessable Entity", "status": 422,
    "detail": "No row was stored: row 2, `demand`: `\"12\"` is not a finite number.",
    "errors": [{"pointer": "/1/demand", "row": 2, "column": "demand", "detail": "`\"12\"` is not a finite number"}]
})))]
pub struct ApiError {
    r#type: &'static str,
    pub(super) title: &'static str,
    status: u16,
    /// The cause and the cure.
    pub(super) detail: String,
    /// For bad input, each mistake and its place.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) errors: Vec<Fault>,
    #[serde(skip)]
    retry_after: Option<u32>,
}

impl ApiError {
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self {
            r#type: "about:blank",
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            detail: detail.into(),
            errors: Vec::new(),
            retry_after: None,
        }
    }

    /// Bad input. The detail quotes the first fault, for those who read nothing else.
    pub fn faults(status: StatusCode, summary: &str, errors: Vec<Fault>) -> Self {
        let first = errors.first().map(Fault::to_string).unwrap_or_default();
        let others = if errors.len() > 1 { " See `errors` for more." } else { "" };
        let detail = format!("{summary}: {}.{others}", first.trim_end_matches('.'));
        Self { errors, ..Self::new(status, detail.replace("?.", "?")) }
    }

    /// Mistakes in the fields of a JSON body.
    pub fn fields(summary: &str, errors: Vec<FieldError>) -> Self {
        Self::faults(
            StatusCode::UNPROCESSABLE_ENTITY,
            summary,
            errors.into_iter().map(Fault::from).collect(),
        )
    }

    pub fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR)
    }

    pub fn retry_after(self, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let retry =
            self.retry_after.map(|seconds| [(header::RETRY_AFTER, HeaderValue::from(seconds))]);
        let challenge = (self.status == 401).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        let error = Arc::new(self);
        let headers = [(header::CONTENT_TYPE, PROBLEM_JSON)];
        // The extension lets the dashboard show the error as a page.
        (error.status(), retry, challenge, headers, Extension(error.clone()), Json(error))
            .into_response()
    }
}

impl From<ServiceError> for ApiError {
    fn from(error: ServiceError) -> Self {
        match error {
            ServiceError::NotFound(_) | ServiceError::NoCatalog(_) | ServiceError::NoItem(_) => {
                Self::new(StatusCode::NOT_FOUND, error.to_string())
            }
            ServiceError::Run(error) => error.into(),
            ServiceError::SpecConflict(_) => Self::new(StatusCode::CONFLICT, error.to_string()),
            ServiceError::Name | ServiceError::SpecialDays(_) => {
                Self::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string())
            }
            ServiceError::Spec(errors) => Self::fields("Nothing was changed", errors),
            ServiceError::Rows(rejection) => rejection.into(),
            ServiceError::Store(error) => error.into(),
        }
    }
}

impl From<BrokerError> for ApiError {
    fn from(error: BrokerError) -> Self {
        match error {
            BrokerError::Resuming => {
                Self::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string()).retry_after(1)
            }
            BrokerError::Store(error) => error.into(),
        }
    }
}

impl From<RunError> for ApiError {
    fn from(error: RunError) -> Self {
        match error {
            RunError::Stage(reason, _) => Self::new(
                StatusCode::CONFLICT,
                format!("There is no answer: {reason}. Ask again after the next stage."),
            ),
            RunError::Store(error) => error.into(),
            RunError::Crowded(_) => Self::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("{error}. Ask again later, or raise --max-waiting."),
            )
            .retry_after(1),
            RunError::Stopping => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "The service is stopping. Ask again later.",
            )
            .retry_after(5),
        }
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        let (status, faults) = match rejection {
            Rejection::Unreadable(detail) => return Self::new(StatusCode::BAD_REQUEST, detail),
            Rejection::Invalid(faults) => (StatusCode::UNPROCESSABLE_ENTITY, faults),
            Rejection::Conflicting(faults) => (StatusCode::CONFLICT, faults),
        };
        Self::faults(status, "No row was stored", faults)
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the database failed");
        let detail = format!(
            "The database failed: {error}. Check the service's disk and log, then try again."
        );
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail).retry_after(5)
    }
}

impl From<BytesRejection> for ApiError {
    fn from(rejection: BytesRejection) -> Self {
        Self::new(rejection.status(), format!("{}. Send the request again.", rejection.body_text()))
    }
}

impl From<PathRejection> for ApiError {
    fn from(rejection: PathRejection) -> Self {
        Self::new(rejection.status(), format!("{}. Check the path.", rejection.body_text()))
    }
}

impl From<QueryRejection> for ApiError {
    fn from(rejection: QueryRejection) -> Self {
        Self::new(
            rejection.status(),
            format!("{}. See /docs for this route's parameters.", rejection.body_text()),
        )
    }
}

pub async fn no_route(uri: Uri) -> ApiError {
    ApiError::new(
        StatusCode::NOT_FOUND,
        format!("There is nothing at {}. The routes are listed at /docs.", uri.path()),
    )
}

pub async fn wrong_method(method: Method, uri: Uri) -> ApiError {
    let detail =
        format!("{} does not take {method}. The Allow header lists what it takes.", uri.path());
    ApiError::new(StatusCode::METHOD_NOT_ALLOWED, detail)
}
