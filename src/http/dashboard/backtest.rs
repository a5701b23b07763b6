//! A backtest of a stored problem: its form, its progress and its report.

use axum::{
    Form,
    extract::{State, rejection::FormRejection},
    http::{StatusCode, header},
    response::{Html, IntoResponse, Redirect},
};
use maud::html;
use serde::Deserialize;

use super::layout;
use super::layout::Page;
use super::words::prose;
use crate::http::App;
use crate::http::error::{ApiError, ApiResult};
use crate::http::extract::Named;
use crate::scheduler::Problem;

const MOST_PERIODS: u64 = 2000;
const DEFAULT_PERIODS: u64 = 100;

#[derive(Deserialize)]
pub struct Plan {
    periods: u64,
}

fn address(problem: &Problem) -> String {
    format!("/problems/{}/backtest", problem.name)
}

pub async fn page(State(app): State<App>, Named(problem): Named) -> Page {
    let (state, here) = (problem.snapshot(), address(&problem));
    let step = state.spec.input.rows_per_step() as u64;
    let (stored, needed) = (state.basis.observations / step, state.rows_needed.div_ceil(step));
    let most = stored.saturating_sub(needed).min(MOST_PERIODS);
    let backtest = app.backtests.of(problem.id);
    let outcome = backtest.as_ref().and_then(|backtest| backtest.outcome.get());
    let running = backtest.as_ref().filter(|_| outcome.is_none());
    let main = html! {
        main #main data-shape=(running.is_some()) data-poll=[running.map(|_| 500)] {
            div.title {
                h1 { "Backtest of " (problem.name) }
                nav aria-label="This problem" { a href={ "/problems/" (problem.name) } { "Back to the decision" } }
            }
            section.card {
                p { "It replays the latest periods as if they were new, and compares the cost with that of simpler methods. The problem is not changed." }
                @if let Some(running) = running {
                    div #progress data-live { @match running.progress() {
                        Some((done, total)) => { p { (done) " of " (total) " decisions are made." } progress max=(total) value=(done) aria-label="Decisions made" {} }
                        None => { p { "It is starting, or waits for another backtest to end." } progress aria-label="Waiting" {} }
                    } }
                    form method="post" action={ (here) "/cancel" } { button.plain { "Cancel" } }
                } @else if most == 0 {
                    p.notice.warn { "There are too few rows: a backtest needs more than " (needed) " periods." }
                } @else {
                    form.inline method="post" {
                        label { "Periods to replay" input type="number" name="periods" required min="1" max=(most) value=((stored / 2).clamp(1, DEFAULT_PERIODS).min(most)); }
                        button { "Run the backtest" }
                    }
                }
            }
            @match outcome {
                Some(Ok(report)) => section #report .card {
                    div.title { h2 { "Result" } a href={ (here) "/report.html" } { "Save as a file" } }
                    (report.sections(&|chart, tick| chart.figure(tick)))
                },
                Some(Err(reason)) => p.notice.bad role="alert" { "There is no report: " (prose(reason)) "." },
                None => {}
            }
        }
    };
    layout::page(&format!("Backtest of {}", problem.name), main)
}

pub async fn start(
    State(app): State<App>,
    Named(problem): Named,
    plan: Result<Form<Plan>, FormRejection>,
) -> ApiResult<Redirect> {
    let periods =
        plan.ok().map(|plan| plan.periods).filter(|periods| (1..=MOST_PERIODS).contains(periods));
    let periods = periods.ok_or_else(|| {
        let detail = format!("Give a number of periods from 1 to {MOST_PERIODS}.");
        ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
    })?;
    app.backtests.start(app.store.clone(), &problem, periods);
    Ok(Redirect::to(&address(&problem)))
}

pub async fn cancel(State(app): State<App>, Named(problem): Named) -> Redirect {
    app.backtests.of(problem.id).inspect(|backtest| backtest.cancel());
    Redirect::to(&address(&problem))
}

pub async fn download(
    State(app): State<App>,
    Named(problem): Named,
) -> ApiResult<impl IntoResponse> {
    let backtest = app.backtests.of(problem.id);
    let report = backtest.as_ref().and_then(|backtest| backtest.outcome.get()?.as_ref().ok());
    let report = report.ok_or_else(|| {
        ApiError::new(StatusCode::NOT_FOUND, "There is no report. Run the backtest first.")
    })?;
    let disposition = format!("attachment; filename=\"{}-backtest.html\"", problem.name);
    Ok(([(header::CONTENT_DISPOSITION, disposition)], Html(report.page(&problem.name))))
}
