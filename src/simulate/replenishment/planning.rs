//! From the settings, the reported stock and the belief to all that a plan rests on.

use super::future::Future;
use super::plan::Plan;
use super::settings::Replenishment;
use super::shelf::Stock;
use super::terms::{Goal, Terms};
use crate::domain::MAX_HORIZON;
use crate::domain::time::WEEK;
use crate::forecast::Belief;
use crate::math::random::Rng;
use crate::math::stats::Moments;
use crate::simulate::State;

const LEAST_HORIZON: usize = 7;
/// A longer order cycle, or shelf life, is looked at only so far. Beyond the horizon, demand is taken to go on as within it.
const LONGEST_CYCLE: usize = 60;
const MOST_VALUES: usize = 2_000_000;
/// A fill rate that is missed by more is out of reach.
const TOLERANCE: f64 = 0.02;

pub struct Planning {
    terms: Terms,
    future: Future,
    stock: Stock,
    is_whole: bool,
    warnings: Vec<String>,
}

impl Planning {
    /// On at most so many `paths`.
    pub fn new(
        settings: &Replenishment,
        state: &State,
        belief: &Belief,
        paths: usize,
        rng: &mut Rng,
    ) -> Self {
        let (mut terms, mut stock) = (settings.terms(), Stock::of_numbers(&state.numbers));
        let mut warnings = doubts(&terms, state, &stock);
        if terms.is_lost {
            stock.on_hand = stock.on_hand.max(0.0);
        }
        let horizon = horizon(settings, &terms, belief, rng);
        let may_order =
            settings.order_periods(&belief.dates, horizon).filter(|all| all.contains(&true));
        let may_order = may_order.unwrap_or_else(|| {
            warnings.push("`order_weekdays` is not used, and an order is taken to be possible in each period: it needs rows with regular dates, at most a day apart, that reach one of those days within 1,000 periods".to_owned());
            vec![true; horizon]
        });
        let paths = belief.paths(paths.min(MOST_VALUES / horizon), horizon, rng);
        warnings.extend(paths.runaway_warning());
        let is_whole = paths.values.iter().all(|value| *value == *value as i64 as f64);
        if is_whole {
            terms.sizes = terms.sizes.for_whole_units();
        }
        Self {
            future: Future::new(&terms, &paths, &may_order, rng),
            terms,
            stock,
            is_whole,
            warnings,
        }
    }

    pub fn plan(&self) -> Plan<'_> {
        Plan::new(&self.terms, &self.future, &self.stock, self.is_whole)
    }

    /// Of its plan, and the order that this found best.
    pub fn warnings(&self, plan: &Plan, order: f64) -> Vec<String> {
        let (Self { terms, .. }, long_run) = (self, plan.tuned.long_run);
        let mut warnings = self.warnings.clone();
        match terms.goal {
            Goal::FillRate(rate) if long_run.fill_rate() < rate - TOLERANCE => warnings.push(format!(
                "a `fill_rate` of {rate} is out of reach under these limits and this shelf life; about {:.2} can be had",
                long_run.fill_rate()
            )),
            Goal::ShortageCost(_) if long_run.orders == 0.0 && long_run.demand > 0.0 && order == 0.0 => warnings.push(
                "at these costs it does not pay to stock this item: an order would cost more than the shortages that it saves".to_owned(),
            ),
            _ => {}
        }
        if order == terms.sizes.most
            && order > terms.sizes.least
            && plan.total(order + plan.resolution()) < plan.total(order)
        {
            warnings.push(format!(
                "the order is held at {order} by `maximum_order`, and a larger one would cost less"
            ));
        }
        warnings
    }
}

fn doubts(terms: &Terms, state: &State, stock: &Stock) -> Vec<String> {
    let has_ages = state.reported.as_ref().is_some_and(|fields| fields.contains_key("expiring"));
    let doubts = [
        (
            terms.is_lost && stock.on_hand < 0.0,
            "`on_hand` is negative, which cannot be when unmet demand is lost, so it is taken for 0; count the stock, or set `unmet` to `backordered`",
        ),
        (
            terms.shelf_life > Some(2) && stock.on_hand > 0.0 && !has_ages,
            "the state has no `expiring`, so all stock on hand is taken to have come in the last period",
        ),
        (
            terms.shelf_life == Some(1) && stock.on_hand > 0.0,
            "under a `shelf_life` of 1 nothing is left from the last period, so the stock on hand is taken to have come for this one",
        ),
        (
            terms.shelf_life.is_some() && terms.waste_cost == 0.0,
            "`waste_cost` is 0, so what is thrown out costs only its holding; give it the unit's purchase price",
        ),
    ];
    doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()).collect()
}

/// It holds the rollouts and an order cycle, in whole weeks and whole review periods, so that paths can be joined.
fn horizon(settings: &Replenishment, terms: &Terms, belief: &Belief, rng: &mut Rng) -> usize {
    let mut cycle = terms.shelf_life.filter(|life| *life <= LONGEST_CYCLE).unwrap_or(0);
    if terms.order_cost > 0.0 || terms.sizes.least > 1.0 {
        let mean = Moments::of(belief.paths(32, LEAST_HORIZON, rng).values).mean.max(1e-100);
        cycle = cycle.max(((1.5 * terms.usual_order(mean) / mean) as usize).min(LONGEST_CYCLE));
    }
    let wanted = (settings.cover() + (terms.longest_lead_time() + 2).max(cycle)).max(LEAST_HORIZON);
    let week = belief.dates.partition_point(|date| date - belief.dates[0] < WEEK).max(1);
    let review = settings.review_period;
    let both = (1..=week).map(|reviews| reviews * review).find(|periods| periods % week == 0);
    let is_short = |periods: &usize| *periods <= 35 || settings.order_weekdays.is_some();
    let unit = both.filter(is_short).unwrap_or(review);
    wanted.next_multiple_of(unit).min(MAX_HORIZON / unit * unit)
}
