//! The latest rows of one series, with their regimes and the forecast.

use maud::{Markup, html};
use serde::Deserialize;

use super::stored::{Decision, regime_class};
use super::words::{number, percent};
use crate::chart::{Labels, Plot, key};
use crate::domain::{Observation, time};
use crate::math::stats::argmin;
use crate::spec::Spec;
use crate::stage::Insight;

const ROW_COUNTS: [u64; 3] = [50, 200, 1000];
/// A row is shaded if one regime is at least so likely for it.
pub const SURE: f64 = 0.7;

#[derive(Deserialize)]
pub struct DataView {
    /// Its position in the spec.
    #[serde(default)]
    series: usize,
    rows: Option<u64>,
}

impl DataView {
    pub fn rows(&self) -> u64 {
        self.rows.unwrap_or(ROW_COUNTS[1]).clamp(ROW_COUNTS[0], ROW_COUNTS[2])
    }

    pub fn series(&self, spec: &Spec) -> usize {
        self.series.min(spec.input.series.len() - 1)
    }

    pub fn horizon(&self) -> usize {
        (self.rows() as usize / 10).clamp(7, 56)
    }
}

/// What the latest decision made of the rows, and how many it had.
type Fit<'a> = (&'a Insight, &'a Decision, u64);

/// `rows` come with the index of the first.
pub fn section(
    spec: &Spec,
    view: &DataView,
    rows: (u64, &[Observation]),
    fit: Option<Fit>,
) -> Markup {
    let names = &spec.input.series;
    let series = view.series(spec);
    html! {
        section.card {
            div.title {
                h2 { "Data and forecast" }
                form.inline data-auto {
                    @if names.len() > 1 {
                        label { "Series" select #series name="series" {
                            @for (index, name) in names.iter().enumerate() { option value=(index) selected[index == series] { (name) } }
                        } }
                    }
                    label { "Rows" select #rows name="rows" {
                        @for count in ROW_COUNTS { option value=(count) selected[count == view.rows()] { "last " (count) } }
                    } }
                    noscript { button { "Show" } }
                }
            }
            div #data data-live {
                @if rows.1.is_empty() { p.empty { "No rows are stored." } } @else { (figure(names, series, rows, fit)) }
            }
        }
    }
}

fn figure(
    names: &[String],
    series: usize,
    (first, rows): (u64, &[Observation]),
    fit: Option<Fit>,
) -> Markup {
    let name = &names[series];
    // x is the row's number, from 1.
    let numbered = || (first + 1..).zip(rows);
    let points =
        || numbered().map(|(x, row)| (x as f64, row.cells[series].value.unwrap_or(f64::NAN)));
    let regime_of = |x: u64| {
        let (insight, _, decided) = fit?;
        let back = decided.checked_sub(x)? as usize;
        let chances = insight.row_regimes.iter().nth_back(back)?;
        let regime = argmin(chances.iter().map(|chance| -chance));
        (chances.len() > 1).then(|| (regime, chances[regime]))
    };
    let fan: Vec<(u64, &[f64])> = (fit.iter())
        .flat_map(|(insight, _, decided)| (decided + 1..).zip(&insight.forecast.steps))
        .filter(|(x, _)| *x > first)
        .map(|(x, step)| (x, &step[name].quantiles[..]))
        .collect();
    let last = first + rows.len() as u64;
    let end = fan.last().map_or(last, |(x, _)| last.max(*x));
    let plot = Plot::covering(
        [first as f64 + 0.5, end as f64 + 0.5],
        points()
            .map(|point| point.1)
            .chain(fan.iter().flat_map(|(_, levels)| [levels[0], levels[4]])),
    );

    let regimes: Vec<_> = numbered()
        .map(|(x, _)| (x as f64, regime_of(x).filter(|found| found.1 >= SURE).map(|found| found.0)))
        .collect();
    let band = |low: usize, high: usize| {
        let edges: Vec<_> =
            fan.iter().map(|(x, levels)| (*x as f64, levels[low], levels[high])).collect();
        plot.band("ink", &edges)
    };
    let of_row = |(x, row): (u64, &Observation)| {
        let cell = row.cells[series];
        let mut tip = row.moment().map_or_else(|| format!("row {x}"), time::Moment::shortest);
        let bound = if cell.censored { "at least " } else { "" };
        tip += &cell
            .value
            .map_or("\nmissing".to_owned(), |value| format!("\n{bound}{}", number(value)));
        tip.extend(
            (cell.exposure < 1.0)
                .then(|| format!(", seen for {} of the period", percent(cell.exposure))),
        );
        tip.extend(
            regime_of(x)
                .map(|(regime, chance)| format!("\nregime {}, {}", regime + 1, percent(chance))),
        );
        (x as f64, tip)
    };
    let of_step = |&(x, levels): &(u64, &[f64])| {
        let [low, median, high] = [0, 2, 4].map(|level| number(levels[level]));
        (x as f64, format!("{} ahead\nmedian {median}\n80% between {low} and {high}", x - last))
    };
    let readings: Vec<_> =
        numbered().map(of_row).chain(fan.iter().filter(|(x, _)| *x > last).map(of_step)).collect();
    let is_partial =
        |row: &Observation| row.cells[series].censored || row.cells[series].exposure < 1.0;
    let content = html! {
        @for spell in regimes.chunk_by(|a, b| a.1 == b.1) {
            @if let Some(regime) = spell[0].1 {
                @let span = (spell[0].0 - 0.5, spell[spell.len() - 1].0 + 0.5);
                (plot.rectangle(&format!("shade {}", regime_class(regime)), span, None, None))
            }
        }
        (band(0, 4)) (band(1, 3))
        (plot.line("ink dashed", fan.iter().map(|(x, levels)| (*x as f64, levels[2]))))
        (plot.line("ink thin", points()))
        @for (point, _) in points().zip(rows).filter(|(_, row)| is_partial(row)) { (plot.dot("censored", point, 3.5)) }
        (plot.readings(&readings))
    };
    let legend = html! {
        @if let Some((_, decision, _)) = fit {
            @for (index, regime) in decision.regimes.iter().enumerate().filter(|_| decision.regimes.len() > 1) {
                (key(&format!("shade {}", regime_class(index)), &format!("regime {}: about {}", index + 1, number(regime.mean(name)))))
            }
            (key("band ink", "forecast: median, 50% and 80%"))
        }
        @if rows.iter().any(is_partial) { (key("censored", "censored: the true value was at least this")) }
    };
    let is_dated = rows.iter().all(|row| row.at.is_some());
    let x_tick = |x: f64| match rows.get((x as u64).wrapping_sub(first + 1) as usize) {
        _ if x.fract() != 0.0 => None,
        row if is_dated => Some(time::shortest(row?.moment()?.local).get(..10)?.to_owned()),
        _ => Some(x.to_string()),
    };
    let title = format!("The last {} rows", rows.len());
    let labels = Labels {
        title: &title,
        x: if is_dated { "date" } else { "row" },
        y: name,
        x_tick: &x_tick,
    };
    plot.figure(&labels, content, legend)
}
