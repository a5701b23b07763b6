//! The routes. Each is registered once, which gives both its handler and its place in the OpenAPI document.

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
mod jobs;
mod layers;
mod model;
mod observations;
mod openapi;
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
use utoipa_axum::{router::OpenApiRouter, routes};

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
    let (router, document) = OpenApiRouter::with_openapi(openapi::base())
        .routes(routes!(problems::list_problems))
        .routes(routes!(
            problems::create_problem,
            problems::get_problem,
            problems::change_problem,
            problems::delete_problem
        ))
        .routes(routes!(problems::cancel_stage))
        .routes(routes!(observations::append_observations, observations::list_observations))
        .routes(routes!(coming::send_coming, coming::list_coming))
        .routes(routes!(events::append_events))
        .routes(routes!(state::report_state, state::get_state, state::delete_state))
        .routes(routes!(
            special_days::mark_special_days,
            special_days::list_special_days,
            special_days::clear_special_days
        ))
        .routes(routes!(corrections::correct_rows, corrections::list_corrections))
        .routes(routes!(export::export_table))
        .routes(routes!(decisions::get_decision))
        .routes(routes!(decisions::list_decisions))
        .routes(routes!(stream::stream_decisions))
        .routes(routes!(decisions::list_simulations))
        .routes(routes!(model::get_model))
        .routes(routes!(model::get_forecast))
        .routes(routes!(evaluations::evaluate_decision))
        .routes(routes!(jobs::claim_jobs))
        .routes(routes!(jobs::renew_lease))
        .routes(routes!(jobs::send_result))
        .routes(routes!(health::metrics))
        .routes(routes!(health::healthz))
        .routes(routes!(health::readyz))
        .split_for_parts();
    (router, openapi::complete(document))
}
