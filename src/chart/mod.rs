//! Charts as SVG: `lines` for files, which need no style sheet or script, and `plot` for the dashboard. `table` is text.

mod axis;
mod lines;
mod plot;
mod table;

pub use axis::format_number;
pub use lines::{Line, LineChart};
use maud::{Markup, html};
pub use plot::{Labels, Plot, key, short_number};
pub use table::text_table;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, and then greys.
const PALETTE: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777", "#b8a900",
    "#aaaaaa",
];

fn color(index: usize) -> &'static str {
    PALETTE[index % PALETTE.len()]
}

/// An SVG file with the charts in rows of two.
pub fn sheet(charts: &[LineChart]) -> Markup {
    let (width, height) = (LineChart::WIDTH, LineChart::HEIGHT);
    html! {
        svg xmlns="http://www.w3.org/2000/svg" width=(width * charts.len().min(2) as f64) height=(height * charts.len().div_ceil(2) as f64) {
            rect width="100%" height="100%" fill="white" {}
            @for (index, chart) in charts.iter().enumerate() {
                svg x=(width * (index % 2) as f64) y=(height * (index / 2) as f64) width=(width) height=(height) { (chart.render()) }
            }
        }
    }
}
