//! A problem's page, or an item's: what to do, and then why.

use axum::extract::State;
use maud::{Markup, html};

use super::data::DataView;
use super::layout::Page;
use super::stored::{Decision, Model};
use super::words::{count, moment, number, percent, prose};
use super::{
    change, costs, data, history, layout, parts, regimes, status, stock, stored, what_if, words,
};
use crate::catalog::Terms;
use crate::http::App;
use crate::http::error::ApiResult;
use crate::http::evaluations::recommended;
use crate::http::extract::Params;
use crate::scheduler;
use crate::service::Subject;
use crate::spec::Spec;
use crate::store::DecisionRecord;

const STAGES_SHOWN: u64 = 100;

pub async fn page(
    State(app): State<App>,
    subject: Subject,
    Params(view): Params<DataView>,
) -> ApiResult<Page> {
    let (spec, horizon) = (subject.spec(), view.horizon());
    let drawn = app.inspect(&subject, move |engine, latest| {
        let center = recommended(&spec, &latest.decision)?;
        let insight = engine.insight(latest.decision.stage, &center, horizon);
        Ok((latest, center, insight))
    });
    let drawn = drawn.await?;
    let (state, address) = (subject.standing()?, words::address(&subject));
    let spec = &*state.spec;
    let total = state.basis.observations;
    let first = total.saturating_sub(view.rows());
    let stored = app.observations(&subject, first..total).await?;
    let rows = (first, &spec.modelled(stored)[..]);

    let Some((latest, center, insight)) = drawn else {
        let waiting = html! {
            section #decision .card.empty data-live {
                h2 { "No decision yet" }
                @if let Subject::Problem(_) = subject {
                    p { "It appears here as soon as the first stage ends. Rows go to " code { "POST /v1" (address) "/observations" } "." }
                } @else { p { (prose(&subject.status())) } }
            }
            (data::section(spec, &view, rows, None))
        };
        return Ok(frame(&subject, 0, waiting));
    };
    let record = &latest.decision;
    let after = record.stage.saturating_sub(STAGES_SHOWN);
    let records = app.decisions(&subject, after, record.stage - after).await?;
    let past = records.iter().map(|record| Ok((record, stored::read(&record.body)?)));
    let past: Vec<(&DecisionRecord, Decision)> = past.collect::<ApiResult<_>>()?;
    let (decision, model): (Decision, Model) =
        (stored::read(&record.body)?, stored::read(&latest.model)?);
    let before = past.iter().rfind(|(earlier, _)| earlier.stage < record.stage);
    let before = before.map(|(earlier, decision)| (decision, &earlier.basis));
    let sentence = change::sentence(&spec.input.series, before, (&decision, &record.basis));

    let insight = insight.map_err(|error| error.to_string());
    let surface = insight.as_ref().and_then(|insight| insight.surface.as_ref());
    let fit = insight.as_ref().ok().map(|insight| (insight, &decision, record.basis.observations));
    let (row_regimes, row_parts) = insight
        .as_ref()
        .map_or((&[][..], &[][..]), |insight| (&insight.row_regimes, &insight.row_parts));
    let row_regimes = &row_regimes[row_regimes.len().saturating_sub(view.rows() as usize)..];
    let sections = html! {
        (headline(spec, (record, &decision), &sentence, state.is_stale()))
        @if let Some((settings, outlook)) = spec.replenishment().zip(decision.stock.as_ref()) {
            (stock::form(&address, settings, state.basis.state.as_ref().map(|state| &state.fields)))
            (stock::section(outlook, insight.as_ref().map_or(&[], |insight| &insight.projection)))
        }
        (data::section(spec, &view, rows, fit))
        (parts::section(spec, &view, &model, (row_parts, record.basis.observations)))
        (regimes::section(spec, &decision, &model, row_regimes))
        (history::section(spec, &past))
        (costs::section(spec, &center, surface))
        (regimes::choices(spec, &decision, surface.ok()))
        (what_if::form(&address, spec, &center))
    };
    Ok(frame(&subject, record.stage, sections))
}

fn frame(subject: &Subject, stage: u64, sections: Markup) -> Page {
    match subject {
        Subject::Problem(problem) => {
            problem_frame(&problem.name, &problem.snapshot(), stage, sections)
        }
        Subject::Item(catalog, item, _) => {
            let (state, Terms { name, group, .. }) = (catalog.snapshot(), &item.terms);
            let (status, line) =
                (state.status(), state.orders.as_ref().and_then(|list| list.of_item(name)));
            let main = html! {
                main #main data-shape=(stage.min(1)) data-poll=(if state.is_stale() { 2000 } else { 30_000 }) {
                    div.title {
                        h1 { (name) @if let Some(group) = group { " " small.quiet { (group) } } }
                        nav aria-label="This item" {
                            a href={ "/catalogs/" (catalog.name) } { "Order list" }
                            a href={ "/v1" (words::address(subject)) } { "Spec" }
                        }
                    }
                    section #status data-live aria-label="Status" {
                        (status::line(&status))
                        @if let Some(line) = line.map(|order| &order.line) {
                            @if let Some(change) = &line.change { p.notice { "Its level has changed: " (change) "." } }
                            @if let Some(wanted) = line.wanted { p.notice.warn { "The catalog's limit has cut its order from " (number(wanted)) "." } }
                        }
                    }
                    (sections)
                }
            };
            layout::page(name, main)
        }
    }
}

fn problem_frame(name: &str, state: &scheduler::State, stage: u64, sections: Markup) -> Page {
    let main = html! {
        main #main data-shape=(stage.min(1)) data-stage=(stage) data-stream={ "/v1/problems/" (name) "/decisions/stream" } {
            div.title {
                h1 { (name) }
                nav aria-label="This problem" {
                    @if state.spec.simulator.get().replay().is_some() { a href={ "/problems/" (name) "/backtest" } { "Backtest" } }
                    a href={ "/v1/problems/" (name) "/exports/decisions.csv" } { "Decisions as CSV" }
                    a href={ "/v1/problems/" (name) } { "Spec" }
                }
            }
            (status::section(name, state))
            (sections)
        }
    };
    layout::page(name, main)
}

fn headline(
    spec: &Spec,
    (record, decision): (&DecisionRecord, &Decision),
    sentence: &str,
    is_stale: bool,
) -> Markup {
    let objective = &decision.objective;
    html! {
        section #decision .card data-live {
            h2 { "For the next period" }
            dl.figures {
                @for (name, amount) in &decision.action { div { dt { (name) } dd { (number(*amount)) } } }
                @for (name, value) in &decision.decision { div { dt { (name) } dd { (words::value(value)) } } }
                div.objective {
                    dt { "expected " (words::objective(spec)) }
                    dd { (number(objective.mean)) " " small { (percent(objective.level)) " interval " (number(objective.interval[0])) " to " (number(objective.interval[1])) } }
                }
            }
            p.change { (prose(sentence)) }
            @if let Some(cvar) = decision.cvar { p { "Over the worst regimes and parameters (CVaR), it is " b { (number(cvar)) } "." } }
            @for constraint in &decision.constraints {
                p { code { (constraint.output) } " is expected at " b { (number(constraint.mean)) } @if constraint.satisfied { ", within" } @else { ", outside" } " its limits." }
            }
            @for warning in &decision.warnings { p.notice.warn { "⚠ " (prose(warning)) } }
            p.quiet {
                "Stage " (record.stage) ", on " (count(record.basis.observations, "row")) ", at " (moment(record.decided_at)) "."
                @if is_stale { " " b { "Newer data are not in it yet." } }
            }
        }
    }
}
