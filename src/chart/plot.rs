//! Figures for the dashboard. Places are shares of the frame, so a figure fills any width while its text keeps its
//! size. Colours come from the style sheet, by class, and the page's script shows `data-tip` on hover.

use maud::{Markup, html};

use super::axis::{Scale, format_number};
use super::{Line, LineChart};
use crate::math::stats::extent;

const SIDE: f64 = 1000.0;
/// A line has no more points than this, which is about what a screen can show.
const MOST_POINTS: usize = 600;

pub struct Plot {
    x: Scale,
    y: Scale,
}

pub struct Labels<'a> {
    pub title: &'a str,
    pub x: &'a str,
    pub y: &'a str,
    /// The text of a tick on the x axis, or `None` to leave it out.
    pub x_tick: &'a dyn Fn(f64) -> Option<String>,
}

fn percent(place: f64) -> String {
    format!("{}%", (10.0 * place).round() / 100.0)
}

impl Plot {
    /// With a little room above and below.
    pub fn covering(xs: impl IntoIterator<Item = f64>, ys: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(ys.into_iter().filter(|y| y.is_finite()));
        let room = 0.04 * (high - low);
        Self::exactly(xs, [low - room, high + room])
    }

    pub fn exactly(xs: impl IntoIterator<Item = f64>, ys: impl IntoIterator<Item = f64>) -> Self {
        Self { x: Scale::covering(xs, (0.0, SIDE)), y: Scale::covering(ys, (SIDE, 0.0)) }
    }

    /// A value that is not finite leaves a gap.
    pub fn line(&self, class: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
        let (mut path, mut is_down) = (String::new(), false);
        for (x, y) in points {
            if y.is_finite() {
                let (x, y) = (self.x.place(x), self.y.place(y));
                // A stroke of no length shows a point that stands alone.
                path += &if is_down { format!("L{x},{y}") } else { format!("M{x},{y}h0") };
            }
            is_down = y.is_finite();
        }
        stretched(html! { path class={ "line " (class) } d=(path) {} })
    }

    /// Each point is an x with its low and its high edge.
    pub fn band(&self, class: &str, points: &[(f64, f64, f64)]) -> Markup {
        let there = points.iter().map(|&(x, low, _)| (x, low));
        let outline = there.chain(points.iter().rev().map(|&(x, _, high)| (x, high)));
        let corners: Vec<String> =
            outline.map(|(x, y)| format!("{},{}", self.x.place(x), self.y.place(y))).collect();
        stretched(html! { polygon class={ "band " (class) } points=(corners.join(" ")) {} })
    }

    /// Without `heights`, it reaches from top to bottom.
    pub fn rectangle(
        &self,
        class: &str,
        (left, right): (f64, f64),
        heights: Option<(f64, f64)>,
        tip: Option<&str>,
    ) -> Markup {
        let [left, right] = [left, right].map(|x| self.x.place(x).clamp(0.0, SIDE));
        let (top, bottom) =
            heights.map_or((0.0, SIDE), |(low, high)| (self.y.place(high), self.y.place(low)));
        html! {
            rect class=(class) x=(percent(left)) y=(percent(top)) width=(percent(right - left)) height=(percent(bottom - top)) data-tip=[tip] {}
        }
    }

    /// Nothing, if the point is outside the frame.
    pub fn dot(&self, class: &str, (x, y): (f64, f64), radius: f64) -> Markup {
        let (x, y) = (self.x.place(x), self.y.place(y));
        html! {
            @if [x, y].iter().all(|place| (0.0..=SIDE).contains(place)) {
                circle class=(class) cx=(percent(x)) cy=(percent(y)) r=(radius) {}
            }
        }
    }

    /// Upright strips that show each text while the pointer is nearest to its x. They go last, in ascending order.
    pub fn readings(&self, readings: &[(f64, String)]) -> Markup {
        let edge = |index: usize| match index {
            0 => f64::MIN,
            _ if index == readings.len() => f64::MAX,
            _ => (readings[index - 1].0 + readings[index].0) / 2.0,
        };
        html! {
            @for (index, (_, tip)) in readings.iter().enumerate() {
                (self.rectangle("reading", (edge(index), edge(index + 1)), None, Some(tip)))
            }
        }
    }

    pub fn figure(&self, labels: &Labels, content: Markup, legend: Markup) -> Markup {
        let x_ticks = self.x.ticks().filter_map(|tick| Some((tick, (labels.x_tick)(tick)?)));
        html! {
            figure {
                figcaption { (labels.title) }
                p.y-label { (labels.y) }
                div.frame {
                    svg.plot role="img" tabindex="0" aria-label={ (labels.title) ". The arrow keys read its values." } {
                        @for tick in self.y.ticks() {
                            @let y = percent(self.y.place(tick));
                            line.grid x1="0" x2="100%" y1=(y) y2=(y) {}
                            text.y-tick x="-7" y=(y) dy="4" { (short_number(tick)) }
                        }
                        g { @for (tick, text) in x_ticks {
                            text class={ "x-tick" @if text.chars().count() > 6 { " long" } } x=(percent(self.x.place(tick))) y="100%" dy="17" { (text) }
                        } }
                        (content)
                    }
                }
                p.x-label { (labels.x) }
                @if !legend.0.is_empty() { ul.legend { (legend) } }
            }
        }
    }
}

/// An entry of a legend.
pub fn key(class: &str, text: &str) -> Markup {
    html! { li { span class={ "key " (class) } {} (text) } }
}

/// A number that fits a margin.
pub fn short_number(value: f64) -> String {
    match value.abs() {
        1e6..1e9 => format_number(value / 1e6, 5) + "M",
        1e4..1e6 => format_number(value / 1e3, 5) + "k",
        size => format_number(value, if (1e-4..1e9).contains(&size) { 5 } else { 2 }),
    }
}

fn stretched(shape: Markup) -> Markup {
    html! { svg viewBox={ "0 0 " (SIDE) " " (SIDE) } preserveAspectRatio="none" { (shape) } }
}

impl LineChart {
    /// As a figure of the dashboard. The lines must share their x values.
    pub fn figure(&self, x_tick: &dyn Fn(f64) -> String) -> Markup {
        let plot = Plot::covering(self.points().map(|point| point.0), self.heights());
        let count = self.lines.first().map_or(0, |line| line.points.len());
        let shown = || (0..count).step_by(count.div_ceil(MOST_POINTS).max(1));
        let band = |line: &Line| -> Vec<_> {
            let edges =
                |at: usize| line.band.get(at).map(|band| (line.points[at].0, band.0, band.1));
            shown().filter_map(edges).collect()
        };
        let reading = |at: usize| {
            let x = self.lines[0].points[at].0;
            let value = |line: &Line| {
                let range = |&(low, high): &(f64, f64)| {
                    format!(" ({} to {})", format_number(low, 4), format_number(high, 4))
                };
                let range = line.band.get(at).map(range).unwrap_or_default();
                format!("\n{}: {}{range}", line.label, format_number(line.points[at].1, 4))
            };
            (x, x_tick(x) + &self.lines.iter().map(value).collect::<String>())
        };
        let content = html! {
            @for (index, line) in self.lines.iter().enumerate() {
                @let class = format!("c{}", index % 8);
                @if !line.band.is_empty() { (plot.band(&class, &band(line))) }
                (plot.line(&class, shown().map(|at| line.points[at])))
            }
            (plot.readings(&shown().map(reading).collect::<Vec<_>>()))
        };
        let legend = html! {
            @if self.lines.len() > 1 {
                @for (index, line) in self.lines.iter().enumerate() { (key(&format!("stroke c{}", index % 8), &line.label)) }
            }
        };
        let x_tick = |x| Some(x_tick(x)).filter(|text| !text.is_empty());
        let labels =
            Labels { title: &self.title, x: &self.x_label, y: &self.y_label, x_tick: &x_tick };
        plot.figure(&labels, content, legend)
    }
}
