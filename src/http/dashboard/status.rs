//! What a problem is doing now.

use axum::response::Redirect;
use maud::{Markup, html};

use super::layout;
use super::layout::Page;
use super::words::{count, prose};
use crate::http::extract::Named;
use crate::scheduler::{Phase, State, Status};

const MOST_WORKERS: usize = 20;

pub async fn fragment(Named(problem): Named) -> Page {
    layout::fragment(section(&problem.name, &problem.snapshot()))
}

pub async fn cancel(Named(problem): Named) -> Redirect {
    problem.cancel_stage();
    Redirect::to(&format!("/problems/{}", problem.name))
}

/// The word says it all; the colour only helps.
pub fn badge(phase: Phase) -> Markup {
    let (tone, word) = match phase {
        Phase::Ready => ("good", "Ready"),
        Phase::Running => ("busy", "Running"),
        Phase::Queued => ("busy", "Queued"),
        Phase::Collecting => ("idle", "Collecting rows"),
        Phase::Paused => ("idle", "Paused"),
        Phase::NoWorker => ("bad", "No worker"),
        Phase::Failed => ("bad", "Failed"),
    };
    html! { span class={ "badge " (tone) } { (word) } }
}

pub fn line(status: &Status) -> Markup {
    html! { p { (badge(status.state)) " " span.detail { (prose(&status.detail)) } } }
}

pub fn section(name: &str, state: &State) -> Markup {
    let (status, workers) = (state.status(), state.workers());
    html! {
        section #status data-live data-source={ "/problems/" (name) "/status" } aria-label="Status" {
            (line(&status))
            @if let Some(progress) = &status.progress {
                progress max=(progress.calls_planned) value=(progress.calls_done) aria-label="Simulator calls done" {}
            }
            @if state.has_stage() {
                form method="post" action={ "/problems/" (name) "/cancel" } { button.plain { "Cancel this stage" } }
            }
            @if !workers.is_empty() {
                p.quiet {
                    (count(workers.len() as u64, "worker"))
                    @if let Some(progress) = &status.progress { ", holding " (count(progress.jobs_out as u64, "job")) }
                    ": "
                    @for worker in workers.iter().take(MOST_WORKERS) {
                        code { @if worker.is_empty() { "unnamed" } @else { (worker) } } " "
                    }
                }
            }
        }
    }
}
