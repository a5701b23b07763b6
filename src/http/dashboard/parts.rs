//! What a series is made of: its level, its seasons, and what each predictor is worth.

use maud::{Markup, html};

use super::data::DataView;
use super::stored::{Effect, Model};
use super::words::number;
use crate::chart::{Labels, Plot, key};
use crate::forecast::Parts;
use crate::spec::Spec;

/// `rows` are the parts of the latest rows, of which the last has the number `last`.
pub fn section(
    spec: &Spec,
    view: &DataView,
    model: &Model,
    (rows, last): (&[Vec<Parts>], u64),
) -> Markup {
    let series = view.series(spec);
    let name = &spec.input.series[series];
    let shown = &rows[rows.len().saturating_sub(view.rows() as usize)..];
    let parts: Vec<(f64, Parts)> = (last + 1 - shown.len() as u64..)
        .zip(shown)
        .map(|(row, own)| (row as f64, own[series]))
        .collect();
    let effects: Vec<&Effect> =
        model.effects.iter().filter(|effect| effect.series == *name).collect();
    html! {
        section #parts .card data-live hidden[parts.is_empty() && effects.is_empty()] {
            h2 { "Level, season and effects" }
            @if !parts.is_empty() { (figure(name, &parts, spec.input.has_effects())) }
            @if !effects.is_empty() { div.scroll tabindex="0" { table.wordy {
                caption { "What each is worth, all else being equal" }
                thead { tr { td {} th scope="col" { "compared" } th scope="col" { (name) } th scope="col" { "90% interval" } } }
                tbody { @for effect in effects { tr {
                    th scope="row" { (effect.predictor) } td { (effect.comparison) }
                    @if effect.interval == [0.0; 2] { td.quiet { "no effect found" } td {} } @else {
                        td { b { (change(effect, effect.change)) } }
                        td { (change(effect, effect.interval[0])) " to " (change(effect, effect.interval[1])) }
                    }
                } } }
            } } }
        }
    }
}

fn change(effect: &Effect, amount: f64) -> String {
    let sign = if amount < 0.0 { "−" } else { "+" };
    if effect.relative {
        format!("{sign}{:.0}%", 100.0 * amount.abs())
    } else {
        format!("{sign}{}", number(amount.abs()))
    }
}

fn figure(name: &str, parts: &[(f64, Parts)], has_effects: bool) -> Markup {
    let points = |part: fn(&Parts) -> f64| parts.iter().map(move |(row, own)| (*row, part(own)));
    let values = parts.iter().flat_map(|(_, own)| [own.level, own.with_season, own.with_effects]);
    let plot = Plot::covering([parts[0].0 - 0.5, parts[parts.len() - 1].0 + 0.5], values);
    let reading = |(row, own): &(f64, Parts)| {
        let effects = if has_effects {
            format!("\nwith effects {}", number(own.with_effects))
        } else {
            String::new()
        };
        (
            *row,
            format!(
                "row {row}\nlevel {}\nwith season {}{effects}",
                number(own.level),
                number(own.with_season)
            ),
        )
    };
    let content = html! {
        @if has_effects { (plot.line("c1 thin", points(|own| own.with_effects))) }
        (plot.line("c0 thin", points(|own| own.with_season)))
        (plot.line("ink", points(|own| own.level)))
        (plot.readings(&parts.iter().map(reading).collect::<Vec<_>>()))
    };
    let legend = html! { (key("ink", "level")) (key("c0", "with season")) @if has_effects { (key("c1", "with effects")) } };
    let x_tick = |x: f64| (x.fract() == 0.0).then(|| x.to_string());
    plot.figure(
        &Labels { title: "What the mean is made of", x: "row", y: name, x_tick: &x_tick },
        content,
        legend,
    )
}
