use serde_json::json;

use super::exact::expected_objective;
use super::stock::FILL_RATE;
use super::*;
use crate::domain::OBJECTIVE;
use crate::forecast::{Distribution, Inputs};
use crate::math::random::stream;
use crate::math::stats::Moments;

fn inventory(lead_time: usize) -> Value {
    json!({"kind": "inventory_ss", "fixed_cost": 100, "unit_cost": 1, "holding_cost": 1, "backorder_cost": 100, "lead_time": lead_time})
}

fn simulate(
    settings: &Value,
    decision: &[f64],
    marginals: &[Distribution],
    replications: usize,
) -> (Moments, Option<f64>) {
    let simulator: SimulatorSpec = serde_json::from_value(settings.clone()).unwrap();
    let inputs = Inputs::independent(marginals.to_vec());
    let outputs = simulator.get().run(decision, &inputs.source(), replications, &mut stream(&[5]));
    (
        Moments::of(outputs[OBJECTIVE].iter().copied()),
        expected_objective(&simulator, decision, &inputs),
    )
}

#[test]
fn simulators_are_noisy_and_agree_with_their_closed_forms() {
    let exponential = |mean| vec![Distribution::Exponential { mean }];
    let normal = |mean, sd| Distribution::Normal { mean, sd };
    let newsvendor = json!({"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1});
    let cases = [
        (inventory(0), vec![63.8, 127.0], exponential(20.0)),
        (inventory(0), vec![1.0, 250.0], exponential(1.0)),
        (inventory(0), vec![5.0, 70.0], exponential(30.0)),
        (newsvendor.clone(), vec![30.0], exponential(20.0)),
        (newsvendor, vec![104.0], vec![normal(100.0, 10.0)]),
        (
            json!({"kind": "portfolio", "risk_aversion": 4, "returns": "percent"}),
            vec![0.3, 0.7],
            vec![normal(1.0, 5.0), normal(0.2, 2.0)],
        ),
        (json!({"kind": "quadratic_1d"}), vec![12.0], exponential(10.0)),
        (json!({"kind": "quadratic_2d"}), vec![2.0, 5.0], vec![normal(4.0, 3.0)]),
    ];
    for (settings, decision, marginals) in cases {
        let (outputs, exact) = simulate(&settings, &decision, &marginals, 1000);
        let error = (outputs.mean - exact.unwrap()).abs();
        assert!(
            outputs.variance > 0.0 && error < 4.0 * outputs.sd() / 1000f64.sqrt(),
            "{settings}: {outputs:?} against {exact:?}"
        );
    }
}

#[test]
fn the_inventory_closed_form_gives_the_published_optima() {
    for (mean, decision, cost) in
        [(1.0, [1.0, 70.0], 37.95), (20.0, [63.8, 127.0], 147.03), (30.0, [69.0, 191.7], 221.73)]
    {
        let exact =
            simulate(&inventory(0), &decision, &[Distribution::Exponential { mean }], 1).1.unwrap();
        assert!((exact - cost).abs() < 0.01, "{exact} against {cost}");
    }
}

#[test]
fn a_lead_time_lowers_the_stock_by_the_demand_in_transit() {
    // A steady 10 a period: an order of 30 every third period, and closing levels of 20, 10 and 0.
    let (outputs, _) =
        simulate(&inventory(2), &[25.0, 50.0], &[Distribution::Normal { mean: 10.0, sd: 1e-9 }], 1);
    assert!((outputs.mean - (100.0 + 30.0 + 30.0) / 3.0).abs() < 1e-4, "{outputs:?}");
}

#[test]
fn the_fill_rate_is_the_share_of_demand_met_from_stock() {
    // Stock is topped up to 30 in every period, so E[unmet]/E[demand] = exp(−30/20).
    let simulator: SimulatorSpec = serde_json::from_value(inventory(0)).unwrap();
    let source = Inputs::independent(vec![Distribution::Exponential { mean: 20.0 }]).source();
    let outputs = simulator.get().run(&[30.0, 30.0], &source, 200, &mut stream(&[6]));
    assert!(
        (Moments::of(outputs[FILL_RATE].iter().copied()).mean - (1.0 - f64::exp(-1.5))).abs()
            < 0.005
    );
}
