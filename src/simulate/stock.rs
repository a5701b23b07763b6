//! What the models of a stock share.

use super::record::Outputs;
use crate::domain::{Checks, MAX_HORIZON, OBJECTIVE};

/// The name of the output that gives the share of demand met from stock at once.
pub const FILL_RATE: &str = "fill_rate";

/// What one replication of a stocking model adds up.
#[derive(Clone, Copy, Default)]
pub struct StockTally {
    pub cost: f64,
    pub demand: f64,
    pub unmet: f64,
    pub periods: usize,
}

impl StockTally {
    #[inline]
    pub fn add(&mut self, cost: f64, demand: f64, unmet: f64) {
        *self = Self {
            cost: self.cost + cost,
            demand: self.demand + demand,
            unmet: self.unmet + unmet,
            periods: self.periods + 1,
        };
    }

    /// The cost per period and the fill rate of each replication.
    pub fn outputs(tallies: impl Iterator<Item = Self>) -> Outputs {
        let fill_rate =
            |tally: &Self| if tally.demand > 0.0 { 1.0 - tally.unmet / tally.demand } else { 1.0 };
        let (costs, fill_rates) =
            tallies.map(|tally| (tally.cost / tally.periods as f64, fill_rate(&tally))).unzip();
        Outputs::from([(OBJECTIVE.to_owned(), costs), (FILL_RATE.to_owned(), fill_rates)])
    }
}

/// A heuristic bound on the standard deviations between the mean and the best stock. For exponential
/// demand the distance is ln(1 + shortage/surplus) − 1; thinner tails need less.
pub fn tail_reach(shortage_cost: f64, surplus_cost: f64) -> f64 {
    0.5 + (shortage_cost / surplus_cost).ln_1p().min(12.0)
}

/// Checks a state's amounts for this period, the next, and so on.
pub fn check_by_period(pointer: &str, amounts: &[f64], checks: &mut Checks) {
    let advice = format!("reaches at most {MAX_HORIZON} periods ahead");
    checks.require(amounts.len() <= MAX_HORIZON, pointer, advice);
    for (period, amount) in amounts.iter().enumerate().take(MAX_HORIZON) {
        checks.non_negative(&format!("{pointer}/{period}"), *amount);
    }
}
