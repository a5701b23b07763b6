//! Limits on what a whole spec costs. They apply to new specs and budgets only: a stored one opens whatever it costs.

use super::Spec;
use crate::domain::{Checks, FieldError};

/// Few histories show more regimes.
const LIKELY_REGIMES: usize = 4;

/// A product of a spec's sizes, on which time or memory depends.
struct Cost {
    pointer: &'static str,
    factors: String,
    size: usize,
    limit: usize,
    /// What each unit holds at the peak of a stage.
    bytes_each: usize,
}

impl Spec {
    pub fn check_cost(&self) -> Result<(), Vec<FieldError>> {
        self.check_costs_beyond([0; 5])
    }

    /// For a spec with a new budget. What was over a limit may stay so, but not grow.
    pub fn check_budget_cost(&self, before: &Self) -> Result<(), Vec<FieldError>> {
        self.check_costs_beyond(before.costs().map(|cost| cost.size))
    }

    fn check_costs_beyond(&self, granted: [usize; 5]) -> Result<(), Vec<FieldError>> {
        let mut checks = Checks::default();
        for (Cost { pointer, factors, size, limit, .. }, granted) in
            self.costs().into_iter().zip(granted)
        {
            let advice = format!("{factors} is {size}, and must be at most {limit}");
            checks.require(size <= limit.max(granted), pointer, advice);
        }
        checks.finish()
    }

    pub fn peak_bytes(&self) -> usize {
        self.costs().iter().map(|cost| cost.size.saturating_mul(cost.bytes_each)).sum()
    }

    fn costs(&self) -> [Cost; 5] {
        let (input, series) = (&self.input, self.input.series.len());
        let regimes = input.regimes.count().unwrap_or(LIKELY_REGIMES);
        let (regime_size, its_factors) = input.regime_size();
        let calls = self.budget.evaluations + self.budget.initial_points * regimes;
        let replications = calls.saturating_mul(self.budget.replications);
        let periods = self.path_length().unwrap_or(self.simulator.get().periods());
        let parameters = match (self.path_length(), input.order) {
            (Some(_), _) => 0,
            (None, Some(_)) => series * (series + 2),
            (None, None) => 2 * series,
        };
        let cost = |pointer, factors: &str, size, limit, bytes_each| Cost {
            pointer,
            factors: factors.to_owned(),
            size,
            limit,
            bytes_each,
        };
        [
            // Several copies of 128 posterior draws.
            cost(
                "/input",
                &format!("regimes × {its_factors}"),
                regimes * regime_size,
                100_000,
                6000,
            ),
            cost(
                "/input/window",
                if input.predictors.is_empty() {
                    "the rows in the window × series"
                } else {
                    "the rows in the window × series × (1 + predictors)"
                },
                input.rows_in_window() * series * (1 + input.predictors.len()),
                2_000_000,
                300,
            ),
            // Each call is kept, and written out as JSON.
            cost(
                "/budget/evaluations",
                "calls × (variables + input parameters)",
                calls * (self.decision.len() + parameters),
                4_000_000,
                150,
            ),
            cost("/budget", "calls × replications", replications, 1_000_000_000, 0),
            // About an hour.
            cost(
                "/budget",
                "calls × replications × simulated periods × series",
                replications.saturating_mul(periods * series),
                100_000_000_000,
                0,
            ),
        ]
    }
}
