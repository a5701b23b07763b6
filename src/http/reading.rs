//! What the routes that take a table share: its options, a turn to read it, and a dry run.

use axum::http::{HeaderMap, StatusCode, header};
use serde::Serialize;
use serde_json::{Map, Value};
use tokio::sync::{Semaphore, SemaphorePermit};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::error::{ApiError, ApiResult};
use crate::domain::Batch;
use crate::forecast::InputSpec;
use crate::ingest::{self, Format, Options};
use crate::scheduler::Problem;
use crate::store::Appended;

/// A body up to this size is read in less time than it takes to hand it to another thread.
const INLINE_BYTES: usize = 4096;
/// Rows up to so many values are too small to count.
const FEW_VALUES: usize = 100_000;

/// The largest body takes about a gigabyte from its reading until it is stored.
static TURNS: Semaphore = Semaphore::const_new(2);

/// The right to hold a body's rows in memory. A small body needs none.
pub struct Turn(Option<SemaphorePermit<'static>>);

impl Turn {
    pub async fn for_body(body: &[u8]) -> Self {
        let is_small = body.len() <= INLINE_BYTES && !ingest::may_unpack(body);
        if is_small { Self(None) } else { Self::take().await }
    }

    /// For a body of any size that may stand for many rows.
    pub async fn take() -> Self {
        Self(TURNS.acquire().await.ok())
    }

    pub fn read<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.0.is_some() { tokio::task::block_in_place(work) } else { work() }
    }

    /// Passes it on at once, unless these rows are many.
    pub fn keep_for(&mut self, batch: &Batch) {
        let values = batch.rows().next().map_or(0, |row| row.cells.len()) * batch.sent() as usize;
        self.0.take_if(|_| values <= FEW_VALUES);
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it documents what `options_of` reads")]
pub struct DryRun {
    /// Read and check the rows, but store nothing.
    dry_run: Option<bool>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it documents what `options_of` reads")]
pub struct SumBy {
    /// `hour`, `day`, `week` or `month`: sum the lines into such periods, or count them if no column holds the series.
    sum_by: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it documents what `options_of` reads")]
pub struct TableOptions {
    /// `FIELD=HEADER`: the column of a field, such as a series or `at`.
    column: Option<Vec<String>>,
    /// `HEADER=VALUE`: read only the rows that have this value.
    filter: Option<Vec<String>>,
    /// `dmy`, `mdy` or `ymd`.
    date_order: Option<String>,
    /// `point` or `comma`.
    decimal: Option<String>,
    /// The name of a workbook's sheet.
    sheet: Option<String>,
    /// A name such as `windows-1250`.
    encoding: Option<String>,
    /// `comma`, `semicolon`, `tab` or `pipe`.
    delimiter: Option<String>,
    /// `missing` or `skip`, in a table of values alone.
    blank_lines: Option<String>,
    /// Whether 12% is 0.12 (`fraction`) or 12 (`points`).
    percent: Option<String>,
}

/// The options for reading, and whether this is a dry run. The route's `own` options are passed over.
pub fn options_of(query: &[(String, String)], own: &[&str]) -> ApiResult<(Options, bool)> {
    let mut options = Options::default();
    let refusal = |detail: String| ApiError::new(StatusCode::BAD_REQUEST, detail + ".");
    let is_of_table = |name: &str| name != "dry_run" && !own.contains(&name);
    for (name, value) in query.iter().filter(|(name, _)| is_of_table(name)) {
        options.set(name, value).map_err(|detail| match own {
            [] => refusal(detail),
            _ => refusal(format!("{detail}; this route also takes `{}`", own.join("`, `"))),
        })?;
    }
    Ok((options, is_dry_run(query)?))
}

pub fn is_dry_run(query: &[(String, String)]) -> ApiResult<bool> {
    let given = query.iter().rfind(|(name, _)| name == "dry_run");
    match given.map(|(_, value)| value.to_ascii_lowercase()).as_deref() {
        Some("" | "true" | "1") => Ok(true),
        None | Some("false" | "0") => Ok(false),
        _ => Err(ApiError::new(StatusCode::BAD_REQUEST, "`dry_run` is `true` or `false`.")),
    }
}

/// The options of a route that does not sum. `what` names its rows.
pub fn plain_options_of(query: &[(String, String)], what: &str) -> ApiResult<Options> {
    let (options, _) = options_of(query, &[])?;
    if options.sum_by.is_some() {
        return Err(ApiError::new(StatusCode::BAD_REQUEST, format!("{what} take no `sum_by`.")));
    }
    Ok(options)
}

pub fn format_of(headers: &HeaderMap, body: &[u8]) -> ApiResult<Format> {
    let content_type =
        headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    Format::of(content_type, body).ok_or_else(|| {
        let detail = format!(
            "Rows cannot be read from `{content_type}`. Send the file itself as the body, with the Content-Type \
             application/json, application/x-ndjson, text/csv or, for a workbook or an archive, application/octet-stream. \
             With curl, use --data-binary @FILE."
        );
        ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail)
    })
}

/// The rows of a body as they were understood.
#[derive(Serialize, ToSchema)]
pub struct Preview {
    rows: usize,
    /// The oldest five.
    #[schema(value_type = Vec<Object>)]
    first: Vec<Map<String, Value>>,
    /// The latest five.
    #[schema(value_type = Vec<Object>)]
    last: Vec<Map<String, Value>>,
    /// For each series, the `sum` of its values and how many are `missing`.
    #[schema(value_type = Object)]
    series: Map<String, Value>,
}

impl Preview {
    fn of(batch: &Batch, input: &InputSpec) -> Self {
        let rows = batch.rows().count();
        let five = |from| {
            ingest::to_json(&batch.rows().skip(from).take(5).cloned().collect::<Vec<_>>(), input)
        };
        let summary = |(index, name): (usize, &String)| {
            let values = || batch.rows().filter_map(move |row| row.cells[index].value);
            (
                name.clone(),
                serde_json::json!({"sum": values().sum::<f64>(), "missing": rows - values().count()}),
            )
        };
        let series = input.series.iter().enumerate().map(summary).collect();
        Self { rows, first: five(0), last: five(rows.saturating_sub(5)), series }
    }
}

/// What storing the rows would do.
pub async fn rehearse(
    app: &App,
    problem: &Problem,
    batch: Batch,
) -> ApiResult<(Appended, Preview)> {
    let (snapshot, sent) = (problem.snapshot(), batch.sent());
    let preview = tokio::task::block_in_place(|| Preview::of(&batch, &snapshot.spec.input));
    let accepted = app.store.rehearse(problem.id, batch).await??;
    let mut basis = snapshot.basis;
    basis.observations += accepted;
    Ok((
        Appended { accepted, skipped: sent - accepted, state_accepted: None, coming: None, basis },
        preview,
    ))
}
