//! A chart of lines, each with an optional band.

use maud::{Markup, html};

use super::axis::{Scale, format_number};
use super::color;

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

    pub fn render(&self) -> Markup {
        self.render_at(Self::WIDTH, &|tick| format_number(tick, 6))
    }

    /// At another width, with the caller's text for each tick of the x axis.
    pub fn render_at(&self, width: f64, x_tick: &dyn Fn(f64) -> String) -> Markup {
        let (left, right, top, bottom) = (76.0, width - 132.0, 34.0, Self::HEIGHT - 46.0);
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
        html! {
            svg viewBox={ "0 0 " (width) " " (Self::HEIGHT) } role="img" aria-label=(self.title) font-family="sans-serif" font-size="12" fill="currentColor" {
                text x=(left) y="20" font-weight="bold" { (self.title) }
                @for tick in y.ticks() {
                    line x1=(left) x2=(right) y1=(y.place(tick)) y2=(y.place(tick)) stroke="currentColor" opacity="0.12" {}
                    text x=(left - 6.0) y=(y.place(tick) + 4.0) text-anchor="end" { (format_number(tick, 6)) }
                }
                @for tick in x.ticks() {
                    text x=(x.place(tick)) y=(bottom + 17.0) text-anchor="middle" { (x_tick(tick)) }
                }
                text x=((left + right) / 2.0) y=(bottom + 36.0) text-anchor="middle" { (self.x_label) }
                text transform={ "translate(14," ((top + bottom) / 2.0) ") rotate(-90)" } text-anchor="middle" { (self.y_label) }
                @for (index, line) in self.lines.iter().enumerate() {
                    @let legend = top + 8.0 + 17.0 * index as f64;
                    @if !line.band.is_empty() { polygon points=(outline(line)) fill=(color(index)) opacity="0.12" {} }
                    polyline points=(path(&mut line.points.iter().copied())) fill="none" stroke=(color(index)) stroke-width=(if line.points.len() > 200 { 1.1 } else { 1.8 }) { title { (line.label) } }
                    line x1=(right + 10.0) x2=(right + 26.0) y1=(legend) y2=(legend) stroke=(color(index)) stroke-width="3" {}
                    text x=(right + 31.0) y=(legend + 4.0) { (line.label) }
                }
            }
        }
    }
}
