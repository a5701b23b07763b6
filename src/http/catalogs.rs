//! Creating, reading, changing and deleting catalogs.

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::App;
use super::error::ApiResult;
use super::extract::{Document, InCatalog, Name, Params};
use super::paging::Page;
use crate::catalog::{CatalogSpec, Limit};
use crate::domain::{parse_at, time};
use crate::scheduler::{Catalog, Status};
use crate::service::ServiceError;

#[derive(Serialize, ToSchema)]
#[schema(as = Catalog)]
pub struct CatalogView {
    #[schema(example = "shop")]
    name: String,
    /// With its defaults filled in.
    spec: CatalogSpec,
    status: Status,
    paused: bool,
    items: u64,
    /// How many rows are stored, of all items.
    observations: u64,
    /// Raised by every change of the items, their rows or the limit.
    revision: u64,
    /// The latest decided round; 0 before the first.
    stage: u64,
    #[schema(format = DateTime)]
    created_at: String,
}

impl CatalogView {
    fn of(catalog: &Catalog) -> Self {
        let state = catalog.snapshot();
        Self {
            name: catalog.name.clone(),
            spec: CatalogSpec::clone(&state.spec),
            status: state.status(),
            paused: state.paused,
            items: state.contents.items,
            observations: state.contents.observations,
            revision: state.contents.revision,
            stage: state.stage(),
            created_at: time::timestamp(catalog.created_at),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct CatalogPage {
    catalogs: Vec<CatalogView>,
    next_cursor: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `limit`, `budget` or `paused`")]
#[schema(examples(json!({"limit": {"budget": 5000}})))]
pub struct CatalogChange {
    /// On all orders together; null lifts it. A change starts a round.
    #[expect(dead_code, reason = "it is read from the body, where null is not the same as absent")]
    limit: Option<Limit>,
    /// The fields of the spec's `budget` of simulation to replace, from the next round on.
    #[schema(value_type = Option<Object>)]
    budget: Option<Value>,
    /// A paused catalog takes rows and serves its last order list, but runs no round.
    paused: Option<bool>,
}

/// List the catalogs, by name
#[utoipa::path(get, path = "/v1/catalogs", tag = "catalogs", params(Page), responses(
    (status = 200, description = "A page of catalogs.", body = CatalogPage),
))]
pub async fn list_catalogs(
    State(app): State<App>,
    Params(page): Params<Page>,
) -> ApiResult<Json<CatalogPage>> {
    let (after, count): (String, _) = (page.after()?, page.fetch()? as usize);
    let mut catalogs =
        Vec::from_iter(app.catalogs().into_iter().filter(|own| own.name > after).take(count));
    let next_cursor = page.cut(&mut catalogs, |catalog| catalog.name.clone());
    Ok(Json(CatalogPage {
        catalogs: catalogs.iter().map(|own| CatalogView::of(own)).collect(),
        next_cursor,
    }))
}

/// Create a catalog
///
/// The body is a problem's spec, which holds for every item, and may have a `limit`.
#[utoipa::path(put, path = "/v1/catalogs/{name}", tag = "catalogs", params(Name),
    request_body(content = CatalogSpec, example = json!({
        "input": {"series": ["sales"]},
        "simulator": {"kind": "replenishment", "holding_cost": 0.2, "shortage_cost": 1, "lead_time": 2}
    })),
    responses(
        (status = 201, description = "Created.", body = CatalogView),
        (status = 200, description = "It already exists with this spec.", body = CatalogView),
        (status = 409, description = "It already exists with another spec."),
        (status = 422, description = "The name or the spec is not valid."),
    ),
)]
pub async fn create_catalog(
    State(app): State<App>,
    Name { name }: Name,
    Document(spec): Document,
) -> ApiResult<(StatusCode, Json<CatalogView>)> {
    let (catalog, is_new) = app.create_catalog(name, spec).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(CatalogView::of(&catalog))))
}

/// Read a catalog's spec and status
#[utoipa::path(get, path = "/v1/catalogs/{name}", tag = "catalogs", params(Name), responses(
    (status = 200, description = "The catalog.", body = CatalogView),
))]
pub async fn get_catalog(InCatalog(catalog): InCatalog) -> Json<CatalogView> {
    Json(CatalogView::of(&catalog))
}

/// Change the limit, pause or resume
///
/// Any change, even an empty one, also has a failed round tried again.
#[utoipa::path(patch, path = "/v1/catalogs/{name}", tag = "catalogs", params(Name), request_body = CatalogChange, responses(
    (status = 200, description = "The catalog as changed.", body = CatalogView),
    (status = 422, description = "The change is not valid."),
))]
pub async fn change_catalog(
    State(app): State<App>,
    InCatalog(catalog): InCatalog,
    Document(body): Document,
) -> ApiResult<Json<CatalogView>> {
    let change: CatalogChange = parse_at("", &body).map_err(ServiceError::Spec)?;
    app.change_catalog(catalog.clone(), [change.budget, body.get("limit").cloned()], change.paused)
        .await?;
    Ok(Json(CatalogView::of(&catalog)))
}

/// Delete a catalog with all its items and history
#[utoipa::path(delete, path = "/v1/catalogs/{name}", tag = "catalogs", params(Name), responses(
    (status = 204, description = "Deleted."),
))]
pub async fn delete_catalog(State(app): State<App>, Name { name }: Name) -> ApiResult<StatusCode> {
    app.delete_catalog(name).await?;
    Ok(StatusCode::NO_CONTENT)
}
