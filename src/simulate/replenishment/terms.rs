//! What a buyer pays, and what the supplier allows.

use crate::math::digits::tidy;
use crate::math::order::{larger, smaller};
use crate::simulate::Tally;

/// So that 0.3 is three packs of 0.1.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Goal {
    ShortageCost(f64),
    FillRate(f64),
}

/// The settings, with nothing left open.
#[derive(Clone, Debug)]
pub struct Terms {
    pub goal: Goal,
    pub holding_cost: f64,
    pub order_cost: f64,
    pub waste_cost: f64,
    pub is_lost: bool,
    /// Equally likely, in ascending order.
    pub lead_times: Vec<usize>,
    pub sizes: Sizes,
    pub shelf_life: Option<usize>,
}

/// The amounts above 0 that can be ordered.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    /// 0 if any amount will do.
    pub pack: f64,
    pub least: f64,
    pub most: f64,
}

impl Terms {
    /// The median.
    pub fn lead_time(&self) -> usize {
        self.lead_times[self.lead_times.len() / 2]
    }

    pub fn longest_lead_time(&self) -> usize {
        self.lead_times[self.lead_times.len() - 1]
    }

    pub fn cost(&self, tally: &Tally, shortage_cost: f64) -> f64 {
        self.holding_cost * tally.held
            + self.order_cost * tally.orders
            + self.waste_cost * tally.wasted
            + shortage_cost * if self.is_lost { tally.unmet } else { tally.owed }
    }

    /// Roughly, for this mean demand in a period: the economic order quantity, within the limits and the shelf life.
    pub fn usual_order(&self, mean: f64) -> f64 {
        let economic = (2.0 * self.order_cost * mean / self.holding_cost).sqrt();
        let keeps = self.shelf_life.map_or(f64::INFINITY, |life| life as f64 * mean);
        economic.min(keeps).min(self.sizes.most).max(self.sizes.least)
    }
}

impl Sizes {
    /// The limits move inwards to whole packs, so `least` exceeds `most` if none lies between them.
    pub fn new(pack: f64, minimum: f64, maximum: f64) -> Self {
        if pack == 0.0 {
            return Self { pack, least: minimum, most: maximum };
        }
        let least = tidy((minimum / pack - ROUNDING).ceil().max(1.0) * pack);
        Self { pack, least, most: tidy((maximum / pack + ROUNDING).floor() * pack) }
    }

    /// What is sold in whole units is ordered in them, if the limits leave any.
    pub fn for_whole_units(self) -> Self {
        let whole = Self::new(1.0, self.least, self.most);
        if self.pack == 0.0 && whole.least <= whole.most { whole } else { self }
    }

    #[inline]
    pub fn nearest(&self, amount: f64) -> f64 {
        // `round` is a call on most processors, and this is in the innermost loop. Such a sum has no bits for a fraction.
        const WHOLE: f64 = (3u64 << 51) as f64;
        let packs = amount * self.pack.recip() + WHOLE - WHOLE;
        let packed = if self.pack > 0.0 { packs * self.pack } else { amount };
        smaller(larger(packed, self.least), self.most)
    }

    /// The least order that is at least so much, or else the largest.
    pub fn covering(&self, amount: f64) -> f64 {
        self.nearest(amount + (0.5 - ROUNDING) * self.pack)
    }

    /// Without the rounding error that packs of a fraction leave.
    pub fn written(&self, amount: f64) -> f64 {
        tidy(amount).min(self.most)
    }

    pub fn allow(&self, amount: f64) -> bool {
        amount == 0.0 || (self.nearest(amount) - amount).abs() <= ROUNDING * amount
    }
}
