//! A catalog's rows and its item table.

use std::sync::Arc;

use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use axum::{Json, RequestExt, body::Bytes};
use chrono::Utc;
use serde::Serialize;
use serde_json::{Map, Value, json};
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{InCatalog, ItemName, Name, Params};
use super::layers::Keyed;
use super::paging::Page;
use super::reading::{DryRun, SumBy, TableOptions, Turn, format_of, options_of};
use crate::catalog::Terms;
use crate::ingest::{Format, Options, Reading, item_table, items};
use crate::scheduler::Catalog;
use crate::service::{Edited, Subject};
use crate::store::Keep;

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"accepted": 900, "skipped": 0, "items": 900, "observations": 81000, "revision": 12, "ignored_columns": []})))]
pub struct CatalogReceipt {
    /// The rows that this request added, without a log's zeros; or the items that it changed.
    accepted: u64,
    /// Those that were already as it has them.
    skipped: u64,
    /// These two are now stored in all.
    items: u64,
    observations: u64,
    /// An order list of this revision or a later one knows of them.
    revision: u64,
    ignored_columns: Vec<String>,
    /// How a table was read, and what was left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    read: Option<Reading>,
    /// Present and true if nothing was stored; the counts then say what would have been.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    dry_run: bool,
}

/// A body for a catalog, with how it is to be read.
pub struct Sent {
    catalog: Arc<Catalog>,
    options: Options,
    is_dry_run: bool,
    keyed: Option<Arc<Keyed>>,
    format: Format,
    body: Bytes,
}

impl FromRequest<App> for Sent {
    type Rejection = ApiError;

    async fn from_request(mut request: Request, app: &App) -> ApiResult<Self> {
        let InCatalog(catalog) = request.extract_parts_with_state(app).await?;
        let Params::<Vec<(String, String)>>(query) = request.extract_parts_with_state(app).await?;
        let (options, is_dry_run) = options_of(&query, &[])?;
        let (headers, keyed) = (request.headers().clone(), request.extensions().get().cloned());
        let body = Bytes::from_request(request, app).await?;
        Ok(Self { catalog, options, is_dry_run, keyed, format: format_of(&headers, &body)?, body })
    }
}

type Show = Arc<dyn Fn(&Edited) -> CatalogReceipt + Send + Sync>;

impl Sent {
    /// How to show an edit, and how to keep that under the request's key; for a dry run, not at all.
    fn receipt(
        &self,
        ignored_columns: Vec<String>,
        read: Option<Reading>,
    ) -> (Show, Option<Keep<Edited>>) {
        let dry_run = self.is_dry_run;
        let show: Show = Arc::new(move |Edited { effect, contents }| CatalogReceipt {
            accepted: effect.accepted,
            skipped: effect.skipped,
            items: contents.items,
            observations: contents.observations,
            revision: contents.revision,
            ignored_columns: ignored_columns.clone(),
            read: read.clone(),
            dry_run,
        });
        let kept = show.clone();
        (show, (!dry_run).then(|| self.keyed.as_ref()?.keep(move |edited| kept(edited))))
    }

    async fn append(mut self, app: App, is_ahead: bool) -> ApiResult<Json<CatalogReceipt>> {
        let (spec, turn) = (self.catalog.snapshot().spec, Turn::for_body(&self.body).await);
        let terms = items::Terms { spec: &spec.spec, now: Utc::now().timestamp_millis(), is_ahead };
        let body = std::mem::take(&mut self.body);
        let mut rows = turn.read(|| items::read(terms, self.format, &body, &self.options))?;
        drop(body);
        let (show, keep) =
            self.receipt(std::mem::take(&mut rows.ignored_columns), rows.reading.take());
        Ok(Json(show(&app.append_to_items(self.catalog, rows, keep).await?)))
    }

    pub async fn change_items(self, app: App) -> ApiResult<CatalogReceipt> {
        let (spec, turn) = (self.catalog.snapshot().spec, Turn::for_body(&self.body).await);
        let table =
            turn.read(|| item_table::read(&spec.spec, self.format, &self.body, &self.options))?;
        let (show, keep) = self.receipt(table.ignored_columns, table.reading);
        Ok(show(&app.change_items(self.catalog, table.changes, keep).await?))
    }
}

impl CatalogReceipt {
    pub fn counts(&self) -> [u64; 2] {
        [self.accepted, self.skipped]
    }

    /// What a reader should know of how the body was read.
    pub fn notes(&self) -> Vec<String> {
        let ignored = crate::domain::text::listed(self.ignored_columns.iter().map(String::as_str));
        let ignored = (!ignored.is_empty()).then(|| format!("not read: {ignored}"));
        self.read.iter().flat_map(|read| read.notes.clone()).chain(ignored).collect()
    }
}

/// Append rows of many items
///
/// As for a problem, with `item` in each row. A table may also have its dates as columns. A new item is created by its first row.
/// All rows are stored or none.
#[utoipa::path(post, path = "/v1/catalogs/{name}/observations", tag = "catalogs", params(Name, DryRun, TableOptions, SumBy),
    request_body(content(
        (Value = "application/json", example = json!({"observations": [{"item": "milk", "at": "2024-03-01", "sales": 12}]})),
        (String = "text/csv", example = "item,date,sales\nmilk,2024-03-01,12\nbread,2024-03-01,40\n"),
        (String = "application/vnd.apache.parquet"),
    )),
    responses(
        (status = 200, description = "Stored.", body = CatalogReceipt),
        (status = 409, description = "A row changes a stored one, or is dated before its item's latest."),
        (status = 415, description = "The Content-Type is not that of rows."),
        (status = 422, description = "A row is not valid; `errors` names its item and line."),
    ),
)]
pub async fn append_to_items(
    State(app): State<App>,
    sent: Sent,
) -> ApiResult<Json<CatalogReceipt>> {
    sent.append(app, false).await
}

/// Send the predictors of many items' coming periods
///
/// As for a problem, with `item` in each row.
#[utoipa::path(put, path = "/v1/catalogs/{name}/coming", tag = "catalogs", params(Name, DryRun, TableOptions),
    request_body(content(
        (Value = "application/json", example = json!({"coming": [{"item": "milk", "at": "2024-03-03", "price": 2.5}]})),
        (String = "text/csv", example = "item,date,price\nmilk,2024-03-03,2.5\n"),
    )),
    responses(
        (status = 200, description = "Stored.", body = CatalogReceipt),
        (status = 415, description = "The Content-Type is not that of rows."),
        (status = 422, description = "A row is not valid, or the catalog has no predictors."),
    ),
)]
pub async fn send_items_coming(
    State(app): State<App>,
    sent: Sent,
) -> ApiResult<Json<CatalogReceipt>> {
    if sent.options.sum_by.is_some() {
        return Err(ApiError::new(StatusCode::BAD_REQUEST, "Coming periods take no `sum_by`."));
    }
    sent.append(app, true).await
}

/// Change items' groups, prices, settings and stock
///
/// Each row has `item`, and any of `group`, `unit_price`, `unit_size`, the simulator's settings and its state. A null gives a field back to
/// the catalog, and an empty cell leaves it as it is. A new item is created. All changes are stored or none.
#[utoipa::path(patch, path = "/v1/catalogs/{name}/items", tag = "catalogs", params(Name, DryRun, TableOptions),
    request_body(content(
        (Value = "application/json", example = json!([{"item": "milk", "group": "dairy", "pack_size": 6, "on_hand": 14, "on_order": [0, 12]}])),
        (String = "text/csv", example = "item,group,pack_size,on_hand,on_order\nmilk,dairy,6,14,0 12\n"),
    )),
    responses(
        (status = 200, description = "Stored.", body = CatalogReceipt),
        (status = 415, description = "The Content-Type is not that of rows."),
        (status = 422, description = "A row is not valid; `errors` names its item and line."),
    ),
)]
pub async fn change_items(State(app): State<App>, sent: Sent) -> ApiResult<Json<CatalogReceipt>> {
    sent.change_items(app).await.map(Json)
}

/// As it may be sent, with the count of its `observations`.
fn flat(terms: Terms) -> Map<String, Value> {
    let mut fields = Map::from_iter([("item".to_owned(), terms.name.into())]);
    let own = [
        ("group", json!(terms.group)),
        ("unit_price", json!(terms.unit_price)),
        ("unit_size", json!(terms.unit_size)),
    ];
    fields.extend(
        own.into_iter()
            .filter(|own| !own.1.is_null())
            .map(|(name, value)| (name.to_owned(), value)),
    );
    fields.extend(
        terms.settings.into_iter().chain(terms.state.into_iter().flat_map(|state| state.fields)),
    );
    fields.insert("observations".to_owned(), terms.observations.into());
    fields
}

#[derive(Serialize, ToSchema)]
#[schema(examples(json!({"items": [{"item": "milk", "group": "dairy", "on_hand": 14, "observations": 90}], "next_cursor": null})))]
pub struct ItemPage {
    #[schema(value_type = Vec<Object>)]
    items: Vec<Map<String, Value>>,
    next_cursor: Option<String>,
}

/// List the items, by name
#[utoipa::path(get, path = "/v1/catalogs/{name}/items", tag = "catalogs", params(Name, Page), responses(
    (status = 200, description = "A page of the item table.", body = ItemPage),
))]
pub async fn list_items(
    State(app): State<App>,
    InCatalog(catalog): InCatalog,
    Params(page): Params<Page>,
) -> ApiResult<Json<ItemPage>> {
    let (after, count): (String, _) = (page.after()?, page.fetch()? as usize);
    let mut items = Vec::from_iter(
        app.items(&catalog).await?.into_iter().filter(|own| own.name > after).take(count),
    );
    let next_cursor = page.cut(&mut items, |terms| terms.name.clone());
    Ok(Json(ItemPage { items: items.into_iter().map(flat).collect(), next_cursor }))
}

/// Read an item's row of the item table, with its whole `spec`
#[utoipa::path(get, path = "/v1/catalogs/{name}/items/{item}", tag = "items", params(Name, ItemName), responses(
    (status = 200, description = "The item.", body = Object),
))]
pub async fn get_item(subject: Subject) -> Json<Map<String, Value>> {
    let spec = json!(subject.spec());
    let mut fields =
        if let Subject::Item(_, item, _) = subject { flat(item.terms) } else { Map::new() };
    fields.insert("spec".to_owned(), spec);
    Json(fields)
}

/// Delete an item with its rows
#[utoipa::path(delete, path = "/v1/catalogs/{name}/items/{item}", tag = "items", params(Name, ItemName), responses(
    (status = 204, description = "Deleted."),
))]
pub async fn delete_item(State(app): State<App>, subject: Subject) -> ApiResult<StatusCode> {
    if let Subject::Item(catalog, item, _) = subject {
        app.delete_item(catalog, item.terms.name).await?;
    }
    Ok(StatusCode::NO_CONTENT)
}
