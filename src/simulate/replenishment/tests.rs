use std::collections::VecDeque;

use proptest::prelude::*;
use rand::RngExt;
use serde_json::json;

use super::grid::Grid;
use super::shelf::Shelf;
use super::terms::Sizes;
use super::*;
use crate::domain::time::DAY;
use crate::math::random::stream;

fn settings(more: serde_json::Value) -> Replenishment {
    let mut all = json!({"holding_cost": 1, "shortage_cost": 4});
    all.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    serde_json::from_value(all).unwrap()
}

proptest! {
    #![proptest_config(crate::math::simd::quick_cases())]

    /// Also when it is reported, and read again, after each period.
    #[test]
    fn a_shelf_does_as_a_queue_of_single_units_does(seed: u64, life in 1..5usize, is_lost: bool) {
        let unmet = if is_lost { "lost" } else { "backordered" };
        let terms = settings(json!({"shelf_life": life, "lead_time": [0, 3], "unmet": unmet})).terms();
        let (empty, mut reported, mut rng) = (Stock::default(), Stock::default(), stream(&[seed]));
        let mut shelf = Shelf::new(&terms, &empty, 40);
        let (mut expiries, mut due, mut owed) = (VecDeque::new(), [0; 50], 0usize);
        for period in 0..40 {
            let [order, lead_time, demand] = [8, 4, 7].map(|most| rng.random_range(0..most));
            due[period + lead_time] += order;
            expiries.extend(vec![period + life - 1; due[period]]);
            let sold = (owed + demand).min(expiries.len());
            let unmet = (owed + demand - sold).min(demand);
            owed = if is_lost { 0 } else { owed + demand - sold };
            expiries.drain(..sold);
            let wasted = expiries.iter().filter(|last| **last == period).count();
            expiries.drain(..wasted);

            let mut again = Shelf::new(&terms, &reported, 1);
            let pass = |shelf: &mut Shelf| shelf.pass(order as f64, lead_time, demand as f64);
            for found in [pass(&mut shelf), pass(&mut again)] {
                let expected = [unmet, expiries.len(), owed, wasted].map(|count| count as f64);
                prop_assert_eq!([found.unmet, found.held, found.owed, found.wasted], expected);
            }
            reported = Stock::of_numbers(&again.stock().numbers());
        }
    }

    #[test]
    fn a_grid_gives_the_exact_surpluses(amounts in prop::collection::vec(-30.0..90.0f64, 1..20)) {
        let grid = Grid::spanning(-7.3, 55.0, 2.5, false);
        for (index, found) in grid.surpluses(amounts.iter().copied()).into_iter().enumerate() {
            let expected: f64 = amounts.iter().map(|amount| (grid.level(index) - amount).max(0.0)).sum();
            prop_assert!((found - expected).abs() < 1e-8);
        }
    }
}

#[test]
fn limits_move_inwards_to_whole_packs() {
    let sizes = Sizes::new(12.0, 30.0, 100.0);
    assert_eq!(
        [1.0, 41.0, 43.0, 500.0].map(|amount| sizes.nearest(amount)),
        [36.0, 36.0, 48.0, 96.0]
    );
    assert_eq!([36.0, 37.0].map(|amount| sizes.covering(amount)), [36.0, 48.0]);
    assert_eq!(
        [0.0, 24.0, 48.0, 50.0].map(|amount| sizes.allow(amount)),
        [true, false, true, false]
    );
    let tenths = Sizes::new(0.1, 0.3, 0.7);
    assert_eq!([0.0, 9.0].map(|amount| tenths.written(tenths.nearest(amount))), [0.3, 0.7]);
}

#[test]
fn weekdays_are_placed_on_days_and_hours_but_not_on_weeks() {
    let twice = settings(json!({"order_weekdays": ["monday", "Thu"], "lead_time": 2}));
    // From Saturday, 3 January 1970.
    let places = |step: i64, count: usize| {
        let dates: Vec<i64> = (0..count as i64).map(|period| 2 * DAY + period * step).collect();
        let all = twice.order_periods(&dates, count)?;
        Some((0..count).filter(|period| all[*period]).collect::<Vec<_>>())
    };
    assert_eq!(places(DAY, 10), Some(vec![2, 5, 9]));
    assert_eq!(places(DAY / 24, 168), Some(vec![48, 120]));
    assert_eq!((places(7 * DAY, 10), twice.order_periods(&[], 7), twice.cover()), (None, None, 6));
}

#[test]
fn fractional_packs_reach_the_limits_as_they_are_written() {
    let (sizes, open) = (Sizes::new(0.3, 0.0, 0.9), Sizes::new(0.1, 0.7, f64::INFINITY));
    assert_eq!(
        [sizes.written(sizes.nearest(5.0)), open.least, open.most],
        [0.9, 0.7, f64::INFINITY]
    );
}
