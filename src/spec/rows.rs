//! What a spec's parts together make of its rows.

use super::Spec;
use crate::domain::{Cell, LARGEST_NUMBER, Observation};

impl Spec {
    /// How many rows a first decision needs.
    pub fn rows_needed(&self) -> usize {
        self.input.rows_needed() + self.rows_looked_back()
    }

    /// How many earlier rows [`Self::modelled`] needs for each.
    pub fn rows_looked_back(&self) -> usize {
        usize::from(self.simulator.get().takes_prices())
    }

    /// Says why a cell cannot be one of this series.
    pub fn check_cell(&self, series: usize, cell: &Cell) -> Result<(), String> {
        self.input.check_cell(series, cell)?;
        let is_price = |value: f64| value > 0.0 && cell.whole_value().is_some();
        match cell.value.filter(|value| self.simulator.get().takes_prices() && !is_price(*value)) {
            Some(value) => Err(format!(
                "a price is above 0 and has no flags, unlike {value}; if these are returns, use a problem whose `returns` says so"
            )),
            None => Ok(()),
        }
    }

    /// The rows as the input model takes them. Prices become returns, which are missing where either price is.
    pub fn modelled(&self, mut rows: Vec<Observation>) -> Vec<Observation> {
        if self.simulator.get().takes_prices() {
            let mut before = vec![None; self.input.series.len()];
            for row in &mut rows {
                for (cell, before) in row.cells.iter_mut().zip(&mut before) {
                    let prices = cell.value.zip(std::mem::replace(before, cell.value));
                    cell.value =
                        prices.map(|(now, before)| (now / before - 1.0).min(LARGEST_NUMBER));
                }
            }
        }
        rows
    }

    /// Warnings about modelled values that the simulator is unlikely to be meant for.
    pub fn doubts(&self, values_of: impl Fn(usize) -> Vec<f64>) -> Vec<String> {
        let doubt = |(series, name): (usize, &String)| {
            Some(format!("`{name}` {}", self.simulator.get().doubt(&|| values_of(series))?))
        };
        self.input.series.iter().enumerate().filter_map(doubt).take(3).collect()
    }
}
