//! The policy of later orders, by value iteration on one number: the position x, which is the stock on hand and on order.
//!
//! At a review, an order q makes the position y = x + q, and that settles the costs G(y) from its arrival to the next order's. So
//! V(x) = min over q of K·[q > 0] + G(y) + E V′(y − demand until the next review). That is exact for backorders of independent demand.
//! Under lost sales, what is lost before an order arrives does not draw on it, so the order adds that too: y = x + E(lead demand − x)⁺ + q.

use super::future::{Future, Review};
use super::grid::{Grid, interpolate, share};
use super::terms::Terms;
use crate::domain::MAX_HORIZON;
use crate::math::interrupt;
use crate::math::simd::add_scaled;
use crate::math::stats::{Moments, extent};

/// The iteration goes on for so many order cycles, after which its end hardly bends the size of an order.
const CYCLES: f64 = 6.0;
const MOST_STEPS: f64 = 3000.0;

/// What one review's position brings, at each level of the grid. It does not depend on the cost of a shortage.
struct Prospect {
    held: Vec<f64>,
    /// Lost, or owed at the end of a period.
    short: Vec<f64>,
    /// What is left of it when an order of this review expires.
    wasted: Vec<f64>,
    lost_before_arrival: Vec<f64>,
    /// The chances that the position falls by `least_fall` steps until the next review, by one more, and so on.
    falls: Vec<f64>,
    least_fall: isize,
}

pub struct Model<'a> {
    terms: &'a Terms,
    grid: Grid,
    prospects: Vec<Prospect>,
    sweeps: usize,
    mean: f64,
}

/// At each level of the grid, for one review.
#[derive(Clone, Default)]
struct Rule {
    /// The best order above 0, and whether it is better than none.
    orders: Vec<(f64, bool)>,
    values: Vec<f64>,
}

pub struct Policy<'a> {
    terms: &'a Terms,
    grid: Grid,
    rules: Vec<Rule>,
    mean: f64,
    /// Added to each position. A search over the simulated long run sets it, to make up for what the model leaves out.
    pub offset: f64,
}

impl Prospect {
    fn new(terms: &Terms, future: &Future, grid: &Grid, Review { period, next }: Review) -> Self {
        interrupt::check();
        let count = future.starts.len() as f64;
        let places = || future.starts.iter().map(|start| start + period);
        // The demand until so many periods after the arrival. Positions are taken less their path's shift.
        let until = |after: usize| {
            places()
                .map(move |at| future.demand(at, future.lead_time(at) + after) - future.shifts[at])
        };
        let mean_of = |sums: Vec<f64>| sums.into_iter().map(|sum| sum / count).collect::<Vec<_>>();
        // E(demand − y)⁺ = E(y − demand)⁺ − y + E demand, summed over so many periods.
        let deficits = |surpluses: &[f64], total: f64, periods: usize| -> Vec<f64> {
            let deficit =
                |(index, surplus)| surplus - periods as f64 * grid.level(index) + total / count;
            surpluses.iter().enumerate().map(deficit).collect()
        };
        let lost_until =
            |after| deficits(&mean_of(grid.surpluses(until(after))), until(after).sum(), 1);

        let cover = (next - period).min(terms.shelf_life.unwrap_or(usize::MAX));
        let held = mean_of(grid.surpluses((1..=cover).flat_map(until)));
        let (short, lost_before_arrival) = if terms.is_lost {
            let before = lost_until(0);
            (
                lost_until(cover).iter().zip(&before).map(|(all, before)| all - before).collect(),
                before,
            )
        } else {
            (deficits(&held, (1..=cover).flat_map(until).sum(), cover), vec![0.0; grid.size])
        };
        let wasted = match terms.shelf_life {
            Some(life) => mean_of(grid.surpluses(until(life))),
            None => vec![0.0; grid.size],
        };

        let fall = |at: usize| {
            let shift = future.shifts[at + next - period] - future.shifts[at];
            ((future.demand(at, next - period) + shift) / grid.step)
                .clamp(-(grid.size as f64), grid.size as f64)
        };
        let steps: Vec<f64> = places().map(fall).collect();
        let (least, most) = extent(steps.iter().copied());
        let least = least.floor();
        let mut falls = vec![0.0; (most - least) as usize + 2];
        steps.iter().for_each(|fall| share(&mut falls, fall - least));
        let least_fall = least as isize;
        Self { held, short, wasted, lost_before_arrival, falls: mean_of(falls), least_fall }
    }

    /// E V′ from each level. Beyond the grid, V′ is that of its end.
    fn expect(&self, values: &[f64], sums: &mut [f64]) {
        let (size, most_fall) = (values.len(), self.least_fall + self.falls.len() as isize - 1);
        let reached = -most_fall..size as isize - self.least_fall;
        let padded: Vec<f64> =
            reached.map(|index| values[index.clamp(0, size as isize - 1) as usize]).collect();
        for (chance, from) in self.falls.iter().rev().zip(padded.windows(size)) {
            if *chance > 0.0 {
                add_scaled(sums, *chance, from);
            }
        }
    }
}

impl<'a> Model<'a> {
    /// `shortage_cost` may be rough: it only sets how deep the backorders of the grid go.
    pub fn new(terms: &'a Terms, future: &Future, is_whole: bool, shortage_cost: f64) -> Self {
        let mean = future.mean();
        let order = terms.usual_order(mean);
        let reach = |review: &Review| {
            let covered = Moments::of(future.covered(*review));
            covered.mean + 4.0 * covered.sd()
        };
        let covered = extent(future.reviews.iter().map(reach)).1.max(terms.sizes.pack).max(1e-100);
        // A supplier's limit may call for stock that is built up beforehand.
        let ahead = if terms.sizes.most < covered { 2.0 } else { 1.0 };
        let owed = 0.25 * covered + order * (2.0 * terms.holding_cost / shortage_cost).min(4.0);
        let low = if terms.is_lost { 0.0 } else { -owed };
        let high = ahead * covered + 1.5 * order + f64::from(is_whole);
        let grid = Grid::spanning(low, high, terms.sizes.pack, is_whole);
        let periods = CYCLES * order / mean.max(1e-100);
        let most = MOST_STEPS / future.reviews.len() as f64;
        Self {
            terms,
            grid,
            prospects: future
                .reviews
                .iter()
                .map(|own| Prospect::new(terms, future, &grid, *own))
                .collect(),
            sweeps: 2 + (periods / future.horizon as f64).min(most) as usize,
            mean,
        }
    }

    pub fn solve(&self, shortage_cost: f64) -> Policy<'a> {
        let Self { terms, grid, prospects, mean, .. } = self;
        let mut rules = vec![Rule::default(); prospects.len()];
        rules[0].values = vec![0.0; grid.size];
        for _ in 0..self.sweeps {
            interrupt::check();
            for (review, prospect) in prospects.iter().enumerate().rev() {
                let cost =
                    |(held, short): (&f64, &f64)| terms.holding_cost * held + shortage_cost * short;
                let mut costs: Vec<f64> =
                    prospect.held.iter().zip(&prospect.short).map(cost).collect();
                prospect.expect(&rules[(review + 1) % prospects.len()].values, &mut costs);
                rules[review] = self.best_orders(prospect, &costs);
            }
        }
        Policy { terms, grid: *grid, rules, mean: *mean, offset: 0.0 }
    }

    /// `costs` are G + E V′ at each level.
    fn best_orders(&self, prospect: &Prospect, costs: &[f64]) -> Rule {
        let Self { terms, grid, .. } = self;
        let mut with_waste = costs.to_vec();
        add_scaled(&mut with_waste, terms.waste_cost, &prospect.wasted);
        // From each level, the best that whole packs can reach.
        let stride = ((terms.sizes.pack / grid.step + 0.5) as usize).max(1);
        let mut best: Vec<usize> = (0..grid.size).collect();
        for index in (0..grid.size.saturating_sub(stride)).rev() {
            if with_waste[best[index + stride]] < with_waste[index] {
                best[index] = best[index + stride];
            }
        }
        let (least, most) = (terms.sizes.least / grid.step, terms.sizes.most / grid.step);
        let (mut orders, mut values) =
            (Vec::with_capacity(grid.size), Vec::with_capacity(grid.size));
        for (index, without) in costs.iter().enumerate() {
            let base = index as f64 + prospect.lost_before_arrival[index] / grid.step;
            let option = |first: usize| {
                let more = best.get(first).map_or(0, |best| best - first);
                let steps = (least + more as f64).min(most);
                (steps, interpolate(&with_waste, base + steps))
            };
            let [lower, upper] = [0, 1].map(|side| option((base + least) as usize + side));
            let (steps, cost) = if lower.1 <= upper.1 { lower } else { upper };
            let with =
                terms.order_cost + cost - terms.waste_cost * interpolate(&prospect.wasted, base);
            let is_better = with < *without && base + steps < grid.size as f64;
            orders.push((steps * grid.step, is_better));
            values.push(if is_better { with } else { *without } - costs[0]);
        }
        Rule { orders, values }
    }
}

impl Policy<'_> {
    /// The best order above 0, and whether it is better than none.
    #[inline]
    pub fn advice(&self, review: usize, position: f64) -> (f64, bool) {
        let index = self.grid.nearest(position + self.offset);
        let (order, is_better) = self.rules[review].orders[index];
        (
            self.terms.sizes.nearest(order + self.grid.level(index) - position - self.offset),
            is_better,
        )
    }

    #[inline]
    pub fn order(&self, review: usize, position: f64) -> f64 {
        let (order, is_better) = self.advice(review, position);
        if is_better { order } else { 0.0 }
    }

    /// V, up to a constant. Each unit beyond the grid is held until those before it are sold, or its shelf life ends.
    pub fn value(&self, review: usize, position: f64) -> f64 {
        let Self { terms, grid, .. } = self;
        let (values, place) = (&self.rules[review].values, grid.place(position + self.offset));
        let beyond = (place - (grid.size - 1) as f64).max(0.0);
        let slope = (values[grid.size - 1] - values[grid.size - 2]).max(0.0);
        let longest = terms.shelf_life.unwrap_or(MAX_HORIZON) as f64;
        let periods = (0.5 * beyond * grid.step / self.mean.max(1e-100)).min(longest);
        interpolate(values, place) + beyond * (slope + terms.holding_cost * grid.step * periods)
    }
}
