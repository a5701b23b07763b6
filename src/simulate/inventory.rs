//! A periodic-review (s, S) inventory with backorders.

use crate::math::interrupt;
use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::simulator::{NO_STATE, require_one_series};
use super::stock::{FILL_RATE, StockTally, check_by_period, tail_reach};
use super::{Drive, Form, FormField, Outputs, Realised, Replay, Simulator, State};
use crate::domain::{
    Checks, InputScale, MAX_HORIZON, OBJECTIVE, Paths, Slab, Source, Variable, parse_at,
};
use crate::forecast::{InputSpec, Reach};
use crate::math::random::Rng;
use crate::math::stats::Interval;

/// A replication lasts this many periods, as in the papers, and then to the end of its order cycle.
const PERIODS: usize = 1000;
/// And until so many periods have had demand: a slow mover's cost is mostly noise over fewer.
const SALES: usize = 800;
/// Ends a replication whose demand is too rare for that, or too small to finish a cycle.
const MAX_PERIODS: usize = 20 * PERIODS;
/// A year of days. The warm-up of a replication grows with it.
const MAX_LEAD_TIME: usize = 365;

/// Orders up to `order_up_to` whenever stock on hand and on order falls under `reorder_point`. The
/// objective is the long-run cost per period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Inventory {
    /// Per order.
    pub fixed_cost: f64,
    /// Per unit ordered.
    #[serde(default)]
    pub unit_cost: f64,
    /// Per unit in stock at the end of a period.
    pub holding_cost: f64,
    /// Per unit owed at the end of a period.
    pub backorder_cost: f64,
    /// Periods from an order to its arrival.
    #[serde(default)]
    pub lead_time: usize,
    /// With a horizon, the objective is the cost per period over just the coming periods, starting from the
    /// reported state, and regimes switch within them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizon: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stock {
    on_hand: f64,
    /// What arrives in this period, the next, and so on.
    #[serde(default)]
    on_order: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Policy {
    reorder_point: f64,
    order_up_to: f64,
}

impl Policy {
    fn of(decision: &[f64]) -> Self {
        Self { reorder_point: decision[0], order_up_to: decision[1] }
    }
}

/// The stock, and what is on its way.
struct Warehouse {
    /// On hand less backorders.
    level: f64,
    /// The level plus all open orders.
    position: f64,
    /// What arrives in each coming period.
    pipeline: VecDeque<f64>,
}

impl Inventory {
    /// One period: order, receive, meet demand, and pay on the closing level.
    #[inline]
    fn period(
        &self,
        stock: &mut Warehouse,
        Policy { reorder_point, order_up_to }: Policy,
        demand: f64,
        tally: &mut StockTally,
    ) {
        let mut cost = 0.0;
        let mut arriving = 0.0;
        if stock.position < reorder_point.min(order_up_to) {
            arriving = order_up_to - stock.position;
            stock.position = order_up_to;
            cost = self.fixed_cost + self.unit_cost * arriving;
        }
        if let Some(due) = stock.pipeline.pop_front() {
            stock.pipeline.push_back(arriving);
            arriving = due;
        }
        stock.level += arriving - demand;
        stock.position -= demand;
        cost += (self.holding_cost * stock.level).max(-self.backorder_cost * stock.level);
        tally.add(cost, demand, (-stock.level).max(0.0).min(demand));
    }

    /// Starts from the numbers of [`Simulator::read_state`], or else from an empty warehouse.
    fn over_path(&self, policy: Policy, state: &[f64], path: &[f64]) -> StockTally {
        let (level, due) = state.split_first().map_or((0.0, state), |(level, due)| (*level, due));
        let mut stock = Warehouse {
            level,
            position: self.position(state),
            pipeline: vec![0.0; self.lead_time].into(),
        };
        let (mut tally, opening) = (StockTally::default(), state.iter().sum::<f64>());
        for (period, demand) in path.iter().enumerate() {
            stock.level += due.get(period).unwrap_or(&0.0);
            self.period(&mut stock, policy, demand.max(0.0), &mut tally);
            stock.position += due.get(period + self.lead_time + 1).unwrap_or(&0.0);
        }
        // Stock that is left keeps its value, or the policy would run it down as the horizon nears.
        let closing =
            stock.position + due.iter().skip(path.len() + self.lead_time + 1).sum::<f64>();
        StockTally { cost: tally.cost - self.unit_cost * (closing - opening), ..tally }
    }

    /// The stock, and the open orders that arrive no later than a new one would. A later one cannot stand in for that.
    fn position(&self, state: &[f64]) -> f64 {
        state.iter().take(self.lead_time + 2).sum()
    }

    /// Averages over whole order cycles, so that long cycles bring no start-up bias.
    fn long_run(&self, policy: Policy, mut demand: impl FnMut() -> f64) -> StockTally {
        interrupt::check();
        let mut stock = Warehouse {
            level: policy.order_up_to,
            position: policy.order_up_to,
            pipeline: vec![0.0; self.lead_time].into(),
        };
        let mut run_cycles = |periods: usize, mut sales: usize| {
            let mut tally = StockTally::default();
            while tally.periods < periods
                || ((sales > 0 || stock.position >= policy.reorder_point)
                    && tally.periods < MAX_PERIODS)
            {
                let demand = demand();
                sales = sales.saturating_sub(usize::from(demand > 0.0));
                self.period(&mut stock, policy, demand, &mut tally);
            }
            tally
        };
        run_cycles(2 * self.lead_time + 1, 0);
        run_cycles(PERIODS, SALES)
    }
}

impl Simulator for Inventory {
    fn reach(&self) -> Reach {
        Reach {
            periods: self.horizon.unwrap_or(self.lead_time.saturating_add(1)),
            is_pooled: self.horizon.is_none(),
        }
    }

    fn periods(&self) -> usize {
        PERIODS
    }

    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        require_one_series(input, checks);
        checks.non_negative("/simulator/fixed_cost", self.fixed_cost);
        checks.non_negative("/simulator/unit_cost", self.unit_cost);
        checks.non_negative("/simulator/holding_cost", self.holding_cost);
        checks.non_negative("/simulator/backorder_cost", self.backorder_cost);
        checks.count("/simulator/lead_time", self.lead_time, 0..=MAX_LEAD_TIME);
        if let Some(horizon) = self.horizon {
            // No order could arrive within a shorter one.
            checks.count(
                "/simulator/horizon",
                horizon,
                self.lead_time.min(MAX_LEAD_TIME) + 1..=MAX_HORIZON,
            );
        }
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![Variable::real("reorder_point", None, None), Variable::real("order_up_to", None, None)]
    }

    /// A heuristic: safety stock for an exponential tail, and twice the economic order quantity.
    fn bounds(&self, scales: &[InputScale]) -> Vec<Interval> {
        let (mean, sd) = (scales[0].mean.max.max(0.0), scales[0].sd);
        let cover = (self.lead_time + 1) as f64;
        let reorder =
            mean * cover + sd * cover.sqrt() * tail_reach(self.backorder_cost, self.holding_cost);
        let economic_quantity =
            (2.0 * self.fixed_cost * mean / self.holding_cost).sqrt().min(PERIODS as f64 * mean);
        vec![Interval::new(0.0, reorder), Interval::new(0.0, reorder + 2.0 * economic_quantity)]
    }

    fn slabs(&self) -> Vec<Slab> {
        vec![Slab { coefficients: vec![1.0, -1.0], min: f64::NEG_INFINITY, max: 0.0 }]
    }

    fn form() -> Option<Form> {
        Some(Form {
            rank: 3,
            title: "Set a reorder rule",
            purpose: "When to reorder, and up to what level, when leftovers keep and customers wait.",
            series: "the column that holds demand",
            takes_many: false,
            fields: vec![
                FormField::number("fixed_cost", "Cost of placing an order", 100.0),
                FormField::number("holding_cost", "Cost of holding a unit for a period", 1.0),
                FormField::number("backorder_cost", "Cost of owing a unit for a period", 10.0),
                FormField::number("lead_time", "Periods until an order arrives", 0.0),
            ],
        })
    }

    fn advice(&self, has_stockouts: bool) -> Option<&'static str> {
        if has_stockouts {
            Some(
                "rows are marked as sold out, but `inventory_ss` takes unmet demand to wait; if it is lost, use `replenishment`",
            )
        } else {
            self.horizon.map(|_| "`inventory_ss` keeps one pair of levels over its horizon; for today's order from the reported stock, `replenishment` does better")
        }
    }

    fn outputs(&self) -> Option<&'static [&'static str]> {
        Some(&[OBJECTIVE, FILL_RATE])
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        self.horizon.map_or(Drive::Parameters, Drive::Paths)
    }

    /// The stock on hand, and then what is due in each period.
    fn read_state(
        &self,
        _: &InputSpec,
        state: &serde_json::Value,
        checks: &mut Checks,
    ) -> Vec<f64> {
        checks.require(self.horizon.is_some(), "/state", NO_STATE);
        let Some(Stock { on_hand, on_order }) = checks.take(parse_at("/state", state)) else {
            return Vec::new();
        };
        checks.number("/state/on_hand", on_hand);
        check_by_period("/state/on_order", &on_order, checks);
        [vec![on_hand], on_order].concat()
    }

    fn action(&self, decision: &[f64], state: &State) -> BTreeMap<String, f64> {
        let Policy { reorder_point, order_up_to } = Policy::of(decision);
        let position = self.position(&state.numbers);
        let order =
            if position < reorder_point.min(order_up_to) { order_up_to - position } else { 0.0 };
        self.horizon.map(|_| ("order_now".to_owned(), order)).into_iter().collect()
    }

    fn run_paths(&self, decision: &[f64], paths: &Paths, state: &State, _: &mut Rng) -> Outputs {
        StockTally::outputs(
            paths.iter().map(|path| self.over_path(Policy::of(decision), &state.numbers, path)),
        )
    }

    fn run(
        &self,
        decision: &[f64],
        source: &Source,
        replications: usize,
        rng: &mut Rng,
    ) -> Outputs {
        let demand = &source.samplers[0];
        StockTally::outputs(
            (0..replications)
                .map(|_| self.long_run(Policy::of(decision), || demand.draw(rng).max(0.0))),
        )
    }
}

impl Replay for Inventory {
    /// Enough to last until a first order can arrive.
    fn opening_stock(&self, means: &[f64]) -> Vec<f64> {
        [vec![self.lead_time as f64 * means[0].max(0.0)], vec![0.0; self.lead_time]].concat()
    }

    fn state(&self, _: &InputSpec, stock: &[f64]) -> Option<serde_json::Value> {
        self.horizon.map(|_| serde_json::json!({"on_hand": stock[0], "on_order": stock[1..]}))
    }

    fn long_run_periods(&self) -> usize {
        100 + 4 * self.lead_time
    }

    /// A unit is paid for when it is demanded, so that stock which is left at the end counts against no one.
    fn realise(
        &self,
        decision: &[f64],
        stock: &mut [f64],
        values: &[f64],
        _: &mut Rng,
    ) -> Realised {
        let opening = stock.iter().sum();
        let mut warehouse =
            Warehouse { level: stock[0], position: opening, pipeline: stock[1..].to_vec().into() };
        let mut tally = StockTally::default();
        self.period(&mut warehouse, Policy::of(decision), values[0].max(0.0), &mut tally);
        stock[0] = warehouse.level;
        stock[1..].copy_from_slice(warehouse.pipeline.make_contiguous());
        (tally.cost - self.unit_cost * (warehouse.position - opening)).into()
    }
}
