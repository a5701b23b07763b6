//! The input model as a whole, on generated and on published data.

mod auto;
mod censoring;
mod contract;
mod inference;
mod structure;

use serde_json::{Value, json};

use super::*;
use crate::domain::{Cell, Observation};
use crate::math::random::{Rng, categorical, stream};

fn spec(mut input: Value) -> InputSpec {
    input.as_object_mut().unwrap().entry("series").or_insert(json!(["y"]));
    serde_json::from_value(input).unwrap()
}

fn history(rows: &[Vec<f64>]) -> History {
    let cell = |value: &f64| if value.is_nan() { Cell::MISSING } else { Cell::of(*value) };
    let rows: Vec<_> =
        rows.iter().map(|row| Observation::new(None, row.iter().map(cell).collect())).collect();
    let mut history = History::new(rows[0].cells.len(), 5000);
    history.extend(0, &rows);
    history
}

fn generate(
    regimes: &[Vec<Distribution>],
    transition: &[f64],
    length: usize,
    rng: &mut Rng,
) -> Vec<Vec<f64>> {
    let mut state = categorical(&vec![1.0; regimes.len()], rng);
    let row = |_| {
        let row = regimes[state].iter().map(|distribution| distribution.draw(rng)).collect();
        state = categorical(&transition[state * regimes.len()..][..regimes.len()], rng);
        row
    };
    (0..length).map(row).collect()
}

fn fit(input: Value, rows: &[Vec<f64>]) -> Model {
    InputModel::default().fit(&spec(input), &history(rows), &mut stream(&[9])).unwrap().model
}

fn column(values: impl IntoIterator<Item = f64>) -> Vec<Vec<f64>> {
    values.into_iter().map(|value| vec![value]).collect()
}

fn real_column(file: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(
        std::path::Path::new(&std::env::var("REGIMEN_DATA").unwrap()).join(file),
    )
    .unwrap();
    column(text.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse().unwrap()))
}

fn row_regimes(input: &InputModel, spec: &InputSpec, history: &History) -> Vec<Vec<f64>> {
    input.read(spec, history, |fit| fit.row_regimes()).unwrap()
}
