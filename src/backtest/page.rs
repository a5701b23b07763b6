//! A report as one HTML file that fetches nothing and runs no script.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::{Baseline, Report, report::PeriodReport};
use crate::chart::{Line, LineChart};

/// The most series, and the most decision variables, that get a plot each.
const MOST_PLOTS: usize = 8;
const STYLE: &str = "\
    :root{color-scheme:light dark}\
    body{font:16px/1.5 system-ui,sans-serif;max-width:60rem;margin:2rem auto;padding:0 1rem}\
    h1{overflow-wrap:anywhere;font-size:1.6rem}\
    .scroll{overflow-x:auto}.narrow{display:none}\
    figure{margin:1rem 0;overflow-wrap:anywhere}figcaption{font-weight:bold}figure span{display:inline-block;margin-right:1rem}\
    table{border-collapse:collapse;width:100%;font-variant-numeric:tabular-nums}\
    th,td{padding:.4rem .6rem;border-bottom:1px solid #8884;text-align:right}\
    tr>:first-child,tr>:last-child{text-align:left}\
    .scroll:first-of-type tbody tr:first-child{font-weight:bold}\
    @media (width<46rem){table{font-size:.85rem}th,td{padding-inline:.3rem}}\
    @media (width<36rem){.wide{display:none}.narrow{display:block}}";

/// Draws a chart, given the text of each tick of its x axis.
type Draw<'a> = &'a dyn Fn(&LineChart, &dyn Fn(f64) -> String) -> Markup;

pub fn document(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Backtest of " (title) }
                style { (PreEscaped(STYLE)) }
            }
            body { h1 { "Backtest of " (title) } (body) }
        }
    };
    page.into_string()
}

/// Its first row is its header.
pub fn table(rows: &[Vec<String>]) -> Markup {
    html! { div.scroll tabindex="0" { table {
        thead { tr { @for cell in &rows[0] { th scope="col" { (cell) } } } }
        tbody { @for row in &rows[1..] { tr { @for cell in row { td { (cell) } } } } }
    } } }
}

impl Report {
    pub fn page(&self, title: &str) -> String {
        document(title, self.sections(&|chart, tick| chart.in_two_widths(tick)))
    }

    /// What follows the page's heading.
    pub fn sections(&self, draw: Draw) -> Markup {
        let tick = |position: f64| {
            let period = self
                .periods
                .get(position as usize)
                .filter(|_| position >= 0.0 && position.fract() == 0.0);
            period.map(PeriodReport::name).unwrap_or_default()
        };
        let plot = |chart: LineChart| draw(&chart, &tick);
        let first = &self.periods[0];
        html! {
            p { (self.headline()) ". Each decision rests on the rows before its period, and is scored on what then happened." }
            (table(&self.scores.table()))
            @if !self.warnings.is_empty() { ul { @for warning in &self.warnings { li { (warning) } } } }
            @if !self.scores.baselines.is_empty() {
                h2 { "Savings" }
                p { "Where a line rises, Regimen costs less than that method." }
                (plot(self.savings_chart()))
            }
            h2 { "Forecasts" }
            @for check in &self.calibration { p { (check) } }
            @for name in first.series.keys().take(MOST_PLOTS) { (plot(self.forecast_chart(name))) }
            h2 { "Decisions" }
            @for name in first.decision.keys().take(MOST_PLOTS) { (plot(self.decision_chart(name))) }
            @if self.scores.service.is_some() {
                (plot(chart("Stock at the end of each period".into(), "stock", vec![self.line("Regimen", |period| period.stock.unwrap_or(0.0))])))
            }
            @if first.series.len() > MOST_PLOTS { p { "Only the first " (MOST_PLOTS) " are plotted; the JSON has all." } }
        }
    }

    fn line(&self, label: &str, value: impl FnMut(&PeriodReport) -> f64) -> Line {
        let points = (0..).map(f64::from).zip(self.periods.iter().map(value)).collect();
        Line { label: label.to_owned(), points, band: Vec::new() }
    }

    fn savings_chart(&self) -> LineChart {
        let line = |name: Baseline| {
            let mut total = 0.0;
            self.line(name.words().1, |period| {
                total += period.baselines[&name].cost - period.cost;
                total
            })
        };
        chart(
            "Total saved so far, against each method".into(),
            "saving",
            self.scores.baselines.iter().map(|other| line(other.name)).collect(),
        )
    }

    fn forecast_chart(&self, series: &str) -> LineChart {
        let band =
            self.periods.iter().map(|period| period.series[series].quantiles.into()).collect();
        let forecast =
            Line { band, ..self.line("forecast", |period| period.series[series].median) };
        let actual = self.line("actual", |period| period.series[series].actual);
        chart(
            format!("{series}: the median forecast, with its 10% and 90% quantiles"),
            series,
            vec![forecast, actual],
        )
    }

    fn decision_chart(&self, variable: &str) -> LineChart {
        let mut lines =
            vec![self.line("Regimen", |period| period.decision[variable].as_f64().unwrap_or(0.0))];
        if self.periods[0].baselines.contains_key(&Baseline::Fixed) {
            let fixed = |period: &PeriodReport| {
                period.baselines[&Baseline::Fixed].decision[variable].as_f64().unwrap_or(0.0)
            };
            lines.push(self.line("best fixed", fixed));
        }
        chart(format!("{variable}, as decided for each period"), variable, lines)
    }
}

fn chart(title: String, y_label: &str, lines: Vec<Line>) -> LineChart {
    LineChart { title, x_label: "period".to_owned(), y_label: y_label.to_owned(), lines }
}
