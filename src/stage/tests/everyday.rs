//! Everyday demand under a plain spec. Each case must be right on nine of ten seeds.

use std::ops::RangeInclusive;

use chrono::{Datelike, Days, Months, NaiveDate};
use serde_json::{Value, json};

use super::engine_with;
use crate::domain::{Cell, Observation, SpecialDay, time::Moment};
use crate::forecast::Distribution;
use crate::math::random::{Rng, standard_normal, stream};
use crate::spec::Spec;
use crate::stage::{Decision, Engine, run_stage};

fn date(text: &str) -> NaiveDate {
    text.parse().unwrap()
}

fn millis(day: NaiveDate) -> i64 {
    day.and_time(Default::default()).and_utc().timestamp_millis()
}

/// So many days before the `next` one, so many days apart.
fn days(count: u64, step: u64, next: &str) -> Vec<NaiveDate> {
    (1..=count).rev().map(|back| date(next) - Days::new(back * step)).collect()
}

fn months(count: u32, next: &str) -> Vec<NaiveDate> {
    (1..=count).rev().map(|back| date(next) - Months::new(back)).collect()
}

fn poisson(
    dates: &[NaiveDate],
    rng: &mut Rng,
    mean: impl Fn(usize, NaiveDate) -> f64,
) -> Vec<Observation> {
    let row = |(index, day): (usize, &NaiveDate)| {
        let value = Distribution::Poisson { mean: mean(index, *day).max(1e-12) }.draw(rng);
        Observation::new(Some(Moment::of_instant(millis(*day), None)), vec![Cell::of(value)])
    };
    dates.iter().enumerate().map(row).collect()
}

/// Sales end at each row's stock.
fn sell_out(rows: &mut [Observation], stock: impl Fn(usize) -> f64) {
    for (index, row) in rows.iter_mut().enumerate() {
        if row.cells[0].value >= Some(stock(index)) {
            row.cells[0] = Cell { censored: true, ..Cell::of(stock(index)) };
        }
    }
}

fn engine(simulator: Value, rows: &[Observation]) -> Engine {
    let series = ["demand", "b", "c"][..rows[0].cells.len()].to_vec();
    let document = json!({"input": {"series": series}, "simulator": simulator});
    engine_with(&Spec::parse(&document).unwrap(), rows)
}

fn newsvendor(rows: &[Observation]) -> Engine {
    engine(json!({"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1}), rows)
}

fn inventory(costs: [f64; 3], rows: &[Observation]) -> Engine {
    let [fixed, holding, backorder] = costs;
    engine(
        json!({"kind": "inventory_ss", "fixed_cost": fixed, "holding_cost": holding, "backorder_cost": backorder, "lead_time": 14}),
        rows,
    )
}

fn decide(engine: Engine) -> Decision {
    run_stage(engine, 1, None).unwrap().1
}

/// `case` gives a number that must be in the range, and the decision's warnings, which must hold `words`.
#[track_caller]
fn assert_mostly(
    right: RangeInclusive<f64>,
    words: &str,
    case: impl Fn(&mut Rng) -> (f64, Vec<String>),
) {
    let found: Vec<_> = (0..10).map(|seed| case(&mut stream(&[16, seed]))).collect();
    let is_right = |(value, warnings): &&(f64, Vec<String>)| {
        right.contains(value) && warnings.concat().contains(words)
    };
    assert!(found.iter().filter(is_right).count() >= 9, "{right:?}: {found:.1?}");
}

fn value(name: &str, engine: Engine) -> (f64, Vec<String>) {
    let decision = decide(engine);
    (decision.decision[name].as_f64().unwrap(), decision.warnings)
}

fn order(rows: &[Observation]) -> (f64, Vec<String>) {
    value("quantity", newsvendor(rows))
}

#[test]
fn one_bulk_order_does_not_move_the_level() {
    assert_mostly(24.0..=29.0, "outlier", |rng| {
        order(&poisson(
            &days(200, 1, "2024-09-10"),
            rng,
            |day, _| if day == 199 { 2000.0 } else { 20.0 },
        ))
    });
}

#[test]
fn the_peak_week_of_the_year_is_foreseen() {
    let mean = |_, day: NaiveDate| if day.iso_week().week() == 47 { 300.0 } else { 100.0 };
    assert_mostly(300.0..=345.0, "", |rng| order(&poisson(&days(262, 7, "2024-11-18"), rng, mean)));
    // The same, where the year is taken for 52 weeks.
    assert_mostly(300.0..=345.0, "", |rng| {
        order(&poisson(&days(280, 7, "2024-11-18"), rng, |week, _| {
            if week % 52 == 20 { 300.0 } else { 100.0 }
        }))
    });
}

#[test]
fn the_first_of_the_month_is_foreseen() {
    assert_mostly(205.0..=235.0, "", |rng| {
        order(&poisson(&days(1065, 1, "2024-08-01"), rng, |_, day| {
            if day.day() == 1 { 200.0 } else { 50.0 }
        }))
    });
}

#[test]
fn the_busy_months_are_foreseen() {
    assert_mostly(152.0..=182.0, "", |rng| {
        order(&poisson(&days(1100, 1, "2024-11-01"), rng, |_, day| {
            if day.month() > 10 { 150.0 } else { 50.0 }
        }))
    });
}

#[test]
fn a_month_with_few_working_days_is_foreseen() {
    let mean = |_, month: NaiveDate| {
        let days = month.iter_days().take(month.num_days_in_month().into());
        500.0 * days.filter(|day| day.weekday().num_days_from_monday() < 5).count() as f64
    };
    // It has 20, and the Junes before it had up to 22.
    assert_mostly(9950.0..=10_450.0, "", |rng| {
        order(&poisson(&months(60, "2024-06-01"), rng, mean))
    });
}

#[test]
fn opening_for_once_on_a_dead_day_starts_no_regime() {
    let is_busy = |day: usize| [0, 3, 4, 8].contains(&(day / 5 % 13));
    let mean = |index: usize, day: NaiveDate| match day.weekday().num_days_from_monday() {
        6 if index < 399 => 0.5,
        _ if is_busy(index) => 200.0,
        _ => 100.0,
    };
    assert_mostly(100.0..=260.0, "", |rng| order(&poisson(&days(400, 1, "2024-09-09"), rng, mean)));
}

#[test]
fn an_off_season_begins_and_ends() {
    let mean = |_, day: NaiveDate| {
        [0.0, 0.0, 0.0, 0.0, 200.0, 400.0, 500.0, 400.0, 100.0, 0.0, 0.0, 0.0]
            [day.month0() as usize]
    };
    assert_mostly(200.0..=260.0, "", |rng| order(&poisson(&months(40, "2024-05-01"), rng, mean)));
    assert_mostly(0.0..=0.5, "", |rng| order(&poisson(&months(45, "2024-10-01"), rng, mean)));
}

#[test]
fn steep_growth_goes_on() {
    for mean in
        [|month, _| 100.0 * 1.3f64.powi(month as i32), |month, _| 100.0 + 100.0 * month as f64]
    {
        assert_mostly(1.02..=1.7, "", |rng| {
            let rows = poisson(&months(12, "2024-06-01"), rng, mean);
            (order(&rows).0 / rows[11].cells[0].value.unwrap(), Vec::new())
        });
    }
}

#[test]
fn a_launch_forgets_its_zeros_and_an_end_of_life_is_followed_down() {
    assert_mostly(45.0..=52.0, "", |rng| {
        order(&poisson(
            &days(330, 1, "2024-09-10"),
            rng,
            |day, _| if day < 300 { 0.0 } else { 40.0 },
        ))
    });
    assert_mostly(0.0..=30.0, "0 for 7 periods", |rng| {
        order(&poisson(
            &days(207, 1, "2024-09-10"),
            rng,
            |day, _| if day < 200 { 40.0 } else { 0.0 },
        ))
    });
}

#[test]
fn rows_for_the_days_with_sales_alone_get_a_warning_with_the_cure() {
    assert_mostly(0.0..=9.0, "sum_by", |rng| {
        let mut rows = poisson(&days(500, 1, "2024-09-10"), rng, |_, _| 0.083);
        rows.retain(|row| row.cells[0].value > Some(0.0));
        order(&rows)
    });
}

#[test]
fn a_slow_mover_gets_a_small_stock() {
    let decided = |rng: &mut Rng, name| {
        value(
            name,
            inventory([10.0, 0.05, 5.0], &poisson(&days(600, 1, "2024-09-10"), rng, |_, _| 0.05)),
        )
    };
    assert_mostly(0.9..=4.0, "", |rng| decided(rng, "reorder_point"));
    // The cost is flat in the size of an order.
    assert_mostly(4.0..=10.0, "", |rng| decided(rng, "order_up_to"));
}

#[test]
fn a_long_run_policy_does_not_follow_the_weekday() {
    let mean = |_, day: NaiveDate| {
        [20.0, 20.0, 20.0, 20.0, 20.0, 60.0, 4.0][day.weekday().num_days_from_monday() as usize]
    };
    for next in ["2024-09-07", "2024-09-08"] {
        assert_mostly(320.0..=395.0, "", |rng| {
            value(
                "reorder_point",
                inventory([50.0, 0.1, 2.0], &poisson(&days(300, 1, next), rng, mean)),
            )
        });
    }
}

#[test]
fn an_order_that_is_due_much_later_does_not_block_todays() {
    let simulator = json!({"kind": "inventory_ss", "fixed_cost": 50, "holding_cost": 0.1, "backorder_cost": 20, "lead_time": 2, "horizon": 14});
    assert_mostly(50.0..=170.0, "", |rng| {
        let mut engine =
            engine(simulator.clone(), &poisson(&days(200, 1, "2024-09-10"), rng, |_, _| 10.0));
        let state = json!({"on_hand": 20, "on_order": ([vec![0; 60], vec![500]].concat())});
        engine.set_state(Some((state.as_object().unwrap().clone(), 200)));
        (decide(engine).action["order_now"], Vec::new())
    });
}

#[test]
fn a_risky_asset_with_a_short_history_is_held_with_a_warning() {
    let mut rng = stream(&[3]);
    let row = |row: usize| {
        let cell = |sd: f64| {
            if sd > 0.1 && row < 270 {
                Cell::MISSING
            } else {
                Cell::of(0.005 + sd * standard_normal(&mut rng))
            }
        };
        Observation::new(None, [0.04, 0.04, 0.12].map(cell).to_vec())
    };
    let decision =
        decide(engine(json!({"kind": "portfolio"}), &(0..300).map(row).collect::<Vec<_>>()));
    assert!(decision.warnings.concat().contains("`c` has only 30 values"), "{decision:?}");
}

#[test]
fn a_special_day_scales_rare_counts_and_a_sold_out_one_is_a_bound() {
    let dates = days(1500, 1, "2024-09-10");
    let is_marked = |day: NaiveDate| (date("2024-09-10") - day).num_days() % 4 == 0;
    let forecast = |rows: &[Observation]| {
        let mut engine = newsvendor(rows);
        let marked =
            dates.iter().copied().chain([date("2024-09-10")]).filter(|day| is_marked(*day));
        engine.set_special_days(
            marked.map(|day| SpecialDay { start: millis(day), label: "fair".into() }).collect(),
        );
        let steps = engine.forecast(1, 2, &[]).unwrap().steps;
        steps[0]["demand"].mean / steps[1]["demand"].mean
    };
    let mut rng = stream(&[5]);
    let lift =
        forecast(&poisson(&dates, &mut rng, |_, day| if is_marked(day) { 0.42 } else { 0.3 }));
    assert!((1.2..1.65).contains(&lift), "{lift}");
    let mut rows = poisson(&dates, &mut rng, |_, day| if is_marked(day) { 60.0 } else { 30.0 });
    sell_out(&mut rows, |_| 54.0);
    assert!((forecast(&rows) - 2.0).abs() < 0.1, "{}", forecast(&rows));
}

#[test]
fn a_drifting_level_is_followed_under_censoring() {
    assert_mostly(0.93..=1.07, "", |rng| {
        let mean = |day: usize| 40.0 + 0.15 * day as f64;
        let mut rows = poisson(&days(400, 1, "2024-09-10"), rng, |day, _| mean(day));
        sell_out(&mut rows, |day| mean(day).round());
        (
            newsvendor(&rows).forecast(1, 1, &[]).unwrap().steps[0]["demand"].mean / mean(400),
            Vec::new(),
        )
    });
}

#[test]
fn regimes_are_found_on_top_of_a_week_and_none_in_a_week_alone() {
    let weekday = |day: NaiveDate| {
        [20.0, 20.0, 22.0, 25.0, 40.0, 60.0, 10.0][day.weekday().num_days_from_monday() as usize]
    };
    let (dates, mut rng) = (days(400, 1, "2024-09-10"), stream(&[7]));
    let is_busy = |day: usize| [0, 3, 4, 8, 10].contains(&(day / 5 % 13));
    let switching = decide(newsvendor(&poisson(&dates, &mut rng, |index, day| {
        weekday(day) * if is_busy(index) { 3.0 } else { 1.0 }
    })));
    let means: Vec<f64> =
        switching.regimes.iter().map(|regime| regime.parameters["demand"].mean).collect();
    assert!(
        means.len() == 2
            && (means[0] / 20.0 - 1.0).abs() < 0.15
            && (means[1] / 60.0 - 1.0).abs() < 0.15,
        "{switching:?}"
    );
    let steady = decide(newsvendor(&poisson(&dates, &mut rng, |_, day| weekday(day))));
    assert_eq!((steady.regimes.len(), steady.warnings), (1, Vec::new()));
}

#[test]
fn the_quantiles_of_a_sum_hold_under_a_wandering_level() {
    let (mut exceeded, streams) = ([0.0; 2], 200);
    for seed in 0..streams {
        let (mut rng, mut level) = (stream(&[4, seed]), 0.0f64);
        let means: Vec<f64> = (0..104)
            .map(|_| {
                level += 0.05 * standard_normal(&mut rng);
                60.0 * level.exp()
            })
            .collect();
        let rows = poisson(&days(104, 1, "2024-09-10"), &mut rng, |day, _| means[day]);
        let paths = newsvendor(&rows[..100]).infer(1).unwrap().belief.paths(400, 4, &mut rng);
        let actual: f64 = rows[100..].iter().filter_map(|row| row.cells[0].value).sum();
        let below =
            paths.iter().filter(|path| path.iter().sum::<f64>() < actual).count() as f64 / 400.0;
        exceeded = [exceeded[0] + f64::from(below < 0.1), exceeded[1] + f64::from(below > 0.9)];
    }
    assert!(
        exceeded.iter().all(|count| (count / streams as f64 - 0.1).abs() < 0.06),
        "{exceeded:?}"
    );
}

#[test]
fn a_level_that_falls_for_good_in_steps_is_not_taken_for_regimes() {
    let mean =
        |day: usize, _| [900.0, 500.0, 200.0, 300.0][day.saturating_sub(240).div_ceil(25).min(3)];
    let decision =
        decide(newsvendor(&poisson(&days(330, 1, "2024-09-10"), &mut stream(&[8]), mean)));
    assert!(
        decision.regimes.len() == 1
            && (300.0..360.0).contains(&decision.decision["quantity"].as_f64().unwrap()),
        "{decision:?}"
    );
}
