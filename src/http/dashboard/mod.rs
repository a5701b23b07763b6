//! The dashboard: pages drawn on the server, and one script that keeps them current. `maud` escapes every text.

mod backtest;
mod catalog;
mod change;
mod costs;
mod data;
mod history;
mod layout;
mod login;
mod overview;
mod parts;
mod problem;
mod regimes;
mod start;
mod status;
mod stock;
mod stored;
mod what_if;
mod words;

use axum::{
    Router,
    http::header,
    routing::{MethodRouter, get, post},
};

pub use layout::finish;

use super::App;

pub fn routes() -> Router<App> {
    Router::new()
        .route("/new", get(start::page).post(start::create))
        .route("/new/reading", post(start::reading))
        .route("/login", get(login::page).post(login::sign_in))
        .route("/logout", post(login::sign_out))
        .route("/", get(overview::page))
        .route("/problems/{name}", get(problem::page))
        .route("/problems/{name}/status", get(status::fragment))
        .route("/problems/{name}/cancel", post(status::cancel))
        .route("/problems/{name}/stock", post(stock::report))
        .route("/problems/{name}/what-if", get(what_if::answer))
        .route("/problems/{name}/backtest", get(backtest::page).post(backtest::start))
        .route("/problems/{name}/backtest/cancel", post(backtest::cancel))
        .route("/problems/{name}/backtest/report.html", get(backtest::download))
        .route("/catalogs/{name}", get(catalog::page))
        .route("/catalogs/{name}/items", post(catalog::store_items))
        .route("/catalogs/{name}/items/{item}", get(problem::page))
        .route("/catalogs/{name}/items/{item}/stock", post(stock::report))
        .route("/catalogs/{name}/items/{item}/what-if", get(what_if::answer))
        .route("/assets/style.css", asset("text/css", include_str!("assets/style.css")))
        .route("/assets/app.js", asset("text/javascript", include_str!("assets/app.js")))
        .route("/assets/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg")))
}

fn asset(content_type: &str, text: &'static str) -> MethodRouter<App> {
    let headers = [(header::CONTENT_TYPE, format!("{content_type}; charset=utf-8"))];
    get(move || async move { (headers, text) })
}
