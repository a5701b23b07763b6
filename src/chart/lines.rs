//! A chart of lines, each with an optional band.

use maud::{Markup, html};

use super::axis::{Scale, format_number};
use super::color;

/// Where the axes meet.
const LEFT: f64 = 76.0;
/// About the width of a digit.
const LETTER: f64 = 7.0;

pub struct Line {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    /// The low and the high edge at each point, or empty.
    pub band: Vec<(f64, f64)>,
}

pub struct LineChart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub lines: Vec<Line>,
}

impl LineChart {
    pub const WIDTH: f64 = 560.0;
    pub const HEIGHT: f64 = 320.0;

    /// Every value that the y axis must hold.
    pub(super) fn heights(&self) -> impl Iterator<Item = f64> {
        let edges =
            self.lines.iter().flat_map(|line| &line.band).flat_map(|(low, high)| [*low, *high]);
        self.points().map(|point| point.1).chain(edges)
    }

    pub(super) fn points(&self) -> impl Iterator<Item = &(f64, f64)> {
        self.lines.iter().flat_map(|line| &line.points)
    }

    /// With its title and its legend, for a picture.
    pub fn render(&self) -> Markup {
        let (right, top) = (Self::WIDTH - 132.0, 34.0);
        let words = html! {
            text x=(LEFT) y="20" font-weight="bold" { (self.title) }
            @for (index, line) in self.lines.iter().enumerate() {
                @let legend = top + 8.0 + 17.0 * index as f64;
                line x1=(right + 10.0) x2=(right + 26.0) y1=(legend) y2=(legend) stroke=(color(index)) stroke-width="3" {}
                text x=(right + 31.0) y=(legend + 4.0) { (line.label) }
            }
        };
        self.drawing([Self::WIDTH, right, top], &|tick| format_number(tick, 6), words)
    }

    /// For a page, which shows the `wide` or the `narrow` drawing. Its title and legend are text, which wraps.
    pub fn in_two_widths(&self, x_tick: &dyn Fn(f64) -> String) -> Markup {
        html! {
            figure {
                figcaption { (self.title) }
                @for (class, width) in [("wide", 960.0), ("narrow", 380.0)] {
                    div class=(class) { (self.drawing([width, width - 34.0, 10.0], x_tick, html! {})) }
                }
                @for (index, line) in self.lines.iter().enumerate() {
                    span { b style={ "color:" (color(index)) } { "━ " } (line.label) } " "
                }
            }
        }
    }

    /// The lines and their axes, which end at `right` and `top`.
    fn drawing(
        &self,
        [width, right, top]: [f64; 3],
        x_tick: &dyn Fn(f64) -> String,
        words: Markup,
    ) -> Markup {
        let (left, bottom) = (LEFT, Self::HEIGHT - 46.0);
        let x = Scale::covering(self.points().map(|point| point.0), (left, right));
        let y = Scale::covering(self.heights(), (bottom, top));
        let path = |points: &mut dyn Iterator<Item = (f64, f64)>| {
            points
                .map(|(a, b)| format!("{},{}", x.place(a), y.place(b)))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let outline = |line: &Line| {
            let along = || line.points.iter().zip(&line.band);
            path(
                &mut along()
                    .map(|(point, band)| (point.0, band.0))
                    .chain(along().rev().map(|(point, band)| (point.0, band.1))),
            )
        };
        let ticks = Vec::from_iter(x.ticks().map(|tick| (x.place(tick), x_tick(tick))));
        let longest = ticks.iter().map(|(_, text)| text.chars().count()).max().unwrap_or(0);
        let room = (right - left) / ticks.len().saturating_sub(1).max(1) as f64;
        let step = (LETTER * (longest + 1) as f64 / room).ceil() as usize;
        html! {
            svg viewBox={ "0 0 " (width) " " (Self::HEIGHT) } role="img" aria-label=(self.title) font-family="sans-serif" font-size="12" fill="currentColor" {
                @for tick in y.ticks() {
                    line x1=(left) x2=(right) y1=(y.place(tick)) y2=(y.place(tick)) stroke="currentColor" opacity="0.12" {}
                    text x=(left - 6.0) y=(y.place(tick) + 4.0) text-anchor="end" { (format_number(tick, 6)) }
                }
                @for (place, text) in ticks.iter().step_by(step) {
                    text x=(place) y=(bottom + 17.0) text-anchor="middle" { (text) }
                }
                text x=((left + right) / 2.0) y=(bottom + 36.0) text-anchor="middle" { (self.x_label) }
                text transform={ "translate(14," ((top + bottom) / 2.0) ") rotate(-90)" } text-anchor="middle" { (self.y_label) }
                @for (index, line) in self.lines.iter().enumerate() {
                    @if !line.band.is_empty() { polygon points=(outline(line)) fill=(color(index)) opacity="0.12" {} }
                    polyline points=(path(&mut line.points.iter().copied())) fill="none" stroke=(color(index)) stroke-width=(if line.points.len() > 200 { 1.1 } else { 1.8 }) { title { (line.label) } }
                }
                (words)
            }
        }
    }
}
