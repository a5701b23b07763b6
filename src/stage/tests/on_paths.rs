//! Decisions over a horizon, against known optima.

use serde_json::{Value, json};

use super::{draw_rows, engine_with, step, values, with};
use crate::domain::Cell;
use crate::forecast::Distribution;
use crate::spec::Spec;

/// The standard normal's 0.9 quantile.
const Z_90: f64 = 1.2816;

fn production(series: usize, extra: Value) -> (Spec, Vec<Distribution>) {
    let names: Vec<String> = (0..series).map(|index| format!("s{index}")).collect();
    let document = json!({
        "input": {"series": names, "family": "normal", "regimes": 1},
        "simulator": {"kind": "production", "backorder_cost": vec![9; series], "holding_cost": 1},
    });
    let marginals = (0..series)
        .map(|index| Distribution::Normal { mean: 50.0 + index as f64, sd: 10.0 })
        .collect();
    (Spec::parse(&with(document, &extra)).unwrap(), marginals)
}

/// Over one period, each good is a newsvendor.
#[test]
fn spsa_and_the_gp_find_the_rates_with_no_tuning() {
    for (series, extra, tolerance) in [
        (3, json!({}), 0.02),
        (100, json!({}), 0.05),
        (2, json!({"optimizer": {"kind": "gp"}}), 0.03),
    ] {
        let (spec, marginals) = production(series, extra);
        let (_, result) = step(engine_with(&spec, &draw_rows(&marginals, 1000, 1)), 1);
        let cost = |(distribution, rate): (&Distribution, f64)| {
            rate - distribution.mean()
                + 10.0
                    * crate::math::normal::ln_expected_gain(distribution.mean() - rate, 10.0).exp()
        };
        let ours: f64 = marginals.iter().zip(values(&result)).map(cost).sum();
        let best: f64 = marginals
            .iter()
            .map(|distribution| cost((distribution, distribution.mean() + 10.0 * Z_90)))
            .sum();
        assert!(ours < (1.0 + tolerance) * best, "{series}: {ours} against {best}");
        assert!(
            (result.decision.appraisal.objective.mean / ours - 1.0).abs() < 0.08,
            "{series}: {:?}",
            result.decision.appraisal
        );
    }
}

#[test]
fn spsa_keeps_to_a_shared_capacity_and_starts_from_the_stock() {
    let rate = |name: &str| json!({"name": name, "min": 0, "max": 100});
    let (spec, marginals) = production(
        2,
        json!({"decision": [rate("s0"), rate("s1")], "constraints": [{"terms": {"s0": 1, "s1": 1}, "max": 81}]}),
    );
    let mut engine = engine_with(&spec, &draw_rows(&marginals, 2000, 2));
    engine.set_state(Some((spec.parse_state(&json!({"on_hand": {"s0": 20}})).unwrap(), 2000)));
    let (_, result) = step(engine, 1);
    let rates = values(&result);
    assert!((rates[0] - 30.0).abs() < 2.0 && (rates[1] - 51.0).abs() < 2.0, "{rates:?}");
    assert!(result.simulations.iter().all(|call| call.decision[0] + call.decision[1] <= 81.0));
}

#[test]
fn an_inventory_over_a_horizon_orders_what_its_state_lacks() {
    let simulator = json!({"kind": "inventory_ss", "fixed_cost": 0, "unit_cost": 2, "holding_cost": 1, "backorder_cost": 9, "lead_time": 3, "horizon": 8});
    let spec = Spec::parse(&json!({"input": {"series": ["y"], "family": "normal", "regimes": 1}, "simulator": simulator})).unwrap();
    let order_now = |state: Value, reported_at: u64| {
        let mut engine = engine_with(
            &spec,
            &draw_rows(&[Distribution::Normal { mean: 20.0, sd: 3.0 }], 1000, 3),
        );
        engine.set_state(Some((spec.parse_state(&state).unwrap(), reported_at)));
        let decision = step(engine, 1).1.decision;
        (decision.action["order_now"], decision.warnings)
    };
    // With no fixed cost, the best policy covers four periods' demand at its 0.9 quantile.
    let (order, warnings) = order_now(json!({"on_hand": 25, "on_order": [0, 20, 15]}), 1000);
    assert!(
        (order - (80.0 + 6.0 * Z_90 - 60.0)).abs() < 3.5
            && warnings.len() == 1
            && warnings[0].contains("`replenishment`"),
        "{order} {warnings:?}"
    );
    let (order, warnings) = order_now(json!({"on_hand": 150}), 990);
    assert!(order == 0.0 && warnings[0].contains("10 rows"), "{order} {warnings:?}");
    assert_eq!(
        spec.parse_state(&json!({"on_hand": 1, "on_order": [-1]})).unwrap_err()[0].pointer,
        "/state/on_order/0"
    );
}

#[test]
fn a_portfolio_hedges_with_correlated_returns() {
    let mut rows = draw_rows(&[Distribution::Normal { mean: 0.0, sd: 0.02 }; 2], 4000, 4);
    // b = −a + noise has twice a's variance, so 0.6 of a is the least risky; without the correlation it would be 2/3.
    rows.iter_mut().for_each(|row| {
        row.cells[1] = Cell::of(row.cells[1].value.unwrap() - row.cells[0].value.unwrap())
    });
    for optimizer in ["gp", "spsa"] {
        let input = json!({"series": ["a", "b"], "family": "var", "order": 0, "regimes": 1});
        let spec = Spec::parse(&json!({"input": input, "simulator": {"kind": "portfolio", "risk_aversion": 200}, "optimizer": {"kind": optimizer}})).unwrap();
        let weights = values(&step(engine_with(&spec, &rows), 1).1);
        assert!((weights[0] - 0.6).abs() < 0.02, "{optimizer}: {weights:?}");
    }
}

#[test]
fn a_forecast_gives_the_quantiles_of_the_predictive() {
    let (spec, marginals) = production(1, json!({}));
    let forecast =
        engine_with(&spec, &draw_rows(&marginals, 4000, 5)).forecast(1, 2, &[0.9, 0.5]).unwrap();
    let step = &forecast.steps[1]["s0"];
    assert!(
        (step.quantiles[0] - (50.0 + 10.0 * Z_90)).abs() < 0.7
            && (step.quantiles[1] - 50.0).abs() < 0.6
            && (step.mean - 50.0).abs() < 0.6
    );
}
