//! All catalogs and problems at a glance.

use axum::extract::State;
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::Page;
use super::status::badge;
use super::stored::{Decision, regime_class};
use super::words::{age, count, percent, prose};
use super::{layout, stored, words};
use crate::http::App;
use crate::http::error::ApiResult;
use crate::http::extract::Params;
use crate::scheduler::{Catalog, Phase, Problem};

const PER_PAGE: usize = 50;

#[derive(Deserialize)]
pub struct Search {
    #[serde(default)]
    q: String,
    /// Present to list only the problems that need attention.
    attention: Option<String>,
    #[serde(default)]
    page: usize,
}

impl Search {
    fn link(&self, page: usize) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        query.append_pair("q", &self.q).append_pair("page", &page.to_string());
        query.extend_pairs(self.attention.iter().map(|on| ("attention", on)));
        format!("/?{}", query.finish())
    }
}

fn needs_attention(problem: &Problem) -> bool {
    let state = problem.snapshot();
    let warnings = state.decision.as_ref().and_then(|record| record.body.get("warnings")?.get(0));
    warnings.is_some() || matches!(state.status().state, Phase::Failed | Phase::NoWorker)
}

pub async fn page(State(app): State<App>, Params(search): Params<Search>) -> ApiResult<Page> {
    let mut found = app.problems("", usize::MAX);
    let mut catalogs = app.catalogs();
    if found.is_empty() && catalogs.is_empty() {
        return Ok(layout::page("Problems", welcome()));
    }
    let wanted = search.q.trim().to_ascii_lowercase();
    found.retain(|problem| {
        problem.name.to_ascii_lowercase().contains(&wanted)
            && (search.attention.is_none() || needs_attention(problem))
    });
    catalogs.retain(|catalog| {
        let state = catalog.snapshot();
        let has_needs = state.failure.is_some()
            || state.orders.is_some_and(|list| !list.totals.attention.is_empty());
        catalog.name.to_ascii_lowercase().contains(&wanted)
            && (search.attention.is_none() || has_needs)
    });
    let pages = found.len().div_ceil(PER_PAGE).max(1);
    let page = search.page.clamp(1, pages);
    let rows = found.iter().skip((page - 1) * PER_PAGE).take(PER_PAGE).map(|problem| row(problem));
    let rows = rows.collect::<ApiResult<Vec<_>>>()?;
    let main = html! {
        main #main data-shape="list" data-poll="3000" {
            h1 { "Problems" }
            form.inline role="search" data-auto {
                label { "Name" input #q type="search" name="q" value=(search.q); }
                label.check { input #attention type="checkbox" name="attention" checked[search.attention.is_some()]; "Only failures and warnings" }
                button { "Search" }
            }
            section #list data-live aria-label="Problems" {
                @if !catalogs.is_empty() && page == 1 {
                    table.cards {
                        thead { tr { @for name in ["Catalog", "Order list", "Freshness", "Attention"] { th scope="col" { (name) } } } }
                        tbody { @for catalog in &catalogs { (catalog_row(catalog)) } }
                    }
                }
                @if rows.is_empty() && catalogs.is_empty() {
                    p.empty { "No problem matches. " a href="/" { "Show all" } }
                } @else if !rows.is_empty() {
                    table.cards {
                        thead { tr { @for name in ["Problem", "Decision", "Likeliest regime", "Freshness", "Warnings"] { th scope="col" { (name) } } } }
                        tbody { @for row in rows { (row) } }
                    }
                    nav.pages aria-label="Pages" {
                        @if page > 1 { a #previous href=(search.link(page - 1)) { "← Previous" } }
                        span.quiet { (count(found.len() as u64, "problem")) @if pages > 1 { ", page " (page) " of " (pages) } }
                        @if page < pages { a #next href=(search.link(page + 1)) { "Next →" } }
                    }
                }
            }
        }
    };
    Ok(layout::page("Problems", main))
}

fn row(problem: &Problem) -> ApiResult<Markup> {
    let state = problem.snapshot();
    let status = state.status();
    let decision: Option<Decision> =
        state.decision.as_ref().map(|record| stored::read(&record.body)).transpose()?;
    let fault = matches!(status.state, Phase::Failed | Phase::NoWorker).then_some(&status.detail);
    let warnings: Vec<&String> =
        fault.into_iter().chain(decision.iter().flat_map(|decision| &decision.warnings)).collect();
    Ok(html! {
        tr {
            th scope="row" { a id={ "problem-" (problem.name) } href={ "/problems/" (problem.name) } { (problem.name) } }
            @if let Some(decision) = &decision {
                @let likeliest = decision.likeliest_regime();
                td { (words::decision(&decision.decision, 3)) }
                td { @if let Some(regime) = decision.regimes.get(likeliest) {
                    span class={ "key " (regime_class(likeliest)) } {}
                    "Regime " (likeliest + 1) " of " (decision.regimes.len()) ", " (percent(regime.probability))
                    div.quiet { (regime.describe(&state.spec.input.series)) }
                } }
            } @else {
                td.quiet colspan="2" { "No decision yet; " (count(state.basis.observations, "row")) " stored" }
            }
            td {
                (badge(status.state))
                @if let Some(record) = &state.decision {
                    div.quiet { "decided " (age(record.decided_at)) @if state.is_stale() { "; newer data wait" } }
                }
            }
            td.warnings { @if let Some(first) = warnings.first() {
                div.clamp { "⚠ " (prose(first)) }
                @if warnings.len() > 1 { div.quiet { "and " (warnings.len() - 1) " more" } }
            } }
        }
    })
}

fn catalog_row(catalog: &Catalog) -> Markup {
    let (state, address) = (catalog.snapshot(), format!("/catalogs/{}", catalog.name));
    html! {
        tr {
            th scope="row" { a id={ "catalog-" (catalog.name) } href=(address) { (catalog.name) } }
            td { @if let Some(list) = &state.orders {
                b { (list.totals.ordered) } " of " (count(list.totals.items as u64, "item")) " to order"
            } @else { span.quiet { "None yet; " (count(state.contents.items, "item")) " stored" } } }
            td {
                (badge(state.status().state))
                @if let Some(list) = &state.orders { div.quiet { "decided " (age(list.decided_at)) @if state.is_stale() { "; newer data wait" } } }
            }
            td.needs { @if let Some(list) = &state.orders { (super::catalog::needs(&list.totals, |sign| format!("{address}?show={sign}"))) } }
        }
    }
}

fn welcome() -> Markup {
    html! {
        main #main data-shape="empty" data-poll="3000" {
            section.empty {
                h1 { "No problems yet" }
                p { "A problem is one thing to decide, period after period: how much to order, when to restock, what to hold. Bring a file of its history, and get a first decision." }
                p { a.button href="/new" { "Start from a file" } }
                p.quiet { "Programs can use " a href="/docs/" { "the API" } ". To see generated examples, run " code { "regimen serve --demo" } "." }
            }
        }
    }
}
