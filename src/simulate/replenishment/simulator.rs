//! `replenishment` among the simulators.

use serde_json::Value;

use super::settings::Replenishment;
use super::shelf::{Shelf, Stock};
use crate::domain::{Checks, Variable};
use crate::forecast::{InputSpec, Reach};
use crate::math::random::Rng;
use crate::simulate::simulator::require_one_series;
use crate::simulate::{Approach, Drive, Form, FormField, Realised, Replay, Simulator};
use rand::seq::IndexedRandom;

impl Simulator for Replenishment {
    fn reach(&self) -> Reach {
        Reach { periods: self.cover(), is_pooled: false }
    }

    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        require_one_series(input, checks);
        self.check_settings(checks);
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![Variable::real("order_quantity", Some(0.0), None)]
    }

    fn form() -> Option<Form> {
        Some(Form {
            rank: 2,
            title: "Order for a shelf",
            purpose: "How many to order today, in packs, when leftovers keep and a delivery takes time.",
            series: "the column that holds demand",
            takes_many: false,
            fields: vec![
                FormField::number("holding_cost", "Cost of holding a unit for a period", 0.02),
                FormField::optional("fill_rate", "Share of demand to meet from stock", Some(0.95)),
                FormField::optional("shortage_cost", "Or the cost of a unit short", None),
                FormField::one_of(
                    "unmet",
                    "Demand that finds no stock is",
                    &["lost", "backordered"],
                ),
                FormField::number("lead_time", "Periods until an order arrives", 2.0),
                FormField::number("review_period", "Periods between orders", 1.0),
                FormField::optional("order_cost", "Cost of placing an order", None),
                FormField::optional("pack_size", "Units in a pack", None),
                FormField::optional("minimum_order", "Least order", None),
                FormField::optional("maximum_order", "Largest order", None),
                FormField::optional("shelf_life", "Periods that a unit keeps", None),
                FormField::optional("waste_cost", "Cost of a unit thrown out", None),
            ],
        })
    }

    fn approach(&self, _: usize, _: bool) -> Approach {
        Approach::Rollout
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        Drive::Paths(self.cover())
    }

    fn read_state(&self, _: &InputSpec, state: &Value, checks: &mut Checks) -> Vec<f64> {
        Stock::read(state, self.shelf_life, checks).numbers()
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }
}

impl Replay for Replenishment {
    /// Enough to last until a second order can arrive.
    fn opening_stock(&self, means: &[f64]) -> Vec<f64> {
        let on_hand = (self.cover() as f64 * means[0].max(0.0)).round();
        let on_order = vec![0.0; self.terms().longest_lead_time()];
        let mut expiring = vec![0.0; self.shelf_life.map_or(0, |life| life - 1)];
        expiring.last_mut().into_iter().for_each(|newest| *newest = on_hand);
        Stock { on_hand, on_order, expiring }.numbers()
    }

    fn state(&self, _: &InputSpec, stock: &[f64]) -> Option<Value> {
        Some(serde_json::json!(Stock::of_numbers(stock)))
    }

    /// Under a fill rate a shortage costs nothing.
    fn realise(
        &self,
        order: &[f64],
        numbers: &mut [f64],
        values: &[f64],
        rng: &mut Rng,
    ) -> Realised {
        let (terms, stock) = (self.terms(), Stock::of_numbers(numbers));
        let mut shelf = Shelf::new(&terms, &stock, 1);
        let tally =
            shelf.pass(order[0], *terms.lead_times.choose(rng).unwrap_or(&0), values[0].max(0.0));
        numbers.copy_from_slice(&shelf.stock().numbers());
        Realised { cost: terms.cost(&tally, self.shortage_cost.unwrap_or(0.0)), stock: Some(tally) }
    }
}
