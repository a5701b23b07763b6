//! A bike rack's event log in.

use axum::{Json, body::Bytes, extract::State, http::HeaderMap};
use chrono::Utc;
use serde::Serialize;
use utoipa::ToSchema;

use super::App;
use super::error::ApiResult;
use super::extract::{Name, Named, Params};
use super::reading::{DryRun, Preview, TableOptions, Turn, format_of, options_of, rehearse};
use crate::domain::time;
use crate::ingest::events::{LogOptions, Stored};
use crate::ingest::{Reading, events};

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({
    "accepted": 23, "observations": 23, "skipped": 0, "missing": 6, "pending_events": 2,
    "resume_from": "2024-03-01T23:00:00Z", "unlogged_restocks": 0, "ignored_columns": []
})))]
pub struct LogReceipt {
    /// The rows that this request added, one for each finished slot.
    accepted: u64,
    /// The rows now stored in all.
    observations: u64,
    /// The log's slots that already had a row.
    skipped: u64,
    /// The added rows that hold missing values, since the log says nothing of their slots.
    missing: u64,
    /// The events from `resume_from` on. They were not kept: send them again with the next log.
    pending_events: u64,
    /// Where the first slot without a row starts. The next log must reach back to here.
    resume_from: String,
    /// How often the level jumped without a `restock` event.
    unlogged_restocks: u64,
    /// A table's columns that are no part of an event.
    ignored_columns: Vec<String>,
    /// How a table was read, and what was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<Reading>,
    /// Present if nothing was stored; the counts then say what would have been.
    #[serde(skip_serializing_if = "Option::is_none")]
    dry_run: Option<Preview>,
}

/// Append a bike rack's event log
///
/// Each event has its time `at`, its kind `event` (`pickup`, `return`, `restock`, or `level` for a reading) and the
/// `level` after it. Each slot of time that the log finishes becomes a dated row of counts and exposures. All rows are
/// stored or none. A log may be sent again, also after it has grown. A table is read as one of observations is.
#[utoipa::path(post, path = "/v1/problems/{name}/events", tag = "observations", params(Name, LogOptions, DryRun, TableOptions),
    request_body(content(
        (Value = "application/json", example = json!({"events": [
            {"at": "2024-03-01T08:10:00Z", "event": "pickup", "level": 0},
            {"at": "2024-03-01T09:25:00Z", "event": "return", "level": 1}
        ]})),
        (String = "application/x-ndjson"),
        (String = "text/csv", example = "at,event,level\n2024-03-01 08:10,pickup,0\n2024-03-01 09:25,return,1\n"),
        (String = "text/tab-separated-values"),
    )),
    responses(
        (status = 200, description = "The finished slots are stored.", body = LogReceipt),
        (status = 409, description = "The log changes a stored row, leaves a gap after the last, or has other slots."),
        (status = 415, description = "The Content-Type is not one of those listed."),
        (status = 422, description = "An event or an option is not valid, or the problem is no `bike_rack`."),
    ),
)]
pub async fn append_events(
    State(app): State<App>,
    Named(problem): Named,
    Params(options): Params<LogOptions>,
    Params(query): Params<Vec<(String, String)>>,
    headers: HeaderMap,
    body: Bytes,
) -> ApiResult<Json<LogReceipt>> {
    let (reading, is_dry_run) = options_of(&query, &LogOptions::NAMES)?;
    let format = format_of(&headers, &body)?;
    // Of two first logs, the second must see where the first has put the slots.
    let _deriving = problem.deriving.lock().await;
    let snapshot = problem.snapshot();
    let count = snapshot.basis.observations;
    let opening = app.store.observations(problem.id, 0..count.min(2)).await?;
    let closing = app.store.observations(problem.id, count.saturating_sub(1)..count).await?;
    let [first, second, last] =
        [opening.first(), opening.get(1), closing.first()].map(|row| row?.at);
    let stored = Stored { count, first, second, last };
    let now = Utc::now().timestamp_millis();
    let mut turn = Turn::take().await;
    let derived = turn.read(|| {
        events::derive(&snapshot.spec, &stored, (&options, &reading), (format, &body), now)
    })?;
    turn.keep_for(&derived.batch);
    drop(body);

    let (appended, dry_run) = if is_dry_run {
        let (appended, preview) = rehearse(&app, &problem, derived.batch).await?;
        (appended, Some(preview))
    } else {
        (app.append(problem.clone(), derived.batch, None).await?, None)
    };
    Ok(Json(LogReceipt {
        accepted: appended.accepted,
        observations: appended.basis.observations,
        skipped: derived.slots - appended.accepted,
        missing: derived.missing,
        pending_events: derived.pending_events,
        resume_from: time::timestamp(derived.resume_from),
        unlogged_restocks: derived.unlogged_restocks,
        ignored_columns: derived.ignored_columns,
        read: derived.reading,
        dry_run,
    }))
}
