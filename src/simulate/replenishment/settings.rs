//! The settings of `replenishment`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::terms::{Goal, Sizes, Terms};
use crate::domain::time::DAY;
use crate::domain::{Checks, MAX_HORIZON};

/// A year of days.
const MOST_PERIODS: usize = 365;
const MOST_LEAD_TIMES: usize = 1000;

/// Decides today's `order_quantity` from the reported stock and open orders. The objective is the cost per period ahead.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Replenishment {
    /// Per unit in stock at the end of a period.
    pub holding_cost: f64,
    /// Per unit lost, or per unit owed at the end of a period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortage_cost: Option<f64>,
    /// In place of `shortage_cost`: the share of demand to meet from stock at once, in the long run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fill_rate: Option<f64>,
    #[serde(default)]
    pub unmet: Unmet,
    #[serde(default)]
    pub lead_time: LeadTime,
    /// Per order.
    #[serde(default)]
    pub order_cost: f64,
    /// The periods from today's order to the next.
    #[serde(default = "every_period")]
    pub review_period: usize,
    /// In place of `review_period`: the days on which an order can be placed. It needs dated rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order_weekdays: Option<Vec<Weekday>>,
    /// Each order is a whole number of packs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pack_size: Option<f64>,
    /// An order is 0, or at least so many units.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub minimum_order: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub maximum_order: Option<f64>,
    /// The periods in which a unit can be sold, with that of its arrival. The oldest are sold first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shelf_life: Option<usize>,
    /// Per unit thrown out.
    #[serde(default)]
    pub waste_cost: f64,
}

fn every_period() -> usize {
    1
}

/// What becomes of demand that finds no stock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Unmet {
    #[default]
    Lost,
    Backordered,
}

/// The periods from an order to its arrival, or those of past orders, of which each new one takes any.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "must be a whole number of periods, as in 2, or a list of them, as in [2, 2, 5]"
)]
pub enum LeadTime {
    Fixed(usize),
    Observed(Vec<usize>),
}

impl Default for LeadTime {
    fn default() -> Self {
        Self::Fixed(0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Weekday {
    #[serde(alias = "mon", alias = "Mon", alias = "Monday")]
    Monday,
    #[serde(alias = "tue", alias = "Tue", alias = "Tuesday")]
    Tuesday,
    #[serde(alias = "wed", alias = "Wed", alias = "Wednesday")]
    Wednesday,
    #[serde(alias = "thu", alias = "Thu", alias = "Thursday")]
    Thursday,
    #[serde(alias = "fri", alias = "Fri", alias = "Friday")]
    Friday,
    #[serde(alias = "sat", alias = "Sat", alias = "Saturday")]
    Saturday,
    #[serde(alias = "sun", alias = "Sun", alias = "Sunday")]
    Sunday,
}

impl Replenishment {
    fn lead_times(&self) -> &[usize] {
        match &self.lead_time {
            LeadTime::Fixed(periods) => std::slice::from_ref(periods),
            LeadTime::Observed(all) => all,
        }
    }

    fn sizes(&self) -> Sizes {
        let maximum = self.maximum_order.unwrap_or(f64::INFINITY);
        Sizes::new(self.pack_size.unwrap_or(0.0), self.minimum_order.unwrap_or(0.0), maximum)
    }

    /// Of settings that have passed their checks.
    pub fn terms(&self) -> Terms {
        let mut lead_times = self.lead_times().to_vec();
        lead_times.sort_unstable();
        Terms {
            goal: self
                .fill_rate
                .map_or(Goal::ShortageCost(self.shortage_cost.unwrap_or(0.0)), Goal::FillRate),
            holding_cost: self.holding_cost,
            order_cost: self.order_cost,
            waste_cost: self.waste_cost,
            is_lost: self.unmet == Unmet::Lost,
            lead_times,
            sizes: self.sizes(),
            shelf_life: self.shelf_life,
        }
    }

    /// The most periods until the next order can arrive, if they are days where there are weekdays.
    pub fn cover(&self) -> usize {
        let between = match &self.order_weekdays {
            Some(days) => {
                let until = |from: &Weekday| {
                    days.iter().map(|to| (*to as usize + 6 - *from as usize) % 7 + 1).min()
                };
                days.iter().take(7).filter_map(until).max().unwrap_or(1)
            }
            None => self.review_period,
        };
        self.lead_times().iter().max().unwrap_or(&0).saturating_add(between)
    }

    /// Whether an order can be placed in each of so many periods, which start at these local `dates`. Without weekdays the first is
    /// one. `None` if there are weekdays, and the dates do not tell them.
    pub fn order_periods(&self, dates: &[i64], count: usize) -> Option<Vec<bool>> {
        let Some(weekdays) = &self.order_weekdays else {
            return Some((0..count).map(|period| period % self.review_period == 0).collect());
        };
        let days: Vec<i64> = dates.get(..count)?.iter().map(|date| date.div_euclid(DAY)).collect();
        let is_daily = count < 7 || days.windows(2).any(|pair| pair[1] - pair[0] <= 1);
        // The first of January 1970 was a Thursday.
        let is_listed =
            |day: i64| weekdays.iter().any(|own| *own as i64 == (day + 3).rem_euclid(7));
        let may_order =
            |period: usize| is_listed(days[period]) && days[..period].last() != Some(&days[period]);
        is_daily.then(|| (0..count).map(may_order).collect())
    }

    pub(super) fn check_settings(&self, checks: &mut Checks) {
        let at = |field: &str| format!("/simulator/{field}");
        checks.positive(&at("holding_cost"), self.holding_cost);
        match (self.shortage_cost, self.fill_rate) {
            (Some(cost), None) => checks.positive(&at("shortage_cost"), cost),
            (None, Some(rate)) => {
                let advice =
                    format!("must be a share from 0.01 to 0.9999, such as 0.95, but is {rate}");
                checks.require((0.01..=0.9999).contains(&rate), &at("fill_rate"), advice);
            }
            (Some(_), Some(_)) => checks.fail(
                &at("fill_rate"),
                "`fill_rate` stands in place of `shortage_cost`; give one of them, not both",
            ),
            (None, None) => checks
                .fail(&at("shortage_cost"), "give `shortage_cost`, or a `fill_rate` such as 0.95"),
        }
        checks.non_negative(&at("order_cost"), self.order_cost);
        checks.non_negative(&at("waste_cost"), self.waste_cost);
        let advice = "`waste_cost` needs a `shelf_life`, as nothing is thrown out without one";
        checks.require(
            self.waste_cost == 0.0 || self.shelf_life.is_some(),
            &at("waste_cost"),
            advice,
        );
        checks.count(&at("shelf_life"), self.shelf_life.unwrap_or(1), 1..=MAX_HORIZON);
        self.check_times(checks);
        self.check_sizes(checks);
    }

    fn check_times(&self, checks: &mut Checks) {
        let (pointer, lead_times) = ("/simulator/lead_time", self.lead_times());
        let advice = format!("a list has 1 to {MOST_LEAD_TIMES} lead times");
        checks.require((1..=MOST_LEAD_TIMES).contains(&lead_times.len()), pointer, advice);
        checks.count(pointer, lead_times.iter().copied().max().unwrap_or(0), 0..=MOST_PERIODS);
        checks.count("/simulator/review_period", self.review_period, 1..=MOST_PERIODS);
        if let Some(days) = &self.order_weekdays {
            let pointer = "/simulator/order_weekdays";
            checks.require(
                (1..=7).contains(&days.len()),
                pointer,
                "must name 1 to 7 days, as in [\"monday\", \"thursday\"]",
            );
            let advice =
                "`order_weekdays` stands in place of `review_period`; give one of them, not both";
            checks.require(self.review_period == 1, pointer, advice);
        }
    }

    fn check_sizes(&self, checks: &mut Checks) {
        let (minimum, maximum) =
            (self.minimum_order.unwrap_or(0.0), self.maximum_order.unwrap_or(f64::INFINITY));
        checks.positive("/simulator/pack_size", self.pack_size.unwrap_or(1.0));
        checks.non_negative("/simulator/minimum_order", minimum);
        checks.positive("/simulator/maximum_order", self.maximum_order.unwrap_or(1.0));
        let Sizes { pack, least, most } = self.sizes();
        if minimum > maximum {
            let advice = format!(
                "`minimum_order` is {minimum}, which is over the `maximum_order` of {maximum}"
            );
            checks.fail("/simulator/minimum_order", advice);
        } else if pack > 0.0 && least > most {
            let advice = format!(
                "no whole number of packs of {pack} lies between the `minimum_order` of {minimum} and the `maximum_order` of {maximum}"
            );
            checks.fail("/simulator/pack_size", advice);
        }
    }
}
