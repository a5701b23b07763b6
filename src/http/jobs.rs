//! The simulator protocol: workers claim jobs, keep their leases alive, and send results.

use std::{ops::RangeInclusive, time::Duration};

use axum::{
    Json,
    body::Bytes,
    extract::{FromRequestParts, Path, State},
    http::{StatusCode, request::Parts},
};
use serde::{Deserialize, Serialize};
use serde_json::Number;
use utoipa::{IntoParams, ToSchema};

use super::decisions::MAX_WAIT_SECONDS;
use super::error::{ApiError, ApiResult};
use super::extract::Document;
use super::report::JobResult;
use super::{App, report};
use crate::domain::{Checks, FieldError, parse_at};
use crate::jobs::{JobId, Offer, Verdict};
use crate::stage::JobView;
use crate::store::Lease;

const MAX_JOBS: usize = 1000;
const LEASE_SECONDS: RangeInclusive<f64> = 0.1..=86_400.0;
const MAX_NAME_BYTES: usize = 512;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `simulator`")]
#[schema(examples(json!({"simulator": "clinic", "max": 4, "wait": 10, "lease_seconds": 30})))]
pub struct Claim {
    /// The `simulator.name` of the problems to work for.
    simulator: String,
    /// The most jobs to take; 1 by default. Take no more than can run at once: a later job is chosen better.
    #[schema(minimum = 1, maximum = 1000)]
    max: Option<usize>,
    /// How many seconds to wait for a job; 0 by default.
    #[schema(minimum = 0, maximum = 3600)]
    wait: Option<f64>,
    /// How long a job stays this worker's without a heartbeat; 30 by default.
    #[schema(minimum = 0.1, maximum = 86400)]
    lease_seconds: Option<f64>,
    /// Any name that tells this worker from the others, so that a problem's status can count them.
    worker: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct ClaimedJobs {
    jobs: Vec<ClaimedJob>,
}

/// One simulator call to make.
#[derive(Serialize, ToSchema)]
pub struct ClaimedJob {
    /// Names this try of the job.
    id: String,
    problem: String,
    #[schema(value_type = f64)]
    lease_seconds: Number,
    #[serde(flatten)]
    job: JobView,
}

#[derive(Serialize, ToSchema)]
pub struct Renewal {
    /// How long the lease lasts from now.
    #[schema(value_type = f64)]
    lease_seconds: Number,
}

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"accepted": true})))]
pub struct ResultReceipt {
    /// Whether the result counted. Either way the worker is done with the job.
    accepted: bool,
    /// Why it did not.
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<&'static str>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct JobPath {
    /// The job's `id`, from a claim.
    id: String,
}

impl FromRequestParts<App> for JobId {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> ApiResult<Self> {
        let path = Path::<JobPath>::from_request_parts(parts, app).await.ok();
        path.and_then(|path| path.id.parse().ok()).ok_or_else(|| {
            ApiError::new(
                StatusCode::NOT_FOUND,
                "There is no such job. Use the `id` that the claim gave.",
            )
        })
    }
}

/// Claim jobs of an external simulator
///
/// It answers as soon as there is a job, or with none after `wait` seconds. Problems that share the simulator take
/// turns.
#[utoipa::path(post, path = "/v1/jobs/claim", tag = "jobs", request_body = Claim, responses(
    (status = 200, description = "The jobs, which may be none.", body = ClaimedJobs),
    (status = 422, description = "The claim is not valid."),
))]
pub async fn claim_jobs(
    State(app): State<App>,
    Document(claim): Document,
) -> ApiResult<Json<ClaimedJobs>> {
    let invalid = |errors: Vec<FieldError>| ApiError::fields("No job was claimed", errors);
    let claim: Claim = parse_at("", &claim).map_err(invalid)?;
    let (max, wait) = (claim.max.unwrap_or(1), claim.wait.unwrap_or(0.0));
    let lease = Lease {
        worker: claim.worker.unwrap_or_default(),
        seconds: claim.lease_seconds.unwrap_or(30.0),
    };

    let mut checks = Checks::default();
    checks.names([claim.simulator.as_str()].into_iter(), |_| "/simulator".to_owned());
    checks.count("/max", max, 1..=MAX_JOBS);
    for (pointer, value, range) in
        [("/wait", wait, 0.0..=MAX_WAIT_SECONDS), ("/lease_seconds", lease.seconds, LEASE_SECONDS)]
    {
        checks.require(
            range.contains(&value),
            pointer,
            format!("must be from {} to {}, not {value}", range.start(), range.end()),
        );
    }
    checks.require(
        lease.worker.len() <= MAX_NAME_BYTES,
        "/worker",
        format!("must have at most {MAX_NAME_BYTES} bytes"),
    );
    checks.finish().map_err(invalid)?;

    let _place = (wait > 0.0).then(|| app.place()).transpose()?;
    let give_up = app.patience(Duration::from_secs_f64(wait));
    let offers = app.broker().claim(&claim.simulator, max, &lease, give_up).await;
    let show = |Offer { id, problem, job }| ClaimedJob {
        id: id.to_string(),
        problem,
        lease_seconds: plain(lease.seconds),
        job,
    };
    Ok(Json(ClaimedJobs { jobs: offers.into_iter().map(show).collect() }))
}

/// Renew a job's lease
#[utoipa::path(post, path = "/v1/jobs/{id}/heartbeat", tag = "jobs", params(JobPath), responses(
    (status = 200, description = "The lease starts afresh.", body = Renewal),
    (status = 404, description = "This is not a job's id."),
    (status = 410, description = "The job is no longer this worker's; stop working on it."),
))]
pub async fn renew_lease(State(app): State<App>, id: JobId) -> ApiResult<Json<Renewal>> {
    let seconds = app.broker().heartbeat(id).await?.ok_or_else(|| {
        let detail = "The job is finished, withdrawn or with another worker. Stop working on it, and claim the next.";
        ApiError::new(StatusCode::GONE, detail)
    })?;
    Ok(Json(Renewal { lease_seconds: plain(seconds) }))
}

/// Send a job's result
///
/// The first good result of a job counts, even after its lease has ended, and it is on disk before the answer. Any
/// other changes nothing, so a request may be repeated. An `error` or a refused result uses up one of the job's three
/// tries.
#[utoipa::path(post, path = "/v1/jobs/{id}/result", tag = "jobs", params(JobPath), request_body = JobResult, responses(
    (status = 200, description = "Received; `accepted` says whether it counted.", body = ResultReceipt),
    (status = 404, description = "This is not a job's id."),
    (status = 422, description = "The outputs are missing, not finite, or of the wrong length."),
))]
pub async fn send_result(
    State(app): State<App>,
    id: JobId,
    body: Bytes,
) -> ApiResult<Json<ResultReceipt>> {
    let detail = match app.broker().report(id, report::read(id, &body)?).await? {
        Verdict::Accepted => None,
        Verdict::Repeated => Some("The job, or this try of it, has its outcome already."),
        Verdict::Withdrawn => Some("The job's stage has ended."),
        Verdict::Refused(message) => {
            let errors = vec![FieldError { pointer: "/outputs".to_owned(), message }];
            return Err(ApiError::fields("The result was refused", errors));
        }
    };
    Ok(Json(ResultReceipt { accepted: detail.is_none(), detail }))
}

/// A whole number without its `.0`, for clients that read it into an integer.
fn plain(seconds: f64) -> Number {
    Number::from_f64(seconds)
        .filter(|_| seconds.fract() != 0.0)
        .unwrap_or_else(|| (seconds as u64).into())
}
