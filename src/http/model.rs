//! The input model behind the latest decision: what it makes of the past, and what it expects.

use std::collections::BTreeMap;

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::decisions::not_yet;
use super::error::{ApiError, ApiResult};
use super::extract::{Name, Params};
use crate::domain::{MAX_HORIZON, by_name};
use crate::forecast::Model;
use crate::forecast::Parts;
use crate::service::Subject;
use crate::stage::FittedRows;
use crate::stage::Forecast;

const DEFAULT_QUANTILES: &str = "0.1,0.5,0.9";
const MAX_QUANTILES: usize = 99;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct ModelQuery {
    /// How many of the latest rows to give regime probabilities for; by default all that the model rests on.
    #[param(example = 30)]
    rows: Option<usize>,
}

#[derive(Serialize, ToSchema)]
pub struct ServedModel {
    #[serde(flatten)]
    #[schema(value_type = Model)]
    body: Map<String, Value>,
    /// Oldest first.
    rows: Vec<RowRegimes>,
}

#[derive(Serialize, ToSchema)]
pub struct RowRegimes {
    /// Its place in the problem's history, from 1.
    row: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    at: Option<String>,
    /// That the row was in each of `regimes`, in the light of all the rows, later ones too.
    probabilities: Vec<f64>,
    /// What each series' mean is made of, if the model has a level, seasons and effects.
    #[serde(skip_serializing_if = "Option::is_none")]
    parts: Option<BTreeMap<String, Parts>>,
}

/// Get the input model as last fitted
#[utoipa::path(get, path = "/v1/problems/{name}/model", tag = "decisions", params(Name, ModelQuery), responses(
    (status = 200, description = "The model behind the latest decision.", body = ServedModel),
    (status = 409, description = "There is no model yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn get_model(
    State(app): State<App>,
    subject: Subject,
    Params(query): Params<ModelQuery>,
) -> ApiResult<Json<ServedModel>> {
    let found = if let (Subject::Problem(problem), Some(0)) = (&subject, query.rows) {
        app.store
            .checkpoint(problem.id)
            .await?
            .map(|(latest, _)| (latest.model, FittedRows::default()))
    } else {
        app.inspect(&subject, |engine, latest| {
            Ok((latest.model, engine.fitted_rows(latest.decision.stage)?))
        })
        .await?
    };
    let (body, FittedRows { end, mut regimes, parts }) =
        found.ok_or_else(|| not_yet("model", &subject))?;
    let shown = regimes.split_off(regimes.len().saturating_sub(query.rows.unwrap_or(usize::MAX)));
    let positions = end - shown.len() as u64..end;
    let stored = app.observations(&subject, positions.clone()).await?;
    let spec = subject.spec();
    let zone = spec.input.zone();
    let rows =
        positions.zip(stored).zip(shown).map(|((position, row), probabilities)| RowRegimes {
            row: position + 1,
            at: row.at.map(|at| zone.listed(at).shortest()),
            probabilities,
            parts: parts
                .iter()
                .nth_back((end - position - 1) as usize)
                .map(|own| by_name(&spec.input.series, own.iter().copied())),
        });
    Ok(Json(ServedModel { body, rows: rows.collect() }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct ForecastQuery {
    /// How many periods ahead; 1 by default.
    #[param(minimum = 1, example = 7)]
    horizon: Option<usize>,
    /// Up to 99 levels between 0 and 1, with commas between them; `0.1,0.5,0.9` by default.
    #[param(example = "0.1,0.9")]
    quantiles: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct ServedForecast {
    #[serde(flatten)]
    forecast: Forecast,
    /// The levels of each step's quantiles.
    quantiles: Vec<f64>,
    /// How many rows it rests on. The first step is the period after them.
    observations: u64,
    /// Whether newer rows or a newer state are stored.
    stale: bool,
}

/// Forecast the coming periods
///
/// This is the posterior predictive of the model behind the latest decision, with regimes switching on the way.
#[utoipa::path(get, path = "/v1/problems/{name}/forecast", tag = "decisions", params(Name, ForecastQuery), responses(
    (status = 200, description = "Each series' mean and quantiles in each period.", body = ServedForecast),
    (status = 409, description = "There is no model yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn get_forecast(
    State(app): State<App>,
    subject: Subject,
    Params(query): Params<ForecastQuery>,
) -> ApiResult<Json<ServedForecast>> {
    let refuse = |detail| ApiError::new(StatusCode::BAD_REQUEST, detail);
    let horizon = query.horizon.unwrap_or(1);
    if !(1..=MAX_HORIZON).contains(&horizon) {
        return Err(refuse(format!(
            "`horizon` is {horizon}. Give a number of periods from 1 to {MAX_HORIZON}."
        )));
    }
    let quantiles =
        levels(query.quantiles.as_deref().unwrap_or(DEFAULT_QUANTILES)).map_err(refuse)?;
    let revision = subject.standing()?.basis.revision;
    let forecast = app.inspect(&subject, move |engine, latest| {
        let basis = latest.decision.basis;
        Ok(ServedForecast {
            forecast: engine.forecast(latest.decision.stage, horizon, &quantiles)?,
            quantiles,
            observations: basis.observations,
            stale: basis.revision < revision,
        })
    });
    forecast.await?.map(Json).ok_or_else(|| not_yet("forecast", &subject))
}

fn levels(list: &str) -> Result<Vec<f64>, String> {
    let count = list.split(',').count();
    if count > MAX_QUANTILES {
        return Err(format!("`quantiles` has {count} levels. Give at most {MAX_QUANTILES}."));
    }
    let level = |text: &str| {
        text.trim().parse().ok().filter(|level| 0.0 < *level && *level < 1.0).ok_or_else(|| {
            format!("`quantiles` has `{text}`. Give levels strictly between 0 and 1, as in `{DEFAULT_QUANTILES}`.")
        })
    };
    list.split(',').map(level).collect()
}
