use rand_distr::{Distribution, Poisson};
use serde_json::{Value, json};

use super::regimen::Forecast;
use super::smoothing::Smoother;
use super::*;
use crate::domain::Cell;
use crate::domain::time::DAY;
use crate::math::random::{standard_normal, uniform};

fn spec(series: &[&str], simulator: Value) -> Spec {
    Spec::parse(&json!({"input": {"series": series}, "simulator": simulator})).unwrap()
}

fn newsvendor() -> Spec {
    spec(&["d"], json!({"kind": "newsvendor", "underage_cost": 3, "overage_cost": 1}))
}

fn rows(count: usize, width: usize) -> Vec<Observation> {
    let mut rng = stream(&[1]);
    let mut cell = |_| Cell::of((5.0 + 10.0 * uniform(&mut rng)).round());
    (0..count as i64)
        .map(|day| Observation {
            predictors: Vec::new(),
            at: Some(day * DAY),
            offset: None,
            cells: (0..width).map(&mut cell).collect(),
        })
        .collect()
}

fn options(start: usize, baselines: &[Baseline]) -> Options {
    Options { start, baselines: baselines.to_vec(), special_days: Vec::new() }
}

fn backtest(spec: &Spec, rows: &[Observation], start: usize, baselines: &[Baseline]) -> Report {
    run(spec, rows, &options(start, baselines), &|_, _| ControlFlow::Continue(())).unwrap()
}

#[test]
fn changing_future_rows_leaves_every_earlier_decision_as_it_was() {
    let inventory = json!({"kind": "inventory_ss", "fixed_cost": 20, "holding_cost": 1, "backorder_cost": 9, "lead_time": 1, "horizon": 5});
    let production =
        json!({"kind": "production", "backorder_cost": [5, 3], "holding_cost": 1, "horizon": 2});
    for (spec, length) in [
        (newsvendor(), 1),
        (spec(&["d"], inventory), 1),
        (
            spec(
                &["d"],
                json!({"kind": "replenishment", "holding_cost": 1, "shortage_cost": 9, "lead_time": 2}),
            ),
            1,
        ),
        (spec(&["a", "b"], production), 1),
        (spec(&["a", "b"], json!({"kind": "portfolio"})), 1),
        (spec(&["returns", "pickups"], json!({"kind": "bike_rack", "capacity": 30})), 24),
    ] {
        let start = 48_usize.max(10 * length);
        let original = rows(start + 4 * length, spec.input.series.len());
        let mut changed = original.clone();
        changed[start + 2 * length..].iter_mut().for_each(|row| row.cells[0] = Cell::of(60.0));
        let [before, after] = [original, changed].map(|rows| {
            let report = backtest(
                &spec,
                &rows,
                start,
                &Baseline::suited_to(&spec)[usize::from(spec.replenishment().is_none())..],
            );
            let known = |period: &report::PeriodReport| {
                let others: Vec<_> =
                    period.baselines.values().map(|choice| &choice.decision).collect();
                let quantiles: Vec<_> =
                    period.series.values().map(|forecast| forecast.quantiles).collect();
                json!([period.decision, others, quantiles])
            };
            report.periods.iter().map(known).collect::<Vec<_>>()
        });
        // The third decision is for the first changed period.
        assert_eq!(before[..3], after[..3], "{:?}", spec.simulator);
        assert_ne!(before[3], after[3], "{:?}", spec.simulator);
    }
}

#[test]
fn newsvendor_costs_and_baselines_match_their_formulas() {
    let mut rng = stream(&[2]);
    let demands: Vec<f64> = (0..53).map(|_| 10.0 + 20.0 * uniform(&mut rng)).collect();
    let rows: Vec<_> =
        demands.iter().map(|value| Observation::new(None, vec![Cell::of(*value)])).collect();
    let report = backtest(&newsvendor(), &rows, 40, &[Baseline::Fixed, Baseline::Window]);
    let cost = |quantity: f64, demands: &[f64]| -> f64 {
        demands.iter().map(|demand| (3.0 * (demand - quantity)).max(quantity - demand)).sum()
    };
    let least = |demands: &[f64]| {
        demands.iter().map(|quantity| cost(*quantity, demands)).fold(f64::MAX, f64::min)
    };
    assert!((13.0 * report.scores.baselines[0].cost / least(&demands[40..]) - 1.0).abs() < 1e-3);
    for (period, index) in report.periods.iter().zip(40..) {
        let quantity = period.decision["quantity"].as_f64().unwrap();
        assert!((period.cost - cost(quantity, &demands[index..=index])).abs() < 1e-9);
        let (window, recent) = (&period.baselines[&Baseline::Window], &demands[index - 28..index]);
        assert!(
            cost(window.decision["quantity"].as_f64().unwrap(), recent) < 1.001 * least(recent)
        );
    }
}

#[test]
fn stock_and_orders_carry_over() {
    let simulator = json!({"kind": "inventory_ss", "fixed_cost": 100, "unit_cost": 2, "holding_cost": 1, "backorder_cost": 10, "lead_time": 2, "horizon": 9});
    let spec = spec(&["d"], simulator);
    let replay = spec.simulator.get().replay().unwrap();
    let mut stock = replay.opening_stock(&[4.0]);
    let mut play =
        |demand| replay.realise(&[10.0, 30.0], &mut stock, &[demand], &mut stream(&[0])).cost;
    // It opens with 8, and the 22 that are ordered at once come in the third period.
    assert_eq!(
        [5.0, 6.0, 12.0, 1.0].map(&mut play),
        [100.0 + 10.0 + 3.0, 12.0 + 30.0, 24.0 + 7.0, 100.0 + 2.0 + 6.0]
    );
    assert_eq!(
        replay.state(&spec.input, &stock),
        Some(json!({"on_hand": 6.0, "on_order": [0.0, 23.0]}))
    );
}

#[test]
fn gaps_and_missing_values_are_left_out_and_censored_ones_are_flagged() {
    let mut rows = rows(46, 1);
    (rows[41].cells[0], rows[42].cells[0].censored) = (Cell::MISSING, true);
    rows.remove(43);
    let report = backtest(&newsvendor(), &rows, 40, &[]);
    assert_eq!(
        (report.scored, report.skipped, report.censored, report.calibration[0].values),
        (4, 2, 1, 3)
    );
    assert_eq!(
        report.periods.iter().map(|period| period.row).collect::<Vec<_>>(),
        [41, 43, 44, 45]
    );
}

#[test]
fn a_weekday_that_never_has_a_row_is_no_period() {
    let mut rows = rows(60, 1);
    rows.retain(|row| row.at.unwrap() / DAY % 7 != 3);
    let timeline = Timeline::new(&newsvendor(), &rows, 40).unwrap();
    assert_eq!((timeline.skipped, &timeline.sent), (0, &rows));
}

#[test]
fn the_progress_callback_can_cancel() {
    let stop = |done, _| if done < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    let outcome =
        run(&newsvendor(), &rows(400, 1), &options(40, &Baseline::suited_to(&newsvendor())), &stop);
    assert!(matches!(outcome, Err(BacktestError::Cancelled)));
}

#[test]
fn smoothing_finds_a_season_and_a_trend_through_missing_values() {
    let truth =
        |row: usize| 50.0 + 0.5 * row as f64 + [0.0, 4.0, -9.0, 2.0, 20.0, -6.0, 1.0][row % 7];
    let values: Vec<_> = (0..300).map(|row| (row % 31 != 30).then(|| truth(row))).collect();
    let smoothed = Smoother::fit(&values, &smoothing::seasons(&[], None), 1).run(&values, 1);
    for ahead in 0..10 {
        assert!((smoothed.forecast(ahead) - truth(300 + ahead)).abs() < 0.2, "{ahead}");
    }
}

#[test]
fn a_true_forecast_of_small_counts_is_exceeded_at_the_stated_rates() {
    let draws: Vec<f64> = Poisson::new(0.4).unwrap().sample_iter(stream(&[3])).take(400).collect();
    for (index, level) in crate::forecast::CHECKED_LEVELS.into_iter().enumerate() {
        let total: f64 =
            draws.iter().map(|actual| Forecast::new(draws.clone(), *actual).exceeded[index]).sum();
        assert!((total / 400.0 - (1.0 - level)).abs() < 1e-9);
    }
}

#[test]
fn the_interval_covers_the_mean_of_correlated_savings() {
    let mut rng = stream(&[4]);
    let covers = |_: &usize| {
        let mut saving = 0.0;
        let mut next = |_| {
            saving = 0.8 * saving + standard_normal(&mut rng);
            saving
        };
        let savings: Vec<f64> = (0..365).map(&mut next).collect();
        saving::interval(&savings, &mut rng).is_some_and(|[low, high]| low < 0.0 && 0.0 < high)
    };
    // An interval that took the periods for independent would cover 42% of the time.
    let covered = (0..400).filter(covers).count();
    assert!((330..385).contains(&covered), "{covered}");
}
