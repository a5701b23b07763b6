//! The routes. Each is registered once, which gives both its handler and its place in the OpenAPI document.

mod catalogs;
mod coming;
mod connections;
mod corrections;
mod dashboard;
mod decisions;
mod error;
mod evaluations;
mod events;
mod export;
mod extract;
mod health;
mod items;
mod jobs;
mod layers;
mod model;
mod observations;
mod openapi;
mod orders;
mod paging;
mod problems;
mod reading;
mod reference;
mod report;
mod special_days;
mod state;
mod stream;

use std::sync::Arc;

use axum::{Router, middleware};
pub use connections::serve;
pub use layers::Settings;
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};
use utoipa_axum::routes;

use crate::service::Service;

type App = Arc<Service>;

/// The whole HTTP interface.
pub fn router(service: App, settings: Settings) -> Router {
    let layers = layers::Layers::new(&service, settings);
    let (api, document) = documented_routes();
    let api = api.merge(reference::routes(&document)).fallback(error::no_route);
    let [api, pages] = [api, dashboard::routes()]
        .map(|routes| layers.around(routes.method_not_allowed_fallback(error::wrong_method)));
    api.merge(pages.layer(middleware::map_response(dashboard::finish))).with_state(service)
}

fn documented_routes() -> (Router<App>, utoipa::openapi::OpenApi) {
    let of_subjects = [
        routes!(observations::list_observations),
        routes!(coming::list_coming),
        routes!(state::report_state, state::get_state, state::delete_state),
        routes!(corrections::correct_rows, corrections::list_corrections),
        routes!(decisions::get_decision),
        routes!(decisions::list_decisions),
        routes!(model::get_model),
        routes!(model::get_forecast),
        routes!(evaluations::evaluate_decision),
    ];
    let add = |router: OpenApiRouter<App>, (schemas, paths, handlers): UtoipaMethodRouter<App>| {
        router
            .routes((Vec::new(), openapi::for_items(&paths), handlers.clone()))
            .routes((schemas, paths, handlers))
    };
    let (router, document) =
        (of_subjects.into_iter().fold(OpenApiRouter::with_openapi(openapi::base()), add))
            .routes(routes!(catalogs::list_catalogs))
            .routes(routes!(
                catalogs::create_catalog,
                catalogs::get_catalog,
                catalogs::change_catalog,
                catalogs::delete_catalog
            ))
            .routes(routes!(items::append_to_items))
            .routes(routes!(items::send_items_coming))
            .routes(routes!(items::change_items, items::list_items))
            .routes(routes!(items::get_item, items::delete_item))
            .routes(routes!(orders::list_orders))
            .routes(routes!(orders::export_orders))
            .routes(routes!(problems::list_problems))
            .routes(routes!(
                problems::create_problem,
                problems::get_problem,
                problems::change_problem,
                problems::delete_problem
            ))
            .routes(routes!(problems::cancel_stage))
            .routes(routes!(observations::append_observations))
            .routes(routes!(coming::send_coming))
            .routes(routes!(events::append_events))
            .routes(routes!(
                special_days::mark_special_days,
                special_days::list_special_days,
                special_days::clear_special_days
            ))
            .routes(routes!(export::export_table))
            .routes(routes!(stream::stream_decisions))
            .routes(routes!(decisions::list_simulations))
            .routes(routes!(jobs::claim_jobs))
            .routes(routes!(jobs::renew_lease))
            .routes(routes!(jobs::send_result))
            .routes(routes!(health::metrics))
            .routes(routes!(health::healthz))
            .routes(routes!(health::readyz))
            .split_for_parts();
    (router, openapi::complete(document))
}
