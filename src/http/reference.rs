//! The OpenAPI document, and Swagger UI to try it in. The page's files are read from the archive of its release.

use std::io::{Cursor, Read};

use axum::Router;
use axum::body::Bytes;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::get;
use utoipa_swagger_ui_vendored::SWAGGER_UI_VENDORED;

use super::App;

/// With no validator, the page fetches nothing from outside.
const INITIALIZER: &str = r##"window.onload = () => {
  window.ui = SwaggerUIBundle({
    "dom_id": "#swagger-ui",
    "url": "/openapi.json",
    "deepLinking": true,
    "validatorUrl": "none",
    "layout": "StandaloneLayout",
    "presets": [SwaggerUIBundle.presets.apis, SwaggerUIStandalonePreset],
    "plugins": [SwaggerUIBundle.plugins.DownloadUrl],
  });
};
"##;

pub fn routes(document: &utoipa::openapi::OpenApi) -> Router<App> {
    let document = Bytes::from(document.to_json().unwrap_or_default());
    Router::new()
        .route(
            "/openapi.json",
            get(|| async { ([(header::CONTENT_TYPE, "application/json")], document) }),
        )
        .route("/docs", get(|| async { Redirect::to("/docs/") }))
        .route("/docs/", get(|| file(Path("index.html".to_owned()))))
        .route("/docs/{*rest}", get(file))
}

async fn file(Path(name): Path<String>) -> Response {
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html",
        Some("css") => "text/css",
        Some("js") => "text/javascript",
        Some("png") => "image/png",
        _ => "application/octet-stream",
    };
    match tokio::task::spawn_blocking(move || content(&name)).await {
        Ok(Some(content)) => ([(header::CONTENT_TYPE, content_type)], content).into_response(),
        Ok(None) | Err(_) => StatusCode::NOT_FOUND.into_response(),
    }
}

fn content(name: &str) -> Option<Vec<u8>> {
    if name == "swagger-initializer.js" {
        return Some(INITIALIZER.into());
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(SWAGGER_UI_VENDORED)).ok()?;
    // The first entry is the release's folder.
    let path =
        format!("{}dist/{name}", String::from_utf8_lossy(archive.by_index(0).ok()?.name_raw()));
    let mut content = Vec::new();
    archive.by_name(&path).ok()?.read_to_end(&mut content).ok()?;
    Some(content)
}
