//! A stock through time, first in, first out.
//!
//! With Aₜ all that has arrived by period t, and Gₜ all that has gone by its end, sold or thrown out, the closing stock is Aₜ − Gₜ.
//! Gₜ = max(min(Gₜ₋₁ + demand, Aₜ), Aₜ₋ₘ₊₁) for the shelf life m. Backorders leave out the minimum.

use serde::{Deserialize, Serialize};

use super::terms::Terms;
use crate::math::order::{larger, smaller};
use crate::simulate::Tally;

/// Before a period begins.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stock {
    /// Less backorders.
    pub on_hand: f64,
    /// What arrives in this period, the next, and so on.
    #[serde(default)]
    pub on_order: Vec<f64>,
    /// The parts of `on_hand` that expire at the end of this period, the next, and so on. The rest came in the last period.
    #[serde(default)]
    pub expiring: Vec<f64>,
}

pub struct Shelf<'a> {
    terms: &'a Terms,
    stock: &'a Stock,
    /// The periods that have passed.
    pub period: usize,
    gone: f64,
    due: Vec<f64>,
    /// A, from `earlier` periods before the first on. What was on hand then arrived so as to expire when it does.
    pub(super) arrived: Vec<f64>,
    pub(super) earlier: usize,
}

impl<'a> Shelf<'a> {
    /// For so many periods.
    pub fn new(terms: &'a Terms, stock: &'a Stock, periods: usize) -> Self {
        let earlier = terms.shelf_life.unwrap_or(1);
        let (mut arrived, on_hand) = (vec![0.0; earlier + periods], stock.on_hand.max(0.0));
        for index in 1..earlier {
            let expiring = stock.expiring.get(index - 1).unwrap_or(&0.0);
            arrived[index] = (arrived[index - 1] + expiring).min(on_hand);
        }
        arrived[earlier - 1] = on_hand;
        let due = vec![0.0; (periods + terms.longest_lead_time()).max(stock.on_order.len())];
        let mut shelf = Self { terms, stock, period: 0, gone: 0.0, due, arrived, earlier };
        shelf.restart();
        shelf
    }

    pub fn restart(&mut self) {
        (self.period, self.gone) = (0, (-self.stock.on_hand).max(0.0));
        let (open, later) = self.due.split_at_mut(self.stock.on_order.len());
        open.copy_from_slice(&self.stock.on_order);
        later.fill(0.0);
    }

    #[inline]
    pub fn gone(&self) -> f64 {
        self.gone
    }

    /// The stock less backorders.
    pub fn level(&self) -> f64 {
        self.arrived[self.earlier + self.period - 1] - self.gone
    }

    /// What arrives in this period, as far as it has been ordered.
    pub fn due_now(&self) -> f64 {
        self.due[self.period]
    }

    /// One period: order, receive, meet demand, and throw out what has expired.
    #[inline]
    pub fn pass(&mut self, order: f64, lead_time: usize, demand: f64) -> Tally {
        let (period, now) = (self.period, self.earlier + self.period);
        self.due[period + lead_time] += order;
        let arrived = self.arrived[now - 1] + self.due[period];
        self.arrived[now] = arrived;
        let wanted = self.gone + demand;
        let sold = if self.terms.is_lost { smaller(wanted, arrived) } else { wanted };
        self.gone = match self.terms.shelf_life {
            Some(life) => larger(sold, self.arrived[now + 1 - life]),
            None => sold,
        };
        self.period += 1;
        Tally {
            orders: f64::from(order > 0.0),
            demand,
            unmet: smaller(larger(wanted - arrived, 0.0), demand),
            held: larger(arrived - self.gone, 0.0),
            owed: larger(self.gone - arrived, 0.0),
            wasted: self.gone - sold,
        }
    }

    /// As it would be reported now.
    pub fn stock(&self) -> Stock {
        let left = |arrived: &f64| (arrived - self.gone).max(0.0);
        let ages = self.arrived[self.period..][..self.earlier].windows(2);
        Stock {
            on_hand: self.level(),
            on_order: self.due[self.period..].to_vec(),
            expiring: ages.map(|pair| left(&pair[1]) - left(&pair[0])).collect(),
        }
    }
}
