//! The regimes, how they follow each other, and what each would call for.

use maud::{Markup, html};

use super::data::SURE;
use super::stored::{Decision, Model, regime_class};
use super::words;
use super::words::{number, percent, prose};
use crate::optimize::ObjectiveSurface;
use crate::spec::Spec;

const MOST_SERIES: usize = 4;
const MOST_VARIABLES: usize = 8;

fn name(regime: usize) -> Markup {
    html! { span class={ "key " (regime_class(regime)) } {} "Regime " (regime + 1) }
}

/// `rows` are the probabilities of the rows that the page draws.
pub fn section(spec: &Spec, decision: &Decision, model: &Model, rows: &[Vec<f64>]) -> Markup {
    let shaded = |regime: usize| {
        rows.iter().filter(|row| row.get(regime) >= Some(&SURE)).count() as f64
            / rows.len().max(1) as f64
    };
    let has_shades = decision.regimes.len() > 1 && !rows.is_empty();
    let series = || spec.input.series.iter().take(MOST_SERIES);
    html! {
        section #regimes .card data-live {
            h2 { "Regimes" }
            p { (prose(&model.explanation)) }
            div.columns {
                div.scroll tabindex="0" { table {
                    caption { "What each is like" }
                    thead { tr {
                        td {} @for name in series() { th scope="col" { "mean " (name) } }
                        @if has_shades { th scope="col" { "rows shaded above" } }
                        th scope="col" { "chance next period" }
                    } }
                    tbody { @for (index, regime) in decision.regimes.iter().enumerate() { tr {
                        th scope="row" { (name(index)) }
                        @for name in series() { td { (number(regime.mean(name))) } }
                        @if has_shades { td { (percent(shaded(index))) } }
                        td { progress class=(regime_class(index)) value=(regime.probability) aria-hidden="true" {} span.share { (percent(regime.probability)) } }
                    } } }
                } }
                @if model.transition.len() > 1 { div.scroll tabindex="0" { table {
                    caption { "What follows each" }
                    thead { tr {
                        td {} @for to in 1..=model.transition.len() { th scope="col" { "to " (to) } }
                        th scope="col" { "periods it lasts" }
                    } }
                    tbody { @for (from, row) in model.transition.iter().enumerate() { tr {
                        th scope="row" { (name(from)) }
                        @for chance in row { td class={ "t" ((4.0 * chance).round()) } { (percent(*chance)) } }
                        td { (number(1.0 / (1.0 - row[from]).max(1e-6))) }
                    } } }
                } } }
            }
        }
    }
}

pub fn choices(spec: &Spec, decision: &Decision, surface: Option<&ObjectiveSurface>) -> Markup {
    let choices = surface.map_or(&[][..], |surface| &surface.regimes);
    let known = choices.iter().take(decision.regimes.len()).enumerate();
    let known: Vec<_> =
        known.filter_map(|(index, choice)| Some((index, choice.as_ref()?))).collect();
    let objective = words::objective(spec);
    html! {
        section #choices .card data-live {
            h2 { "If you knew the regime" }
            @if decision.regimes.len() < 2 {
                p.quiet { "The model sees one regime, so there is nothing to hedge." }
            } @else if known.is_empty() && spec.path_length().is_some() {
                p.quiet { "This problem is simulated on paths along which regimes switch, so no regime has a decision of its own." }
            } @else if known.is_empty() {
                p.quiet { "There are too few simulations to tell." }
            } @else {
                p { "The recommendation hedges between the regimes. These estimates are rougher than its own." }
                div.scroll tabindex="0" { table.wordy {
                    thead { tr {
                        td {} th scope="col" { "decision" }
                        th scope="col" { "its " (objective) " there" }
                        th scope="col" { "the hedge's " (objective) " there" }
                    } }
                    tbody {
                        tr.lead {
                            th scope="row" { "Hedged" }
                            td { (words::decision(&decision.decision, MOST_VARIABLES)) }
                            td {} td {}
                        }
                        @for (index, choice) in known { tr {
                            th scope="row" { (name(index)) }
                            td { (words::decision(&spec.decision_json(&choice.decision), MOST_VARIABLES)) }
                            td { (number(choice.own)) } td { (number(choice.hedged)) }
                        } }
                    }
                } }
            }
        }
    }
}
