//! A problem's decisions and status, as server-sent events.

use std::{collections::VecDeque, convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Extension,
    extract::State,
    http::{HeaderMap, StatusCode},
    response::{
        IntoResponse, Response, Sse,
        sse::{Event, KeepAlive},
    },
};
use futures_util::{StreamExt, stream};
use serde::Deserialize;
use serde_json::json;
use tokio::{
    sync::{OwnedSemaphorePermit, watch},
    time::timeout,
};
use utoipa::IntoParams;

use super::App;
use super::decisions::{ServedDecision, wait_of};
use super::error::{ApiError, ApiResult};
use super::extract::{Name, Named, Params};
use super::layers::Caller;
use crate::scheduler;
use crate::scheduler::Problem;
use crate::service::access::Verdict;

/// Progress and the presence of workers change without waking anyone, so they are looked at this often.
const STATUS_POLL: Duration = Duration::from_millis(500);
/// Bounds what a stream that is far behind holds in memory.
const DECISIONS_PER_READ: u64 = 100;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct StreamQuery {
    /// Start with the decision after this stage, and not with the latest. `Last-Event-ID` takes precedence.
    after: Option<u64>,
    /// End the stream after so many seconds; by default it stays open.
    #[param(minimum = 0, maximum = 3600)]
    wait: Option<f64>,
}

/// Follow the decisions as they are made
///
/// Each `decision` event holds a decision, and has its stage as `id`. None is skipped or repeated, also after a
/// reconnection with `Last-Event-ID`. A `status` event holds the problem's status when that has changed, and `deleted`
/// ends the stream.
#[utoipa::path(get, path = "/v1/problems/{name}/decisions/stream", tag = "decisions",
    params(Name, StreamQuery, ("Last-Event-ID" = Option<u64>, Header, description = "The stage of the last decision received.")),
    responses((status = 200, description = "Server-sent events.", content_type = "text/event-stream")),
)]
pub async fn stream_decisions(
    State(app): State<App>,
    Named(problem): Named,
    Params(query): Params<StreamQuery>,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
) -> ApiResult<Response> {
    let limit = query.wait.map_or(Ok(Duration::MAX), wait_of)?;
    let resumed = headers.get("last-event-id").filter(|id| !id.is_empty()).map(|id| {
        id.to_str().ok().and_then(|id| id.parse().ok()).ok_or_else(|| {
            let detail = "`Last-Event-ID` is not a stage. Send the `id` of the last event.";
            ApiError::new(StatusCode::BAD_REQUEST, detail)
        })
    });
    let latest = problem.snapshot().stage();
    // A stage from the future is one of a deleted namesake, or from before a restore.
    let after = resumed.transpose()?.or(query.after).filter(|after| *after <= latest);
    let mut follower = Follower {
        app: app.clone(),
        caller,
        _place: app.place()?,
        changes: problem.state.subscribe(),
        problem,
        stage: after.unwrap_or(latest.saturating_sub(1)),
        status: String::new(),
        ready: VecDeque::new(),
        is_deleted: false,
    };
    follower.look().await?;
    let first = std::mem::take(&mut follower.ready);
    let later =
        stream::unfold(
            follower,
            |mut follower| async move { Some((follower.next().await?, follower)) },
        );
    let later = later.take_until(async move { app.patience(limit).await });
    let events = stream::iter(first).chain(later).map(Ok::<_, Infallible>);
    // The header keeps nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default()))
        .into_response())
}

struct Follower {
    app: App,
    caller: Caller,
    _place: OwnedSemaphorePermit,
    problem: Arc<Problem>,
    changes: watch::Receiver<scheduler::State>,
    /// The latest stage and status that were put into `ready`.
    stage: u64,
    status: String,
    ready: VecDeque<Event>,
    is_deleted: bool,
}

impl Follower {
    /// A revoked token ends the stream. So does a fault, after which the client resumes it.
    async fn next(&mut self) -> Option<Event> {
        while self.ready.is_empty() && !self.is_deleted {
            if self.stage >= self.problem.snapshot().stage() {
                let _ = timeout(STATUS_POLL, self.changes.changed()).await;
            }
            if matches!(self.app.access.judge(self.caller.token).await.ok()?, Verdict::Unknown) {
                return None;
            }
            self.look().await.ok()?;
        }
        self.ready.pop_front()
    }

    async fn look(&mut self) -> ApiResult<()> {
        let state = self.changes.borrow_and_update().clone();
        self.is_deleted = state.deleted;
        if state.deleted {
            self.ready.push_back(Event::default().event("deleted").data("{}"));
            return Ok(());
        }
        let records = match state.stage().saturating_sub(self.stage) {
            0 => Vec::new(),
            1 => Vec::from_iter(state.decision.as_deref().cloned()),
            behind => {
                let count = behind.min(DECISIONS_PER_READ);
                self.app.store.decisions(self.problem.id, self.stage, count).await?
            }
        };
        for record in records {
            self.stage = record.stage;
            let event = Event::default().event("decision").id(record.stage.to_string());
            self.ready.push_back(
                event.data(json!(ServedDecision::of(&record, state.basis.revision)).to_string()),
            );
        }
        let status = json!(state.status()).to_string();
        if status != self.status {
            self.ready.push_back(Event::default().event("status").data(&status));
            self.status = status;
        }
        Ok(())
    }
}
