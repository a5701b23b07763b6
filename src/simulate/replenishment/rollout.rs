//! A shelf along the future, with the policy placing its orders.

use super::future::Future;
use super::shelf::{Shelf, Stock};
use super::terms::Terms;
use super::value::Policy;
use crate::math::interrupt;
use crate::math::order::larger;
use crate::simulate::Tally;

pub struct Rollout<'a> {
    terms: &'a Terms,
    future: &'a Future,
    pub shelf: Shelf<'a>,
    /// In the ring, and in the horizon.
    place: usize,
    phase: usize,
    lead_time: usize,
    /// For each period of the horizon, the mean demand of a lead time from it on.
    lead_means: Vec<f64>,
    /// The open orders by period. One that may still come before a new order counts as doing so.
    promised: Vec<f64>,
    /// The shelf's A, as the buyer expects it a lead time ahead.
    planned: Vec<f64>,
    /// The latest order, and that at the start.
    latest: Open,
    first: Open,
}

/// An order on its way, with the demand that is expected until it comes. Under lost sales the position is worth at least their sum.
#[derive(Clone, Copy, Default)]
struct Open {
    worth: f64,
    arrival: usize,
}

impl<'a> Rollout<'a> {
    /// For so many periods.
    pub fn new(terms: &'a Terms, future: &'a Future, stock: &'a Stock, periods: usize) -> Self {
        let (shelf, lead_time) = (Shelf::new(terms, stock, periods), terms.lead_time());
        let slack = terms.longest_lead_time() - lead_time;
        let (mut promised, mut first) = (vec![0.0; periods + lead_time + 1], Open::default());
        for (due, amount) in stock.on_order.iter().enumerate().filter(|(_, amount)| **amount > 0.0)
        {
            let arrival = due.min(lead_time).max(due.saturating_sub(slack));
            promised.get_mut(arrival).into_iter().for_each(|sum| *sum += amount);
            if arrival <= lead_time {
                first = Open { worth: amount + future.expected(0, arrival), arrival };
            }
        }
        let mut planned = shelf.arrived[..shelf.earlier].to_vec();
        promised.iter().for_each(|amount| planned.push(planned[planned.len() - 1] + amount));
        let lead_means =
            (0..future.horizon).map(|period| future.expected(period, lead_time)).collect();
        Self {
            terms,
            future,
            shelf,
            place: 0,
            phase: 0,
            lead_time,
            lead_means,
            promised,
            planned,
            latest: first,
            first,
        }
    }

    /// Goes back to the reported stock, at the start of a path.
    pub fn restart(&mut self, start: usize) {
        self.shelf.restart();
        (self.place, self.phase, self.latest) = (start, 0, self.first);
    }

    /// This period's place among the reviews and its position, if an order can be placed in it.
    #[inline(always)]
    pub fn review(&self) -> Option<(usize, f64)> {
        let review = self.future.review_at[self.phase]?;
        let (period, mut gone) = (self.shelf.period, self.shelf.gone());
        let arrival = period + self.lead_time;
        if self.terms.shelf_life.is_some() {
            // What expires before the order arrives goes, whether it is sold or not.
            gone = larger(gone, self.planned[arrival] - self.lead_means[self.phase]);
        }
        let mut position =
            self.planned[self.shelf.earlier + arrival - 1] + self.promised[arrival] - gone;
        if self.terms.is_lost && period < self.latest.arrival {
            position = larger(position, self.latest.worth);
        }
        Some((review, position - self.future.shifts[self.place]))
    }

    #[inline(always)]
    pub fn pass(&mut self, order: f64) -> Tally {
        let Self { future, place, phase, .. } = *self;
        let arrival = self.shelf.period + self.lead_time;
        let index = self.shelf.earlier + arrival;
        self.planned[index] = self.planned[index - 1] + self.promised[arrival] + order;
        if order > 0.0 {
            self.latest = Open { worth: order + self.lead_means[phase], arrival };
        }
        self.latest.worth -= future.means[phase];
        (self.place, self.phase) =
            (place + 1, if phase + 1 < future.horizon { phase + 1 } else { 0 });
        self.shelf.pass(order, future.lead_time(place), future.demand(place, 1))
    }

    #[inline(always)]
    pub fn follow(&mut self, policy: &Policy) -> Tally {
        self.pass(self.review().map_or(0.0, |(review, position)| policy.order(review, position)))
    }

    /// Once round the ring, after a path in which to settle.
    pub fn long_run(&mut self, policy: &Policy) -> Tally {
        interrupt::check();
        self.restart(0);
        (0..self.future.horizon).for_each(|_| _ = self.follow(policy));
        (0..self.future.length()).map(|_| self.follow(policy)).sum()
    }
}
