//! A decision of the reader's own, priced beside the recommended one.

use std::collections::HashMap;

use axum::extract::State;
use maud::{Markup, html};
use serde_json::Value;

use super::layout::Page;
use super::words::{number, percent, prose};
use super::{layout, words};
use crate::domain::{Variable, VariableKind};
use crate::http::App;
use crate::http::evaluations::compare;
use crate::http::extract::Params;
use crate::service::Subject;
use crate::spec::Spec;
use crate::stage::Comparison;

/// Fields are named by position, and so are a choice's values, since those may be any text.
pub fn form(address: &str, spec: &Spec, center: &[f64]) -> Markup {
    // Weights that are rounded may no longer sum to 1.
    let is_tied = !spec.simplex.is_empty() || spec.simulator.get().simplex(&spec.input).is_some();
    let rounded = |x: f64| if is_tied { ((1e8 * x).round() / 1e8).to_string() } else { number(x) };
    html! {
        section.card {
            h2 { "What if" }
            form.inline action={ (address) "/what-if" } data-into="comparison" {
                @for (index, (variable, coordinate)) in spec.decision.iter().zip(center).enumerate() {
                    label { (variable.name) @match variable.kind {
                        VariableKind::Choice => select name=(index) {
                            @for (position, value) in variable.values.iter().enumerate() {
                                option value=(position) selected[position as f64 == *coordinate] { (words::value(value)) }
                            }
                        },
                        kind => {
                            input type="number" name=(index) required value=(rounded(*coordinate))
                                step=(if kind == VariableKind::Integer { "1" } else { "any" }) min=[variable.min] max=[variable.max];
                        }
                    } }
                }
                button { "Compare" }
            }
            div #comparison aria-live="polite" {}
        }
    }
}

pub async fn answer(
    State(app): State<App>,
    subject: Subject,
    Params(fields): Params<HashMap<String, String>>,
) -> Page {
    let spec = subject.spec();
    let read = |(index, variable): (usize, &Variable)| {
        let coordinate: f64 = fields.get(&index.to_string())?.parse().ok()?;
        let is_choice = variable.kind == VariableKind::Choice;
        let value = if is_choice { variable.value_at(coordinate) } else { coordinate.into() };
        Some((variable.name.clone(), value))
    };
    let theirs = Value::Object(spec.decision.iter().enumerate().filter_map(read).collect());
    layout::fragment(match compare(&app, &subject, &theirs).await {
        Ok(comparison) => verdict(&spec, &comparison),
        Err(error) => layout::fault(&error),
    })
}

fn verdict(
    spec: &Spec,
    Comparison { proposed, recommended, difference, warnings }: &Comparison,
) -> Markup {
    let [low, high] = difference.interval;
    let is_worse = spec.objective.sense.sign() * difference.mean > 0.0;
    html! {
        p.change {
            @if low <= 0.0 && 0.0 <= high { "Yours is not clearly different." }
            @else if is_worse { "Yours is worse." } @else { "Yours is better." }
            " Its expected " (words::objective(spec)) " is " b { (number(proposed.appraisal.objective.mean)) }
            ", against " b { (number(recommended.appraisal.objective.mean)) } " for the recommendation: a difference of "
            (number(difference.mean)) " (" (percent(difference.level)) " interval " (number(low)) " to " (number(high)) ")."
        }
        @for broken in proposed.appraisal.constraints.iter().filter(|constraint| !constraint.satisfied) {
            p.notice.warn { "⚠ Yours puts " code { (broken.output) } " at " (number(broken.estimate.mean)) ", outside its limits." }
        }
        @for warning in warnings { p.quiet { "Note: " (prose(warning)) "." } }
    }
}
