//! Today's order, by rollouts: each amount is followed along every path by the policy's orders, and then by the value of the position.

use super::future::Future;
use super::rollout::Rollout;
use super::shelf::Stock;
use super::terms::Terms;
use super::tuning::{Tuned, descend, tune};
use crate::math::interrupt;

/// The periods that a rollout goes on for after today's order has arrived, at least.
const AFTER_ARRIVAL: usize = 3;

pub struct Plan<'a> {
    pub terms: &'a Terms,
    pub future: &'a Future,
    pub stock: &'a Stock,
    pub tuned: Tuned<'a>,
    /// The review at which the value function takes over.
    last: usize,
}

impl<'a> Plan<'a> {
    pub fn new(terms: &'a Terms, future: &'a Future, stock: &'a Stock, is_whole: bool) -> Self {
        let last_due = stock.on_order.iter().take(future.horizon).rposition(|amount| *amount > 0.0);
        // The value function knows neither the ages of the stock, nor orders that come later than a new one.
        let wanted = (terms.longest_lead_time() + AFTER_ARRIVAL)
            .max(terms.shelf_life.filter(|life| *life <= future.horizon).unwrap_or(0))
            .max(last_due.unwrap_or(0));
        let nexts = || future.reviews.iter().map(|review| review.next);
        let last = nexts().find(|next| *next >= wanted).or(nexts().next_back()).unwrap_or(0);
        Self { terms, future, stock, tuned: tune(terms, future, is_whole), last }
    }

    /// Those whose costs are simulated.
    pub fn periods(&self) -> usize {
        self.last + self.terms.lead_time()
    }

    /// On each path, the costs of those periods, and the value of the position that they leave.
    pub fn costs(&self, order: f64) -> Vec<[f64; 2]> {
        interrupt::check();
        let Tuned { policy, shortage_cost, .. } = &self.tuned;
        let mut rollout = Rollout::new(self.terms, self.future, self.stock, self.periods());
        let of_path = |start: &usize| {
            rollout.restart(*start);
            let mut tally = rollout.pass(order);
            (1..self.last).for_each(|_| tally += rollout.follow(policy));
            let value =
                rollout.review().map_or(0.0, |(review, position)| policy.value(review, position));
            let orders = tally.orders;
            (self.last..self.periods()).for_each(|_| tally += rollout.follow(policy));
            tally.orders = orders;
            [self.terms.cost(&tally, *shortage_cost), value]
        };
        self.future.starts.iter().map(of_path).collect()
    }

    pub(super) fn total(&self, order: f64) -> f64 {
        self.costs(order).as_flattened().iter().sum()
    }

    /// The least difference between orders that is worth a rollout.
    pub fn resolution(&self) -> f64 {
        self.terms.sizes.pack.max(self.future.spread() / 16.0)
    }

    pub fn best_order(&self) -> f64 {
        let Self { terms, future, .. } = self;
        let Some((review, position)) = Rollout::new(terms, future, self.stock, 1).review() else {
            return 0.0;
        };
        let (start, finest) = (self.tuned.policy.advice(review, position).0, self.resolution());
        let steps = [if finest < future.spread() / 8.0 { 4.0 * finest } else { finest }, finest];
        let (order, cost) =
            descend(start, steps, |order| terms.sizes.nearest(order), |order| self.total(order));
        // The paths of an item that never sells leave only rounding to choose by.
        let without = self.total(0.0);
        if cost < without - 1e-12 * without.abs() { terms.sizes.written(order) } else { 0.0 }
    }
}
