//! Decisions over time.

use maud::{Markup, html};

use super::stored::Decision;
use super::words;
use super::words::{moment, number};
use crate::chart::{Line, LineChart};
use crate::spec::Spec;
use crate::store::DecisionRecord;

const MOST_CHARTS: usize = 5;
const LISTED: usize = 5;

/// `past` is in the order of its stages.
pub fn section(spec: &Spec, past: &[(&DecisionRecord, Decision)]) -> Markup {
    let objective = format!("expected {}", words::objective(spec));
    let chart = |title: String, label: &str, value: &dyn Fn(&Decision) -> Option<f64>, band| {
        let points =
            past.iter().map(|(record, decision)| Some((record.stage as f64, value(decision)?)));
        let line = Line { label: label.to_owned(), points: points.collect::<Option<_>>()?, band };
        let chart =
            LineChart { title, x_label: "stage".into(), y_label: label.into(), lines: vec![line] };
        Some(chart.figure(&|stage| {
            if stage.fract() == 0.0 { stage.to_string() } else { String::new() }
        }))
    };
    // A choice among words has no chart; the table shows it.
    let of_variables = spec.decision.iter().filter_map(|variable| {
        let name = &variable.name;
        chart(
            format!("{name}, as decided"),
            name,
            &|decision| decision.decision.get(name)?.as_f64(),
            Vec::new(),
        )
    });
    let band = past.iter().map(|(_, decision)| decision.objective.interval.into()).collect();
    let title = format!("{objective}, with its interval");
    let of_objective = chart(title, &objective, &|decision| Some(decision.objective.mean), band);
    html! {
        section #history .card data-live {
            h2 { "Decisions over time" }
            @if past.len() < 2 {
                p.quiet { "There has been one decision. Each new row brings another." }
            } @else {
                div.columns.small { @for figure in of_variables.take(MOST_CHARTS).chain(of_objective) { (figure) } }
                div.scroll tabindex="0" { table.wordy {
                    thead { tr { @for name in ["stage", "decision", &objective, "made at"] { th scope="col" { (name) } } } }
                    tbody { @for (record, decision) in past.iter().rev().take(LISTED) { tr {
                        th scope="row" { (record.stage) }
                        td { (words::decision(&decision.decision, 4)) }
                        td { (number(decision.objective.mean)) }
                        td { (moment(record.decided_at)) }
                    } } }
                } }
            }
        }
    }
}
