//! A stock as a caller reports it, and as the numbers of a [`State`](crate::simulate::State).

use serde_json::Value;

use super::shelf::Stock;
use crate::domain::{Checks, parse_at};
use crate::simulate::stock::check_by_period;

impl Stock {
    pub fn read(state: &Value, shelf_life: Option<usize>, checks: &mut Checks) -> Self {
        let stock: Self = checks.take(parse_at("/state", state)).unwrap_or_default();
        checks.number("/state/on_hand", stock.on_hand);
        check_by_period("/state/on_order", &stock.on_order, checks);
        let pointer = "/state/expiring";
        check_by_period(pointer, &stock.expiring, checks);
        let periods = shelf_life.map_or(0, |life| (life - 1).max(1));
        let is_possible = stock.expiring.iter().skip(periods).all(|amount| *amount == 0.0);
        let advice = "needs a `shelf_life`, and has one period less than that, as what is on hand came before this one";
        checks.require(is_possible, pointer, advice);
        let total: f64 = stock.expiring.iter().sum();
        let advice = format!("sums to {total}, which is more than the {} on hand", stock.on_hand);
        checks.require(total <= stock.on_hand.max(0.0) * (1.0 + 1e-6) + 1e-9, pointer, advice);
        stock
    }

    pub fn numbers(&self) -> Vec<f64> {
        [&[self.on_hand, self.on_order.len() as f64], &self.on_order[..], &self.expiring].concat()
    }

    /// No numbers are no stock.
    pub fn of_numbers(numbers: &[f64]) -> Self {
        let [on_hand, orders, rest @ ..] = numbers else { return Self::default() };
        let (on_order, expiring) = rest.split_at(*orders as usize);
        Self { on_hand: *on_hand, on_order: on_order.to_vec(), expiring: expiring.to_vec() }
    }

    /// On hand and on order.
    pub fn position(&self) -> f64 {
        self.on_hand + self.total_on_order()
    }

    pub fn total_on_order(&self) -> f64 {
        // An empty sum is −0, which would be shown with its sign.
        0.0 + self.on_order.iter().sum::<f64>()
    }
}
