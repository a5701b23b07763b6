//! What to expect of an order: the reasons for it, in a buyer's words.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::plan::Plan;
use super::rollout::Rollout;
use super::terms::Goal;
use crate::math::stats::{Moments, quantile};
use crate::simulate::Tally;

/// Periods are counted from the coming one, which is 0. Where lead times vary, they take the median.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct StockOutlook {
    /// When today's order can be sold.
    pub arrives_in: usize,
    /// When the order after it could be, at the earliest. Today's covers the periods between the two.
    pub next_arrival_in: usize,
    /// From now until then.
    pub demand_until_next_arrival: Spread,
    /// Just before today's order arrives, with all that is due by then; negative for backorders.
    pub stock_at_arrival: Spread,
    /// The chance that some demand finds no stock before today's order arrives, and in the periods that it covers.
    pub stockout_before_arrival: f64,
    pub stockout_after_arrival: f64,
    /// The share of the demand in those periods that is met at once.
    pub fill_rate: f64,
    /// The units thrown out from now until today's order expires.
    pub waste: f64,
    /// When the next order is likely: the median. Absent if that is beyond the paths.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_order_in: Option<usize>,
    pub long_run: LongRun,
}

/// A random amount.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct Spread {
    pub mean: f64,
    /// It falls in this 9 times in 10.
    #[schema(min_items = 2, max_items = 2)]
    pub interval: [f64; 2],
}

/// Per period, if demand stays as it is forecast.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
pub struct LongRun {
    pub demand: f64,
    pub fill_rate: f64,
    pub stock: f64,
    pub waste: f64,
    /// Under `fill_rate`: the `shortage_cost` that delivers it, which the objective counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub implied_shortage_cost: Option<f64>,
}

impl Spread {
    fn of(values: &mut [f64]) -> Self {
        let mean = Moments::of(values.iter().copied()).mean;
        Self { mean, interval: [0.05, 0.95].map(|level| quantile(values, level)) }
    }
}

impl Plan<'_> {
    pub fn outlook(&self, order: f64) -> StockOutlook {
        let Self { terms, future, stock, tuned, .. } = self;
        let first = future.reviews[0];
        let (next, life) = (
            if first.period > 0 { first.period } else { first.next },
            terms.shelf_life.unwrap_or(0),
        );
        let life = life.min(future.horizon);
        let most = terms.longest_lead_time() + future.horizon;
        let mut rollout = Rollout::new(terms, future, stock, most + 1);
        let (mut demands, mut stocks, mut waits) = (Vec::new(), Vec::new(), Vec::new());
        let (mut covered, mut stockouts, mut waste) = (Tally::default(), [0.0; 2], 0.0);
        // Sums of fractions leave specks.
        let speck = 1e-9 * future.mean();
        for &start in &future.starts {
            rollout.restart(start);
            let arrival = future.lead_time(start);
            let end = (next + future.lead_time(start + next)).max(arrival + 1);
            let (mut parts, mut wait) = ([Tally::default(); 2], None);
            for period in 0..=most {
                if period == arrival {
                    let own = if arrival > 0 { order } else { 0.0 };
                    stocks.push(rollout.shelf.level() + rollout.shelf.due_now() - own);
                }
                let tally =
                    if period == 0 { rollout.pass(order) } else { rollout.follow(&tuned.policy) };
                wait = wait.or((period > 0 && tally.orders > 0.0).then_some(period));
                if period < end {
                    parts[usize::from(period >= arrival)] += tally;
                }
                waste += if period < arrival + life { tally.wasted } else { 0.0 };
                if period + 1 >= end.max(arrival + life)
                    && (wait.is_some() || period >= future.horizon)
                {
                    break;
                }
            }
            (0..2).for_each(|part| stockouts[part] += f64::from(parts[part].unmet > speck));
            covered += parts[1];
            demands.push(parts[0].demand + parts[1].demand);
            waits.push(wait.map_or(f64::INFINITY, |wait| wait as f64));
        }
        let (paths, periods, long_run) =
            (future.starts.len() as f64, future.length() as f64, tuned.long_run);
        StockOutlook {
            arrives_in: terms.lead_time(),
            next_arrival_in: next + terms.lead_time(),
            demand_until_next_arrival: Spread::of(&mut demands),
            stock_at_arrival: Spread::of(&mut stocks),
            stockout_before_arrival: stockouts[0] / paths,
            stockout_after_arrival: stockouts[1] / paths,
            fill_rate: covered.fill_rate(),
            waste: waste / paths,
            next_order_in: Some(quantile(&mut waits, 0.5))
                .filter(|wait| wait.is_finite())
                .map(|wait| wait as usize),
            long_run: LongRun {
                demand: long_run.demand / periods,
                fill_rate: long_run.fill_rate(),
                stock: long_run.held / periods,
                waste: long_run.wasted / periods,
                implied_shortage_cost: matches!(terms.goal, Goal::FillRate(_))
                    .then_some(tuned.shortage_cost),
            },
        }
    }

    /// The stock less backorders at the end of each period of the horizon, with the orders that are likely to follow.
    pub fn projection(&self, order: f64) -> Vec<Spread> {
        let mut rollout = Rollout::new(self.terms, self.future, self.stock, self.future.horizon);
        let mut levels = vec![Vec::new(); self.future.horizon];
        for &start in &self.future.starts {
            rollout.restart(start);
            for (period, levels) in levels.iter_mut().enumerate() {
                _ = if period == 0 {
                    rollout.pass(order)
                } else {
                    rollout.follow(&self.tuned.policy)
                };
                levels.push(rollout.shelf.level());
            }
        }
        levels.iter_mut().map(|levels| Spread::of(levels)).collect()
    }
}
