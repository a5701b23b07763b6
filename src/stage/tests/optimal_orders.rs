//! `replenishment` against the exact optimum of lost sales with a lead time of 2 and a holding cost of 1.
//!
//! A policy's long-run cost is the optimum g plus its mean loss Q(state, order) − V(state), which has little noise.

use serde_json::json;
use statrs::distribution::{Discrete, Poisson};

use super::engine_with;
use crate::domain::{Cell, Observation};
use crate::forecast::Distribution;
use crate::math::random::{Rng, stream, uniform};
use crate::math::stats::extent;
use crate::simulate::State;
use crate::simulate::replenishment::{Planning, Stock};
use crate::spec::Spec;

const STOCKS: usize = 44;
const STAY: f64 = 0.92;

struct World {
    means: &'static [f64],
    shortage_cost: f64,
    order_cost: f64,
    /// Larger orders never pay.
    orders: usize,
}

impl World {
    fn chance(&self, from: usize, to: usize) -> f64 {
        match self.means.len() {
            1 => 1.0,
            _ if from == to => STAY,
            _ => 1.0 - STAY,
        }
    }

    /// By the last period's regime, the stock with today's delivery, and tomorrow's delivery.
    fn index(&self, regime: usize, stock: usize, due: usize) -> usize {
        (regime * STOCKS + stock.min(STOCKS - 1)) * self.orders + due
    }

    /// g, and Q for each state and order, by relative value iteration.
    fn solve(&self) -> (f64, Vec<Vec<f64>>) {
        let masses =
            |mean: &f64| (0..30).map(|count| Poisson::new(*mean).unwrap().pmf(count)).collect();
        let masses: Vec<Vec<f64>> = self.means.iter().map(masses).collect();
        let (regimes, orders) = (self.means.len(), self.orders);
        let mut values = vec![0.0; regimes * STOCKS * orders];
        loop {
            let of_state = |state: usize| {
                let (last, stock, due) =
                    (state / orders / STOCKS, state / orders % STOCKS, state % orders);
                let mut costs = vec![self.order_cost; orders];
                costs[0] = 0.0;
                for (regime, masses) in masses.iter().enumerate() {
                    for (demand, mass) in masses.iter().enumerate() {
                        let (left, lost) =
                            (stock.saturating_sub(demand), demand.saturating_sub(stock));
                        let (cost, chance) = (
                            left as f64 + self.shortage_cost * lost as f64,
                            mass * self.chance(last, regime),
                        );
                        let next = &values[self.index(regime, left + due, 0)..][..orders];
                        costs
                            .iter_mut()
                            .zip(next)
                            .for_each(|(sum, value)| *sum += chance * (cost + value));
                    }
                }
                costs
            };
            let all: Vec<Vec<f64>> = (0..values.len()).map(of_state).collect();
            let gains: Vec<f64> = all
                .iter()
                .zip(&values)
                .map(|(own, value)| extent(own.iter().copied()).0 - value)
                .collect();
            let (low, high) = extent(gains.iter().copied());
            if high - low < 2e-3 {
                return (0.5 * (low + high), all);
            }
            values.iter_mut().zip(&gains).for_each(|(value, gain)| *value += 0.8 * (gain - low));
        }
    }

    fn next(&self, regime: &mut usize, rng: &mut Rng) -> f64 {
        if uniform(rng) > self.chance(*regime, *regime) {
            *regime = 1 - *regime;
        }
        Distribution::Poisson { mean: self.means[*regime] }.draw(rng)
    }

    /// The optimum, and the share by which the service's orders cost more.
    fn excess(&self) -> (f64, f64) {
        let simulator = json!({"kind": "replenishment", "holding_cost": 1, "shortage_cost": self.shortage_cost, "order_cost": self.order_cost, "lead_time": 2});
        let input = json!({"series": ["demand"], "family": "poisson", "regimes": self.means.len()});
        let spec = Spec::parse(&json!({"input": input, "simulator": simulator})).unwrap();
        let (mut regime, mut rng) = (0, stream(&[18]));
        let row = |value: f64| Observation::new(None, vec![Cell::of(value)]);
        let rows: Vec<_> = (0..3000).map(|_| row(self.next(&mut regime, &mut rng))).collect();
        // One belief for each regime that the last rows may show.
        let believe = |mean: &f64| {
            engine_with(&spec, &[&rows[..], &[row(*mean), row(*mean)]].concat()).belief(1).unwrap()
        };
        let beliefs: Vec<_> = self.means.iter().map(believe).collect();
        let ((optimum, costs), periods) = (self.solve(), 300);
        let (mut stock, mut due, mut loss) = (8, 5, 0.0);
        for _ in 0..periods {
            let reported = Stock {
                on_hand: stock as f64,
                on_order: vec![0.0, due as f64],
                expiring: Vec::new(),
            };
            let state = State { reported: None, numbers: reported.numbers() };
            let planning = Planning::new(
                spec.replenishment().unwrap(),
                &state,
                &beliefs[regime],
                spec.budget.replications,
                &mut rng,
            );
            let (order, own) =
                (planning.plan().best_order() as usize, &costs[self.index(regime, stock, due)]);
            loss += own[order] - extent(own.iter().copied()).0;
            (stock, due) =
                (stock.saturating_sub(self.next(&mut regime, &mut rng) as usize) + due, order);
        }
        (optimum, loss / f64::from(periods) / optimum)
    }
}

#[test]
fn lost_sales_cost_within_two_percent_of_the_published_optima() {
    for (shortage_cost, published) in [(4.0, 4.40), (9.0, 6.09)] {
        let (optimum, excess) =
            World { means: &[5.0], shortage_cost, order_cost: 0.0, orders: 14 }.excess();
        assert!((optimum - published).abs() < 0.01 && excess < 0.02, "{optimum}, {excess}");
    }
}

#[test]
fn so_they_do_with_a_cost_per_order() {
    let (_, excess) =
        World { means: &[5.0], shortage_cost: 9.0, order_cost: 20.0, orders: 24 }.excess();
    assert!(excess < 0.02, "{excess}");
}

#[test]
fn so_they_do_with_two_regimes() {
    let (_, excess) =
        World { means: &[1.0, 8.0], shortage_cost: 9.0, order_cost: 0.0, orders: 20 }.excess();
    assert!(excess < 0.02, "{excess}");
}
