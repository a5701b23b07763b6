//! An order list as CSV.

use serde_json::{Value, json};

use super::order::Line;
use crate::domain::csv;
use crate::spec::Spec;

const NUMBERS: [&str; 8] = [
    "value",
    "wanted",
    "forecast",
    "on_hand",
    "on_order",
    "stock_at_arrival",
    "stockout_before_arrival",
    "fill_rate",
];

pub fn to_csv<'a>(spec: &Spec, lines: impl Iterator<Item = &'a Line>) -> String {
    let names = || spec.decision.iter().map(|variable| variable.name.as_str());
    let header = csv::header(
        ["item", "group"].into_iter().chain(names()).chain(NUMBERS).chain(["attention", "notes"]),
    );
    let row = |line: &Line| {
        let amounts =
            names().map(|name| json!(line.decision.as_ref().and_then(|own| own.get(name))));
        let (state, stock) = (line.state.as_ref(), line.stock.as_ref());
        let numbers: [_; NUMBERS.len()] = [
            line.value,
            line.wanted,
            line.forecast,
            state.map(|own| own.on_hand),
            state.map(|own| own.total_on_order()),
            stock.map(|own| own.stock_at_arrival.mean),
            stock.map(|own| own.stockout_before_arrival),
            stock.map(|own| own.fill_rate),
        ];
        let cells = [json!(line.item), json!(line.group)]
            .into_iter()
            .chain(amounts)
            .chain(numbers.map(Value::from));
        csv::line(&Vec::from_iter(
            cells.chain([json!(line.attention), json!(Vec::from_iter(line.notes()))]),
        ))
    };
    [header].into_iter().chain(lines.map(row)).collect()
}
