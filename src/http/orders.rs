//! A catalog's order list, as JSON and as CSV.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::decisions::wait_of;
use super::error::{ApiError, ApiResult};
use super::export;
use super::extract::{InCatalog, Name, Params};
use super::paging::Page;
use crate::catalog::{Attention, Line, Totals, to_csv};
use crate::domain::time;
use crate::scheduler::Catalog;
use crate::service::ServiceError;
use crate::store::OrderList;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct OrderQuery {
    /// How many seconds to wait for a list that covers all that is stored so far.
    #[param(minimum = 0, maximum = 3600, example = 10)]
    wait: Option<f64>,
    /// Only the items that need this kind of attention.
    #[param(inline)]
    attention: Option<Attention>,
    /// Only the items of this group.
    group: Option<String>,
    /// The most items to return: 100 by default, and all as CSV. A page of JSON has at most 10,000.
    #[param(minimum = 1)]
    limit: Option<u64>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

impl OrderQuery {
    /// The latest list, and whether it is stale.
    async fn list(&self, app: &App, catalog: &Catalog) -> ApiResult<(Arc<OrderList>, bool)> {
        if let Some(seconds) = self.wait {
            app.wait_until(catalog.settled(), wait_of(seconds)?).await?;
        }
        let state = catalog.snapshot();
        if state.deleted {
            return Err(ServiceError::NoCatalog(catalog.name.clone()).into());
        }
        let none = || {
            ApiError::new(
                StatusCode::CONFLICT,
                format!("There is no order list yet. {}", state.status().detail),
            )
            .retry_after(1)
        };
        Ok((state.orders.clone().ok_or_else(none)?, state.is_stale()))
    }

    fn passes(&self, line: &Line) -> bool {
        self.attention.is_none_or(|sign| line.attention.contains(&sign))
            && (self.group.is_none() || self.group == line.group)
            && self.cursor.as_ref().is_none_or(|after| line.item > *after)
    }
}

#[derive(Serialize, ToSchema)]
pub struct OrderPage<'a> {
    /// In the order of the items' names. Each also has the fields of a problem's decision, to four digits.
    #[schema(value_type = Vec<Line>)]
    decisions: Vec<&'a RawValue>,
    /// Whether the items or their rows have changed since.
    stale: bool,
    next_cursor: Option<String>,
    /// The round that made it. If it differs between two pages, they are of different lists.
    stage: u64,
    revision: u64,
    #[schema(format = DateTime)]
    decided_at: String,
    /// Of the whole list.
    totals: Totals,
    /// Those that hold for all items.
    warnings: Vec<String>,
}

/// Get the order list
///
/// With `wait`, it answers as soon as a list covers what was stored when the call arrived, as for a problem's decision.
#[utoipa::path(get, path = "/v1/catalogs/{name}/decisions", tag = "catalogs", params(Name, OrderQuery), responses(
    (status = 200, description = "A page of the latest list.", body = OrderPage),
    (status = 409, description = "There is no list yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn list_orders(
    State(app): State<App>,
    InCatalog(catalog): InCatalog,
    Params(query): Params<OrderQuery>,
) -> ApiResult<Response> {
    let page = Page::of_size(query.limit);
    let (count, (list, stale)) = (page.fetch()? as usize, query.list(&app, &catalog).await?);
    let mut orders =
        Vec::from_iter(list.orders.iter().filter(|order| query.passes(&order.line)).take(count));
    let next_cursor = page.cut(&mut orders, |order| order.line.item.clone());
    let answer = OrderPage {
        decisions: orders.iter().map(|order| &*order.answer).collect(),
        stale,
        next_cursor,
        stage: list.stage,
        revision: list.revision,
        decided_at: time::timestamp(list.decided_at),
        totals: list.totals.clone(),
        warnings: list.warnings.clone(),
    };
    Ok(Json(answer).into_response())
}

/// Download the order list as CSV
///
/// It is UTF-8. Text that a spreadsheet would take for a formula starts with an apostrophe.
#[utoipa::path(get, path = "/v1/catalogs/{name}/exports/decisions.csv", tag = "catalogs", params(Name, OrderQuery), responses(
    (status = 200, description = "The latest list.", body = String, content_type = "text/csv"),
    (status = 409, description = "There is no list yet; `detail` says why.", headers(("Retry-After" = u32))),
))]
pub async fn export_orders(
    State(app): State<App>,
    InCatalog(catalog): InCatalog,
    Params(query): Params<OrderQuery>,
) -> ApiResult<Response> {
    let ((list, _), spec) = (query.list(&app, &catalog).await?, catalog.snapshot().spec);
    let lines = list.orders.iter().map(|order| &order.line).filter(|line| query.passes(line));
    let lines = lines.take(query.limit.map_or(usize::MAX, |limit| limit as usize));
    let text = tokio::task::block_in_place(|| to_csv(&spec.spec, lines));
    Ok((export::HEADERS, text).into_response())
}
