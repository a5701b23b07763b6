//! `replenishment` in a buyer's situations.

use serde_json::{Value, json};

use super::{engine_with, with};
use crate::domain::time::{DAY, Moment};
use crate::domain::{Cell, Checks, Coming, Known, Observation, Target};
use crate::forecast::Distribution;
use crate::math::random::stream;
use crate::simulate::replenishment::{Planning, Stock, StockOutlook};
use crate::simulate::{Replay, State, Tally};
use crate::spec::Spec;
use crate::stage::{Decision, run_stage};

/// From Monday on.
const WEEK: [f64; 7] = [16.0, 14.0, 16.0, 18.0, 26.0, 40.0, 10.0];

fn document(settings: &Value) -> Value {
    let simulator = json!({"kind": "replenishment", "holding_cost": 1, "lead_time": 2});
    json!({"input": {"series": ["demand"]}, "simulator": with(simulator, settings)})
}

/// Poisson counts, from a Monday on.
fn days(count: usize, mean: impl Fn(usize) -> f64) -> Vec<Observation> {
    let mut rng = stream(&[4]);
    let row = |day: usize| {
        let at = Moment::of_instant((19_002 + day as i64) * DAY, None);
        let value = Distribution::Poisson { mean: mean(day).max(1e-12) }.draw(&mut rng);
        Observation::new(Some(at), vec![Cell::of(value)])
    };
    (0..count).map(row).collect()
}

fn decide(settings: Value, rows: &[Observation], state: Value) -> (f64, StockOutlook, String) {
    let spec = Spec::parse(&document(&settings)).unwrap();
    let mut engine = engine_with(&spec, rows);
    engine.set_state(Some((spec.parse_state(&state).unwrap(), rows.len() as u64)));
    let Decision { decision, appraisal, warnings, .. } = run_stage(engine, 1, None).unwrap().1;
    (decision["order_quantity"].as_f64().unwrap(), appraisal.stock.unwrap(), warnings.join("; "))
}

#[test]
fn a_fill_rate_is_delivered_in_packs_and_on_the_suppliers_days() {
    let rows = days(1400, |day| WEEK[day % 7]);
    for rate in [0.9, 0.97] {
        let settings = json!({"fill_rate": rate, "pack_size": 12, "minimum_order": 30, "maximum_order": 150, "order_weekdays": ["monday", "thursday"]});
        let spec = Spec::parse(&document(&settings)).unwrap();
        let settings = spec.replenishment().unwrap();
        let mut beliefs = Vec::new();
        let (mut stock, mut tally, mut rng) =
            (settings.opening_stock(&[20.0]), Tally::default(), stream(&[5]));
        for (day, row) in rows.iter().enumerate().skip(700) {
            // One belief's error in the level would stay in the rate.
            if day % 70 == 0 {
                let belief = |known| engine_with(&spec, &rows[..known]).belief(1).unwrap();
                beliefs = vec![belief(day), belief(day - 4)];
            }
            let plan = |belief: usize| {
                let state = State { reported: None, numbers: stock.clone() };
                Planning::new(settings, &state, &beliefs[belief], 200, &mut rng).plan().best_order()
            };
            let order = [0, 3].iter().position(|own| *own == day % 7).map_or(0.0, plan);
            assert!(order == 0.0 || (order % 12.0 == 0.0 && (30.0..=150.0).contains(&order)));
            tally += settings
                .realise(&[order], &mut stock, &[row.cells[0].value.unwrap()], &mut rng)
                .stock
                .unwrap();
        }
        assert!((tally.fill_rate() - rate).abs() < 0.015, "{} for {rate}", tally.fill_rate());
    }
}

#[test]
fn the_order_is_for_the_day_of_its_arrival_and_none_is_placed_on_other_days() {
    let order = |known: usize, settings: Value| {
        decide(settings, &days(known, |day| WEEK[day % 7]), json!({"on_hand": 0}))
    };
    // Thursday's is sold on Saturday, and Friday's on Sunday.
    let [(thursday, ..), (friday, ..)] =
        [353, 354].map(|known| order(known, json!({"shortage_cost": 9})));
    assert!(
        (44.0..54.0).contains(&thursday) && (11.0..18.0).contains(&friday),
        "{thursday}, {friday}"
    );
    let (none, outlook, _) = order(354, json!({"shortage_cost": 9, "order_weekdays": ["monday"]}));
    assert_eq!((none, outlook.next_order_in, outlook.next_arrival_in), (0.0, Some(3), 5));
}

#[test]
fn a_coming_promotion_is_ordered_for() {
    let mut rows = days(300, |day| if day % 10 == 3 { 60.0 } else { 20.0 });
    let flag = |is_on: bool| vec![Some(Known::Number(f64::from(is_on)))];
    rows.iter_mut().enumerate().for_each(|(day, row)| row.predictors = flag(day % 10 == 3));
    let mut document = document(&json!({"shortage_cost": 9}));
    document["input"]["predictors"] = json!(["promotion"]);
    let orders = [2, 5].map(|promoted| {
        let mut engine = engine_with(&Spec::parse(&document).unwrap(), &rows);
        let coming = |ahead: u64| Coming {
            period: Target::Position(300 + ahead),
            offset: None,
            predictors: flag(ahead == promoted),
        };
        engine.set_coming((0..7).map(coming).collect());
        run_stage(engine, 1, None).unwrap().1.decision["order_quantity"].as_f64().unwrap()
    });
    assert!((63.0..80.0).contains(&orders[0]) && (22.0..30.0).contains(&orders[1]), "{orders:?}");
}

#[test]
fn the_reasons_agree_with_the_poisson_law() {
    let settings = json!({"shortage_cost": 9, "unmet": "backordered"});
    let (order, outlook, warnings) =
        decide(settings, &days(1500, |_| 10.0), json!({"on_hand": 14, "on_order": [0, 8]}));
    // P(Poisson 30 ≤ 37) = 0.91, and P(Poisson 10 > 14 or Poisson 20 > 22) = 0.30.
    assert!((14.0..=17.0).contains(&order) && warnings.is_empty(), "{order}: {warnings}");
    let found = [
        outlook.demand_until_next_arrival.mean,
        outlook.stock_at_arrival.mean,
        outlook.stockout_before_arrival,
        outlook.stockout_after_arrival,
    ];
    for ((found, exact), error) in
        found.into_iter().zip([30.0, 2.0, 0.30, 0.09]).zip([1.2, 1.0, 0.08, 0.04])
    {
        assert!((found - exact).abs() < error, "{outlook:?}");
    }
    assert_eq!(
        (outlook.arrives_in, outlook.next_arrival_in, outlook.next_order_in),
        (2, 3, Some(1))
    );
}

#[test]
fn an_order_that_is_due_much_later_blocks_nothing_and_one_due_soon_does() {
    let order = |due: usize| {
        let state = json!({"on_hand": 20, "on_order": ([vec![0; due], vec![500]].concat())});
        decide(
            json!({"shortage_cost": 2, "holding_cost": 0.1, "order_cost": 50}),
            &days(200, |_| 10.0),
            state,
        )
        .0
    };
    assert!((80.0..125.0).contains(&order(60)) && order(2) == 0.0, "{}, {}", order(60), order(2));
}

#[test]
fn stock_that_is_about_to_expire_is_replaced() {
    let order = |state| {
        let settings =
            json!({"shortage_cost": 5, "holding_cost": 0.05, "shelf_life": 5, "waste_cost": 2});
        decide(settings, &days(200, |_| 10.0), state)
    };
    let (old, outlook, _) = order(json!({"on_hand": 45, "expiring": [0, 45]}));
    let (fresh, _, warnings) = order(json!({"on_hand": 45}));
    assert!(old >= 14.0 && fresh < old - 8.0 && warnings.contains("`expiring`"), "{old}, {fresh}");
    assert!((outlook.waste - 25.0).abs() < 2.5, "{outlook:?}");
}

#[test]
fn lead_times_that_vary_call_for_more_stock() {
    let stock = |lead_time: Value| {
        let settings = json!({"fill_rate": 0.97, "lead_time": lead_time, "review_period": 7});
        decide(settings, &days(200, |_| 10.0), json!({"on_hand": 30})).1.long_run.stock
    };
    assert!(stock(json!([1, 1, 3, 3, 7])) > 1.2 * stock(json!(3)));
}

#[test]
fn doubtful_orders_come_with_their_reason() {
    let (busy, slow) = (days(100, |_| 10.0), days(400, |_| 0.05));
    let undated: Vec<_> =
        busy.iter().map(|row| Observation::new(None, row.cells.clone())).collect();
    for (settings, rows, on_hand, words) in [
        (json!({"shortage_cost": 9}), &busy, -4, "`on_hand` is negative"),
        (json!({"shortage_cost": 9, "maximum_order": 6}), &busy, 0, "held at 6 by `maximum_order`"),
        (json!({"fill_rate": 0.95, "maximum_order": 6}), &busy, 0, "out of reach"),
        (json!({"shortage_cost": 9, "pack_size": 24}), &slow, 0, "does not pay"),
        (json!({"shortage_cost": 9, "shelf_life": 2}), &busy, 0, "`waste_cost` is 0"),
        (
            json!({"shortage_cost": 9, "order_weekdays": ["monday"]}),
            &undated,
            0,
            "`order_weekdays` is not used",
        ),
    ] {
        let warnings = decide(settings, rows, json!({"on_hand": on_hand})).2;
        assert!(warnings.contains(words), "{words}: {warnings}");
    }
}

#[test]
fn the_order_follows_the_unit_of_demand_and_extremes_give_a_finite_one() {
    let scaled = |factor: f64| {
        let mut rows = days(100, |_| 1000.0);
        rows.iter_mut()
            .for_each(|row| row.cells[0] = Cell::of((row.cells[0].value.unwrap() + 0.25) * factor));
        rows
    };
    let orders = [1.0, 1e-9, 1e9].map(|factor| {
        decide(json!({"shortage_cost": 9}), &scaled(factor), json!({"on_hand": 0})).0 / factor
    });
    assert!((1000.0..1070.0).contains(&orders[0]), "{orders:?}");
    assert!(orders.iter().all(|order| (order / orders[0] - 1.0).abs() < 0.01), "{orders:?}");
    assert_eq!(
        decide(json!({"fill_rate": 0.95}), &days(100, |_| 0.0), json!({"on_hand": 3})).0,
        0.0
    );
    for settings in [
        json!({"shortage_cost": 1e100, "holding_cost": 1e-100, "order_cost": 1e100}),
        json!({"shortage_cost": 1e-100, "unmet": "backordered", "pack_size": 1e-100}),
        json!({"fill_rate": 0.9999, "pack_size": 1e100, "lead_time": 0, "shelf_life": 1}),
        json!({"fill_rate": 0.01, "lead_time": [0, 40], "review_period": 30, "shelf_life": 1000}),
    ] {
        let order = decide(
            settings.clone(),
            &days(50, |_| 3.0),
            json!({"on_hand": 1, "on_order": [0, 1e12]}),
        )
        .0;
        assert!(order.is_finite() && order >= 0.0, "{settings}");
    }
}

#[test]
fn settings_and_states_that_contradict_themselves_are_refused_by_name() {
    for (settings, field) in [
        (json!({"shortage_cost": 9, "fill_rate": 0.9}), "fill_rate"),
        (json!({}), "shortage_cost"),
        (json!({"fill_rate": 95}), "fill_rate"),
        (json!({"shortage_cost": 9, "minimum_order": 10, "maximum_order": 5}), "minimum_order"),
        (
            json!({"shortage_cost": 9, "pack_size": 12, "minimum_order": 13, "maximum_order": 23}),
            "pack_size",
        ),
        (
            json!({"shortage_cost": 9, "review_period": 2, "order_weekdays": ["friday"]}),
            "order_weekdays",
        ),
        (json!({"shortage_cost": 9, "waste_cost": 1}), "waste_cost"),
        (json!({"shortage_cost": 9, "lead_time": []}), "lead_time"),
        (json!({"shortage_cost": 9, "review_period": 0}), "review_period"),
    ] {
        let errors = Spec::parse(&document(&settings)).unwrap_err();
        assert_eq!(errors[0].pointer, format!("/simulator/{field}"), "{settings}");
    }
    for (field, value) in [
        ("optimizer", json!({"kind": "saa"})),
        ("decision", json!([{"name": "order_quantity", "max": 9}])),
    ] {
        let mut document = document(&json!({"shortage_cost": 9}));
        document[field] = value;
        assert!(Spec::parse(&document).unwrap_err()[0].message.contains("`replenishment`"));
    }
    for (life, expiring) in
        [(None, json!([1])), (Some(3), json!([0, 0, 1])), (Some(3), json!([3, 3]))]
    {
        let mut checks = Checks::default();
        Stock::read(&json!({"on_hand": 5, "expiring": expiring}), life, &mut checks);
        assert_eq!(checks.finish().unwrap_err()[0].pointer, "/state/expiring");
    }
}
