//! Steady production of several goods over a horizon (Xie, Zhang and Ryzhov, section 4.2).

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::stock::{FILL_RATE, StockTally};
use super::{Approach, Drive, Outputs, Realised, Replay, Simulator, State};
use crate::domain::{Checks, InputScale, MAX_HORIZON, OBJECTIVE, Paths, Variable, parse_at};
use crate::forecast::{InputSpec, Reach};
use crate::math::random::Rng;
use crate::math::stats::Interval;

/// Makes the same amount of each good in every period. Stock carries over, and unmet demand does not. The
/// objective is the total cost over the horizon.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Production {
    /// Per unit of demand that is not met: one for each series.
    pub backorder_cost: Vec<f64>,
    /// Per unit in stock at the end of a period.
    pub holding_cost: f64,
    /// Per unit made.
    #[serde(default)]
    pub unit_cost: f64,
    /// The periods for which the rates are set.
    #[serde(default = "one_period")]
    pub horizon: usize,
}

fn one_period() -> usize {
    1
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stocks {
    on_hand: std::collections::BTreeMap<String, f64>,
}

impl Production {
    /// One period of one good. Returns its cost and its unmet demand.
    #[inline]
    fn period(&self, series: usize, stock: &mut f64, rate: f64, demand: f64) -> (f64, f64) {
        let unmet = (demand - *stock - rate).max(0.0);
        *stock += rate + unmet - demand;
        (
            self.backorder_cost[series] * unmet
                + self.holding_cost * *stock
                + self.unit_cost * rate,
            unmet,
        )
    }
}

impl Simulator for Production {
    fn reach(&self) -> Reach {
        Reach { periods: self.horizon, is_pooled: false }
    }

    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        let advice = format!(
            "needs one cost for each of the {} series, but has {}",
            input.series.len(),
            self.backorder_cost.len()
        );
        checks.require(
            self.backorder_cost.len() == input.series.len(),
            "/simulator/backorder_cost",
            advice,
        );
        for (index, cost) in self.backorder_cost.iter().enumerate().take(input.series.len()) {
            checks.non_negative(&format!("/simulator/backorder_cost/{index}"), *cost);
        }
        checks.non_negative("/simulator/holding_cost", self.holding_cost);
        checks.non_negative("/simulator/unit_cost", self.unit_cost);
        checks.count("/simulator/horizon", self.horizon, 1..=MAX_HORIZON);
    }

    fn variables(&self, input: &InputSpec) -> Vec<Variable> {
        input.series.iter().map(|name| Variable::real(name, Some(0.0), None)).collect()
    }

    fn bounds(&self, scales: &[InputScale]) -> Vec<Interval> {
        scales.iter().map(|scale| Interval::new(0.0, scale.mean.max.max(0.0) + scale.sd)).collect()
    }

    /// Calls cost nothing, and the objective is convex.
    fn approach(&self, _: usize, _: bool) -> Approach {
        Approach::Descent
    }

    fn outputs(&self) -> Option<&'static [&'static str]> {
        Some(&[OBJECTIVE, FILL_RATE])
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        Drive::Paths(self.horizon)
    }

    fn read_state(
        &self,
        input: &InputSpec,
        state: &serde_json::Value,
        checks: &mut Checks,
    ) -> Vec<f64> {
        let Some(Stocks { on_hand }) = checks.take(parse_at("/state", state)) else {
            return Vec::new();
        };
        for (name, stock) in &on_hand {
            checks.non_negative("/state/on_hand", *stock);
            if !input.series.contains(name) {
                checks.unknown("/state/on_hand", "series", name, &input.series);
            }
        }
        input.series.iter().map(|name| on_hand.get(name).copied().unwrap_or(0.0)).collect()
    }

    fn run_paths(&self, rates: &[f64], paths: &Paths, state: &State, _: &mut Rng) -> Outputs {
        let replicate = |path: &[f64]| {
            let mut tally = StockTally::default();
            for (series, &rate) in rates.iter().enumerate() {
                let mut stock = state.numbers.get(series).copied().unwrap_or(0.0);
                for demand in
                    path.iter().skip(series).step_by(rates.len()).map(|demand| demand.max(0.0))
                {
                    let (cost, unmet) = self.period(series, &mut stock, rate, demand);
                    tally.add(cost, demand, unmet);
                }
            }
            StockTally { periods: 1, ..tally }
        };
        StockTally::outputs(paths.iter().map(replicate))
    }
}

impl Replay for Production {
    fn opening_stock(&self, means: &[f64]) -> Vec<f64> {
        vec![0.0; means.len()]
    }

    fn state(&self, input: &InputSpec, stock: &[f64]) -> Option<serde_json::Value> {
        // Rounding can leave an empty store a hair under 0.
        let amounts = stock.iter().map(|amount| amount.max(0.0).into());
        let on_hand: serde_json::Map<_, _> = input.series.iter().cloned().zip(amounts).collect();
        Some(serde_json::json!({ "on_hand": on_hand }))
    }

    fn realise(&self, rates: &[f64], stock: &mut [f64], demands: &[f64], _: &mut Rng) -> Realised {
        (0..rates.len())
            .map(|good| self.period(good, &mut stock[good], rates[good], demands[good].max(0.0)).0)
            .sum::<f64>()
            .into()
    }
}
