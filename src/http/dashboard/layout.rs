//! What all pages share: the frame, the headers, and the look of errors.

use axum::{
    http::{HeaderValue, Method, StatusCode, Uri, header},
    response::{Html, IntoResponse, Redirect, Response},
};
use maud::{DOCTYPE, Markup, html};

use super::words::prose;
use crate::http::error::ApiError;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub type Page = Html<String>;

pub fn fragment(markup: Markup) -> Page {
    Html(markup.into_string())
}

/// `main` is the page's element of that name.
pub fn page(title: &str, main: Markup) -> Page {
    fragment(html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Regimen" }
                link rel="icon" href="/assets/icon.svg";
                link rel="stylesheet" href="/assets/style.css";
                script type="module" src="/assets/app.js" {}
            }
            body {
                a.skip href="#main" { "Skip to the content" }
                header.site {
                    a.brand href="/" { img src="/assets/icon.svg" alt="" width="22" height="22"; "Regimen" }
                    nav aria-label="Site" {
                        a href="/new" { "New problem" }
                        a href="/docs/" { "API" }
                        a href="/login" { "Access" }
                    }
                }
                p #offline .notice.bad role="alert" hidden { "The service does not answer. This page may be out of date; it keeps trying." }
                (main)
                div #tip role="status" hidden {}
            }
        }
    })
}

/// The cause and the cure, and each further mistake.
pub fn fault(error: &ApiError) -> Markup {
    html! {
        div.notice.bad role="alert" {
            p { (prose(error.detail.trim_end_matches(" See `errors` for more."))) }
            @if error.errors.len() > 1 {
                ul { @for fault in &error.errors[1..] { li { (prose(&fault.to_string())) } } }
            }
        }
    }
}

/// Turns a problem document into a page, or into the way to the login, and adds the headers.
pub async fn finish(method: Method, uri: Uri, mut response: Response) -> Response {
    if response.status() == StatusCode::UNAUTHORIZED {
        let next =
            uri.path_and_query().filter(|_| method.is_safe()).map_or("/", |next| next.as_str());
        let next: String = form_urlencoded::byte_serialize(next.as_bytes()).collect();
        response = Redirect::to(&format!("/login?next={next}")).into_response();
    } else if let Some(error) = response.extensions_mut().remove::<std::sync::Arc<ApiError>>() {
        let main = html! {
            main #main { h1 { (error.title) } (fault(&error)) p { a href="/" { "All problems" } } }
        };
        response = (error.status(), page(error.title, main)).into_response();
    }
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
