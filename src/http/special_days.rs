//! Days that are known to differ, such as closures, holidays and promotions.

use std::collections::BTreeMap;

use axum::{
    Json,
    body::Bytes,
    extract::State,
    http::{HeaderMap, StatusCode},
};
use chrono::Utc;
use serde::{Serialize, de::IgnoredAny};
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Document, Name, Named, Params};
use super::paging::Page;
use super::reading::{TableOptions, Turn, format_of, plain_options_of};
use crate::domain;
use crate::domain::{Checks, FieldError, escape, parse_at, time};
use crate::ingest::{Format, Reading, special_days};
use crate::store::DayChanges;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"special_days": [{"date": "2025-12-25", "label": "closed"}], "next_cursor": null})))]
pub struct SpecialDays {
    special_days: Vec<SpecialDay>,
    next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct SpecialDay {
    date: String,
    label: String,
}

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"revision": 12})))]
pub struct Marked {
    /// A decision of this revision or a later one knows of these days.
    revision: u64,
    /// How a table was read, and what was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<Reading>,
}

/// JSON comes under any type, and is taken to be meant wherever it could be.
fn is_table(headers: &HeaderMap, body: &[u8]) -> bool {
    format_of(headers, body).is_ok_and(|format| format == Format::Table)
        && serde_json::from_slice::<IgnoredAny>(body).is_err()
}

fn read(body: &serde_json::Value) -> Result<DayChanges, Vec<FieldError>> {
    let sent: BTreeMap<String, Option<String>> = parse_at("", body)?;
    let (mut changes, mut checks) = (BTreeMap::new(), Checks::default());
    for (date, label) in sent {
        let outcome = special_days::day(&date).and_then(|day| {
            let label = label.as_deref().map(special_days::label).transpose()?;
            let earlier = changes.insert(day, label);
            earlier.map_or(Ok(()), |_| Err("another key names the same day; keep one".to_owned()))
        });
        if let Err(message) = outcome {
            checks.fail(&format!("/{}", escape(&date)), message);
        }
    }
    checks.finish().map(|()| DayChanges::Set(changes))
}

/// Mark or unmark special days
///
/// The body maps dates, past or coming, to labels; `null` unmarks a day, and days that are not named stay as they are.
/// `closed` means no demand, and the effect of any other label is learnt from its past days. A change is on disk before
/// the answer, and starts a stage. The body may also be a table of dates and labels.
#[utoipa::path(patch, path = "/v1/problems/{name}/special-days", tag = "observations", params(Name, TableOptions),
    request_body(content(
        (Object = "application/json", example = json!({"2025-12-25": "closed", "2025-11-28": "promotion"})),
        (String = "text/csv", example = "date,label\n2025-12-25,closed\n"),
    )),
    responses(
        (status = 200, description = "Stored.", body = Marked),
        (status = 422, description = "A date or a label is not valid, or the problem's rows have no dates."),
    ),
)]
pub async fn mark_special_days(
    State(app): State<App>,
    Named(problem): Named,
    Params(query): Params<Vec<(String, String)>>,
    headers: HeaderMap,
    body: Bytes,
) -> ApiResult<Json<Marked>> {
    let (changes, read) = if is_table(&headers, &body) {
        let options = plain_options_of(&query, "Special days")?;
        let now = Utc::now().timestamp_millis();
        let (days, reading) =
            Turn::for_body(&body).await.read(|| special_days::read(&body, &options, now))?;
        (
            DayChanges::Set(days.into_iter().map(|day| (day.start, Some(day.label))).collect()),
            Some(reading),
        )
    } else {
        let refusal = |errors| ApiError::fields("The special days were not stored", errors);
        (read(&Document::parse(&body)?.0).map_err(refusal)?, None)
    };
    Ok(Json(Marked { revision: app.mark_days(problem, changes).await?.revision, read }))
}

/// List the special days
#[utoipa::path(get, path = "/v1/problems/{name}/special-days", tag = "observations", params(Name, Page), responses(
    (status = 200, description = "The days, oldest first.", body = SpecialDays),
))]
pub async fn list_special_days(
    State(app): State<App>,
    Named(problem): Named,
    Params(page): Params<Page>,
) -> ApiResult<Json<SpecialDays>> {
    // Days before 1970 are negative, and a cursor counts from 0.
    let key = |day: &domain::SpecialDay| day.start.abs_diff(i64::MIN);
    let (after, count) = (page.after::<u64>()?, page.fetch()? as usize);
    let all = app.store.special_days(problem.id, problem.snapshot().basis.revision).await?;
    let mut days: Vec<_> = all.into_iter().filter(|day| key(day) > after).take(count).collect();
    let next_cursor = page.cut(&mut days, key);
    let show =
        |domain::SpecialDay { start, label }| SpecialDay { date: time::shortest(start), label };
    Ok(Json(SpecialDays { special_days: days.into_iter().map(show).collect(), next_cursor }))
}

/// Unmark every special day
#[utoipa::path(delete, path = "/v1/problems/{name}/special-days", tag = "observations", params(Name), responses(
    (status = 204, description = "No day is marked now."),
))]
pub async fn clear_special_days(
    State(app): State<App>,
    Named(problem): Named,
) -> ApiResult<StatusCode> {
    app.mark_days(problem, DayChanges::Clear).await?;
    Ok(StatusCode::NO_CONTENT)
}
