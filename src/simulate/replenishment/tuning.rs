//! Fits the policy to the simulated long run, and finds the cost of a shortage that a fill rate implies.

use super::future::Future;
use super::rollout::Rollout;
use super::shelf::Stock;
use super::terms::{Goal, Terms};
use super::value::{Model, Policy};
use crate::simulate::Tally;

/// The search for a fill rate's cost goes so many factors of 4 from its guess, and then halves the last one so often.
const WIDENINGS: usize = 6;
const HALVINGS: usize = 4;

pub struct Tuned<'a> {
    pub policy: Policy<'a>,
    pub shortage_cost: f64,
    pub long_run: Tally,
}

/// The lowest point of a function with one dip, to within `finest`. It is given the points that `allowed` makes of its steps.
pub fn descend(
    start: f64,
    [mut step, finest]: [f64; 2],
    allowed: impl Fn(f64) -> f64,
    mut cost: impl FnMut(f64) -> f64,
) -> (f64, f64) {
    const MOST_TRIES: usize = 60;
    let (mut best, mut tried) = ((start, cost(start)), vec![start]);
    let (mut direction, mut misses, mut hits) = (1.0, 0, 0);
    while step >= finest && tried.len() < MOST_TRIES {
        let next = allowed(best.0 + direction * step);
        let own = if tried.contains(&next) { f64::INFINITY } else { cost(next) };
        tried.extend(own.is_finite().then_some(next));
        if own < best.1 {
            (best, misses, hits) = ((next, own), 0, hits + 1);
            step *= if hits > 1 { 2.0 } else { 1.0 };
        } else {
            (direction, misses, hits) = (-direction, misses + 1, 0);
            step *= if misses % 2 == 0 { 0.5 } else { 1.0 };
        }
    }
    best
}

pub fn tune<'a>(terms: &'a Terms, future: &Future, is_whole: bool) -> Tuned<'a> {
    let guess = match terms.goal {
        Goal::ShortageCost(cost) => cost,
        Goal::FillRate(rate) => terms.holding_cost * rate / (1.0 - rate),
    };
    let model = Model::new(terms, future, is_whole, guess);
    let stock =
        Stock { on_hand: future.expected(0, terms.lead_time() + 1).round(), ..Stock::default() };
    let mut rollout = Rollout::new(terms, future, &stock, future.length() + future.horizon);
    let finest = 0.15 * future.spread();
    let finest = if is_whole { finest.round().max(1.0) } else { finest };
    let mut offset = 0.0;
    let mut tuned = |shortage_cost: f64| {
        let (mut policy, mut best) =
            (model.solve(shortage_cost), (f64::INFINITY, Tally::default()));
        offset = descend(
            offset,
            [finest, finest],
            |offset| offset,
            |offset| {
                policy.offset = offset;
                let tally = rollout.long_run(&policy);
                let cost = terms.cost(&tally, shortage_cost);
                best = if cost < best.0 { (cost, tally) } else { best };
                cost
            },
        )
        .0;
        policy.offset = offset;
        Tuned { policy, shortage_cost, long_run: best.1 }
    };
    let mut nearest = tuned(guess);
    let Goal::FillRate(rate) = terms.goal else { return nearest };
    let reaches = |tuned: &Tuned| tuned.long_run.fill_rate() >= rate;
    let factor = if reaches(&nearest) { 0.25 } else { 4.0 };
    for _ in 0..WIDENINGS {
        let next = tuned(nearest.shortage_cost * factor);
        if reaches(&next) != reaches(&nearest) {
            let (mut low, mut high) =
                if reaches(&next) { (nearest, next) } else { (next, nearest) };
            for _ in 0..HALVINGS {
                let middle = tuned((low.shortage_cost * high.shortage_cost).sqrt());
                let side = if reaches(&middle) { &mut high } else { &mut low };
                *side = middle;
            }
            let [below, above] = [&low, &high].map(|side| side.long_run.fill_rate());
            let share = (rate - below) / (above - below);
            let shortage_cost =
                low.shortage_cost + share * (high.shortage_cost - low.shortage_cost);
            return Tuned { shortage_cost, ..high };
        }
        nearest = next;
    }
    nearest
}
