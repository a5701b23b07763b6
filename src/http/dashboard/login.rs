//! Signing in with a token, and out again.

use crate::http::connections::Peer;
use axum::{
    Extension, Form,
    extract::{State, rejection::FormRejection},
    http::{HeaderMap, header},
    response::{IntoResponse, Redirect, Response},
};
use maud::{Markup, html};
use serde::Deserialize;

use super::layout;
use super::layout::Page;
use crate::http::App;
use crate::http::error::ApiResult;
use crate::http::extract::Params;
use crate::http::layers::{SESSION_COOKIE, barred, session_of};
use crate::service::access::{Role, SESSION_LENGTH, Verdict, digest};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Login {
    token: String,
    /// The page to go on to.
    next: String,
}

fn frame(content: Markup) -> Page {
    layout::page("Access", html! { main #main .login { section.card { (content) } } })
}

fn form(next: &str, refusal: Option<&str>) -> Page {
    frame(html! {
        h1 { "Sign in" }
        @if let Some(refusal) = refusal { p.notice.bad role="alert" { (refusal) } }
        form method="post" action="/login" {
            input type="hidden" name="next" value=(next);
            input autocomplete="username" value="regimen" hidden;
            label { "Token" input type="password" name="token" required autofocus autocomplete="current-password"; }
            button { "Sign in" }
        }
        p.quiet { "Whoever runs the service makes tokens, with " code { "regimen token create" } ". Under Compose, the first is in " code { "/data/admin-token" } "." }
    })
}

pub async fn page(
    State(app): State<App>,
    Params(login): Params<Login>,
    headers: HeaderMap,
) -> ApiResult<Page> {
    let token = session_of(&headers).and_then(|session| app.access.token_of_session(session));
    Ok(match app.access.judge(token).await? {
        Verdict::Unknown | Verdict::Barred => form(&login.next, None),
        Verdict::Open => frame(html! {
            h1 { "This service is open" }
            p { "It asks for no token, so anyone who reaches it can read and change every problem. Unless it runs with " code { "--no-auth" } ", making a token closes it:" }
            p { code { "regimen token create NAME --role admin" } }
        }),
        Verdict::Granted(grant) => frame(html! {
            h1 { "Signed in" }
            p { "Your token is " code { (grant.name) } ", with the role " code { (grant.role.name()) } "." }
            form method="post" action="/logout" { button { "Sign out" } }
        }),
    })
}

pub async fn sign_in(
    State(app): State<App>,
    Extension(Peer(from)): Extension<Peer>,
    headers: HeaderMap,
    login: Result<Form<Login>, FormRejection>,
) -> ApiResult<Response> {
    let Form(Login { token, next }) = login.unwrap_or_default();
    let token = digest(token.trim());
    let refusal = match app.access.judge_attempt(token, from, true).await? {
        Verdict::Barred => return Err(barred()),
        Verdict::Unknown => "This token is wrong or revoked.",
        Verdict::Granted(grant) if !grant.role.includes(Role::Read) => {
            "This is a worker's token, which cannot read."
        }
        Verdict::Granted(_) | Verdict::Open => {
            let session = app.access.open_session(token);
            // Only a path of this site: browsers take `//` and `/\` for the start of another.
            let is_own = next.starts_with('/')
                && !next[1..].starts_with(['/', '\\'])
                && next.bytes().all(|byte| byte.is_ascii_graphic());
            let next = if is_own { &next } else { "/" };
            return Ok(with_cookie(&headers, &session, SESSION_LENGTH.as_secs(), next));
        }
    };
    Ok(form(&next, Some(refusal)).into_response())
}

pub async fn sign_out(State(app): State<App>, headers: HeaderMap) -> Response {
    session_of(&headers).inspect(|session| app.access.close_session(session));
    with_cookie(&headers, "", 0, "/login")
}

fn with_cookie(headers: &HeaderMap, session: &str, seconds: u64, next: &str) -> Response {
    // Behind a proxy, only the browser knows whether it used TLS.
    let is_secure =
        headers.get(header::ORIGIN).is_some_and(|origin| origin.as_bytes().starts_with(b"https:"));
    let secure = if is_secure { "; Secure" } else { "" };
    let cookie = format!(
        "{SESSION_COOKIE}={session}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"
    );
    ([(header::SET_COOKIE, cookie)], Redirect::to(next)).into_response()
}
