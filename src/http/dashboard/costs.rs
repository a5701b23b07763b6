//! The objective over the decision space: a curve, a heat map, or slices through the recommendation.

use maud::{Markup, html};

use super::words;
use super::words::{number, prose};
use crate::chart::{Labels, Plot, key, short_number};
use crate::domain::{Sense, VariableKind};
use crate::math::stats::quantile;
use crate::optimize::{ObjectiveSurface, Plane, Risk, Slice, SlicePoint};
use crate::spec::Spec;

/// The share of the cells that is at least as good as each colour's limit. The best get the finest steps.
const HEAT_SHARES: [f64; 7] = [0.02, 0.06, 0.13, 0.25, 0.4, 0.6, 0.8];

pub fn section(spec: &Spec, center: &[f64], surface: Result<&ObjectiveSurface, &String>) -> Markup {
    let kind = if spec.objective.risk == Risk::default() { "expected" } else { "CVaR of the" };
    let objective = format!("{kind} {}", words::objective(spec));
    html! {
        section #costs .card data-live {
            h2 { "Other decisions" }
            @match surface {
                Err(reason) => p.quiet { "This cannot be drawn: " (prose(reason)) "." },
                Ok(surface) => {
                    @let view = CostView { spec, center, surface, objective: &objective };
                    p {
                        "The " (objective) " of each decision"
                        @if spec.replenishment().is_some() { ", with the orders that would follow it." }
                        @else { ", as the stored simulations suggest. It is most exact near the recommendation." }
                        @if !spec.objective.constraints.is_empty() { " One that looks better here may break a limit on an output." }
                    }
                    @if let Some(plane) = &surface.plane { (view.heat_map(plane)) }
                    @if surface.freedom == 1 {
                        @if let Some(slice) = surface.slices.first() { (view.curve(slice)) }
                    } @else {
                        div.columns.small { @for slice in &surface.slices { (view.curve(slice)) } }
                    }
                }
            }
        }
    }
}

struct CostView<'a> {
    spec: &'a Spec,
    center: &'a [f64],
    surface: &'a ObjectiveSurface,
    objective: &'a str,
}

impl CostView<'_> {
    fn label(&self, variable: usize, coordinate: f64) -> String {
        words::value(&self.spec.decision[variable].value_at(coordinate))
    }

    fn tick(&self, variable: usize, x: f64) -> Option<String> {
        let variable = &self.spec.decision[variable];
        match variable.kind {
            VariableKind::Real => Some(short_number(x)),
            _ if x.fract() != 0.0 => None,
            VariableKind::Integer => Some(short_number(x)),
            VariableKind::Choice => {
                let text = words::value(variable.values.get(x as usize)?);
                let cut = text.char_indices().nth(12);
                Some(cut.map_or(text.clone(), |(end, _)| format!("{}…", &text[..end])))
            }
        }
    }

    fn curve(&self, Slice { variable, points }: &Slice) -> Markup {
        let (variable, is_whole) = (*variable, self.surface.freedom == 1);
        let name = &self.spec.decision[variable].name;
        let is_choice = self.spec.decision[variable].kind == VariableKind::Choice;
        let band: Vec<_> = points
            .iter()
            .map(|&SlicePoint { coordinate: x, objective: y, error }| (x, y - error, y + error))
            .collect();
        let margin = if is_choice { 0.5 } else { 0.0 };
        let plot = Plot::covering(
            points.iter().flat_map(|point| [point.coordinate - margin, point.coordinate + margin]),
            band.iter().flat_map(|edges| [edges.1, edges.2]).chain([self.surface.at_center]),
        );
        let reading = |&SlicePoint { coordinate: x, objective: y, error }: &SlicePoint| {
            (x, format!("{}\n{} ± {}", self.label(variable, x), number(y), number(error)))
        };
        let content = html! {
            @if is_choice {
                @for &(x, low, high) in &band {
                    (plot.rectangle("band c0", (x - 0.2, x + 0.2), Some((low, high)), None))
                    (plot.line("c0", [-0.2, 0.2].map(|side| (x + side, (low + high) / 2.0))))
                }
            } @else {
                (plot.band("c0", &band))
                (plot.line("c0", points.iter().map(|point| (point.coordinate, point.objective))))
            }
            @if is_whole { @for tried in &self.surface.tried { (plot.dot("tried", (tried.decision[variable], tried.objective), 2.2)) } }
            (plot.dot("chosen", (self.center[variable], self.surface.at_center), 6.0))
            (plot.readings(&points.iter().map(reading).collect::<Vec<_>>()))
        };
        let legend = html! { @if is_whole {
            (key("chosen", "recommended"))
            @if !self.surface.tried.is_empty() { (key("tried", "simulated, and adjusted to today's regimes")) }
            (key("band c0", "the estimate's 90% error"))
        } };
        let title = format!("By {name}{}", if is_whole { "" } else { ", the rest as recommended" });
        let x_tick = |x| self.tick(variable, x);
        plot.figure(
            &Labels { title: &title, x: name, y: self.objective, x_tick: &x_tick },
            content,
            legend,
        )
    }

    fn heat_map(&self, Plane { coordinates: [xs, ys], values }: &Plane) -> Markup {
        let sign = self.spec.objective.sense.sign();
        let mut losses: Vec<f64> =
            values.iter().flatten().flatten().map(|value| sign * value).collect();
        if losses.is_empty() {
            return html! {};
        }
        let limits = HEAT_SHARES.map(|share| quantile(&mut losses, share));
        let [x_edges, y_edges] = [xs, ys].map(|centers| edges(centers));
        let plot = Plot::exactly(x_edges.iter().copied(), y_edges.iter().copied());
        let [x_name, y_name] = [0, 1].map(|variable| &self.spec.decision[variable].name);
        let cell = |column: usize, row: usize, value: f64| {
            let class = format!("heat h{}", limits.partition_point(|limit| *limit < sign * value));
            let place = format!("{}, {}", self.label(0, xs[column]), self.label(1, ys[row]));
            let tip = format!("at {place}\n{} {}", self.objective, number(value));
            let (across, up) =
                ((x_edges[column], x_edges[column + 1]), (y_edges[row], y_edges[row + 1]));
            plot.rectangle(&class, across, Some(up), Some(&tip))
        };
        let content = html! {
            @for (column, values) in values.iter().enumerate() {
                @for (row, value) in values.iter().enumerate() {
                    @if let Some(value) = value { (cell(column, row, *value)) }
                }
            }
            @for tried in &self.surface.tried { (plot.dot("tried over", (tried.decision[0], tried.decision[1]), 2.2)) }
            (plot.dot("chosen", (self.center[0], self.center[1]), 6.0))
        };
        let (within, beyond) = match self.spec.objective.sense {
            Sense::Minimize => ("≤", ">"),
            Sense::Maximize => ("≥", "<"),
        };
        let legend = html! {
            (key("chosen", "recommended")) (key("tried over", "simulated"))
            @for (index, limit) in limits.iter().enumerate() { (key(&format!("h{index}"), &format!("{within} {}", number(sign * limit)))) }
            (key("h7", &format!("{beyond} {}", number(sign * limits[6]))))
        };
        let title = format!("By {x_name} and {y_name}");
        let labels = Labels { title: &title, x: x_name, y: y_name, x_tick: &|x| self.tick(0, x) };
        html! { div.tall { (plot.figure(&labels, content, legend)) } }
    }
}

/// The edges of cells around at least two centres.
fn edges(centers: &[f64]) -> Vec<f64> {
    let (half, last) = ((centers[1] - centers[0]) / 2.0, centers[centers.len() - 1]);
    let between = centers.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
    [centers[0] - half].into_iter().chain(between).chain([last + half]).collect()
}
