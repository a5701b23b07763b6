//! What happened to a stock over some periods.

use std::ops::AddAssign;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub orders: f64,
    pub demand: f64,
    /// The part of it that was not met from stock at once.
    pub unmet: f64,
    /// The sums of the closing stock and of the closing backorders.
    pub held: f64,
    pub owed: f64,
    pub wasted: f64,
}

impl Tally {
    pub fn fill_rate(&self) -> f64 {
        if self.demand > 0.0 { 1.0 - self.unmet / self.demand } else { 1.0 }
    }
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.orders += other.orders;
        self.demand += other.demand;
        self.unmet += other.unmet;
        self.held += other.held;
        self.owed += other.owed;
        self.wasted += other.wasted;
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.for_each(|part| sum += part);
        sum
    }
}
