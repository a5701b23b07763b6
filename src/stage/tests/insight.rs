//! What the dashboard shows of a surface, against closed forms.

use serde_json::json;

use super::{draw_rows, engine_with, exact_cost, inventory, papers_bounds, step, values};
use crate::forecast::Distribution;
use crate::optimize::ObjectiveSurface;
use crate::spec::Spec;

/// After long spells of exponential demand with the means 1 and 20. Also gives each regime's fitted mean and chance.
fn surface(spec: &Spec) -> (ObjectiveSurface, Vec<(f64, f64)>) {
    let spell = |seed: u64| {
        draw_rows(&[Distribution::Exponential { mean: [1.0, 20.0][seed as usize % 2] }], 100, seed)
    };
    let (engine, result) = step(engine_with(spec, &(0..8).flat_map(spell).collect::<Vec<_>>()), 1);
    let regimes = result
        .decision
        .regimes
        .iter()
        .map(|regime| (regime.parameters["y"].mean, regime.probability));
    (engine.insight(1, &values(&result), 7).unwrap().surface.unwrap(), regimes.collect())
}

#[test]
fn the_heat_map_and_each_regimes_choice_follow_the_closed_form() {
    let spec = inventory(papers_bounds());
    let (surface, regimes) = surface(&spec);
    let plane = surface.plane.unwrap();
    let mut errors = Vec::new();
    for (&low, column) in plane.coordinates[0].iter().zip(&plane.values) {
        for (&high, value) in plane.coordinates[1].iter().zip(column) {
            let exact: f64 = regimes
                .iter()
                .map(|&(mean, chance)| chance * exact_cost(&spec, &[low, high], mean))
                .sum();
            errors.push((value.unwrap() / exact - 1.0).abs());
        }
    }
    assert!(crate::math::stats::quantile(&mut errors, 0.75) < 0.08, "{errors:?}");
    // The optima for the means 1 and 20.
    for ((choice, (mean, _)), best) in
        surface.regimes.iter().zip(regimes).zip([[1.0, 70.0], [63.8, 127.0]])
    {
        let found = &choice.as_ref().unwrap().decision;
        assert!(
            exact_cost(&spec, found, mean) < 1.25 * exact_cost(&spec, &best, mean),
            "{found:?}"
        );
    }
}

#[test]
fn a_newsvendor_gets_each_regimes_critical_quantile() {
    let input = json!({"series": ["y"], "family": "exponential", "regimes": 2});
    let simulator = json!({"kind": "newsvendor", "underage_cost": 3, "overage_cost": 1});
    let (surface, regimes) =
        surface(&Spec::parse(&json!({"input": input, "simulator": simulator})).unwrap());
    assert_eq!(surface.regimes.len(), 2);
    for (choice, (mean, _)) in surface.regimes.iter().zip(regimes) {
        let quantity = choice.as_ref().unwrap().decision[0];
        assert!(
            (quantity / (mean * 4f64.ln()) - 1.0).abs() < 0.1,
            "{quantity} for the mean {mean}"
        );
    }
}
