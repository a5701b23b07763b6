mod choices;
mod everyday;
mod insight;
mod on_paths;
mod optimal_orders;
mod own_simulator;
mod replenishment;

use serde_json::{Value, json};

use super::*;
use crate::domain::{Cell, OBJECTIVE, Observation};
use crate::forecast::{Distribution, Inputs};
use crate::math::random::{standard_normal, stream};
use crate::simulate::exact::expected_objective;
use crate::simulate::{Job, Outcome, Outputs};
use crate::spec::Spec;

pub fn draw_rows(marginals: &[Distribution], count: usize, seed: u64) -> Vec<Observation> {
    let mut rng = stream(&[seed]);
    (0..count)
        .map(|_| Observation {
            predictors: Vec::new(),
            at: None,
            offset: None,
            cells: marginals
                .iter()
                .map(|distribution| Cell::of(distribution.draw(&mut rng)))
                .collect(),
        })
        .collect()
}

pub fn engine_with(spec: &Spec, rows: &[Observation]) -> Engine {
    let mut engine = Engine::new(spec);
    engine.observe(0, rows);
    engine
}

pub fn step(engine: Engine, number: u64) -> (Engine, StageResult) {
    let mut stage = Stage::begin(engine, number).unwrap();
    while let Some(job) = stage.ask(1).pop() {
        let outcome = stage.simulate(&job);
        stage.tell(job, outcome);
    }
    stage.finish().unwrap()
}

pub fn values(result: &StageResult) -> Vec<f64> {
    result.decision.decision.values().map(|value| value.as_f64().unwrap()).collect()
}

pub fn inventory(decision: Value) -> Spec {
    let simulator = json!({"kind": "inventory_ss", "fixed_cost": 100, "unit_cost": 1, "holding_cost": 1, "backorder_cost": 100});
    Spec::parse(&json!({"input": {"series": ["y"], "family": "exponential", "regimes": 2}, "simulator": simulator, "decision": decision})).unwrap()
}

#[test]
fn a_stationary_stream_gives_a_nearly_optimal_policy_within_given_or_derived_bounds() {
    let distribution = Distribution::Exponential { mean: 20.0 };
    let given = json!([{"name": "reorder_point", "min": 1, "max": 69}, {"name": "order_up_to", "min": 70, "max": 250}]);
    for spec in [inventory(given), inventory(json!([]))] {
        let (engine, _) = step(engine_with(&spec, &draw_rows(&[distribution], 3000, 1)), 1);
        let (_, result) = step(step(engine, 2).0, 3);
        let cost = expected_objective(
            &spec.simulator,
            &values(&result),
            &Inputs::independent(vec![distribution]),
        )
        .unwrap();
        assert!(cost < 1.02 * 147.03, "{cost} at {:?}", result.decision);
        assert!(
            (result.decision.appraisal.objective.mean / cost - 1.0).abs() < 0.05,
            "{cost} at {:?}",
            result.decision
        );
    }
}

#[test]
fn portfolio_weights_are_on_the_simplex_and_near_the_mean_variance_optimum() {
    let simulator = json!({"kind": "portfolio", "risk_aversion": 100});
    let spec = Spec::parse(&json!({"input": {"series": ["a", "b", "c"], "family": "normal", "regimes": 1}, "simulator": simulator})).unwrap();
    let marginals = [(0.0, 0.02), (0.0, 0.04), (-0.2, 0.02)]
        .map(|(mean, sd)| Distribution::Normal { mean, sd });
    let weights =
        values(&step(step(engine_with(&spec, &draw_rows(&marginals, 4000, 2)), 1).0, 2).1);
    assert!(
        (weights.iter().sum::<f64>() - 1.0).abs() < 1e-12
            && weights[2] == 0.0
            && (weights[0] - 0.8).abs() < 0.06,
        "{weights:?}"
    );
}

#[test]
fn a_restored_engine_decides_as_one_that_never_stopped() {
    let (spec, rows) =
        (inventory(json!([])), draw_rows(&[Distribution::Exponential { mean: 5.0 }], 61, 3));
    let (mut running, first) = step(engine_with(&spec, &rows[..60]), 1);
    let mut restored = Engine::restore(&spec, &running.checkpoint()).unwrap();
    restored.observe(0, &rows);
    running.observe(60, &rows[60..]);
    assert_eq!(step(restored, 2).1.simulations, step(running, 2).1.simulations);

    assert!(Engine::restore(&spec, b"\x7fno checkpoint").is_none());
    let mut recalled = engine_with(&spec, &rows);
    recalled.recall(first.simulations);
    assert_eq!(
        step(recalled, 2).1.decision.evaluations,
        spec.budget.evaluations,
        "no second first design"
    );
}

/// Runs one stage of a problem with x in [0, 50], on a stand-in for the simulator.
fn search(output: impl Fn(f64, f64) -> f64) -> Result<StageResult, StageError> {
    let spec = Spec::parse(&json!({"input": {"series": ["y"], "family": "exponential", "regimes": 1}, "simulator": {"kind": "quadratic_1d"}})).unwrap();
    let mut stage = Stage::begin(
        engine_with(&spec, &draw_rows(&[Distribution::Exponential { mean: 5.0 }], 50, 4)),
        1,
    )?;
    let answer = |job: &Job| -> Outcome {
        let mut rng = stream(&[job.seed.into()]);
        Ok(Outputs::from([(
            OBJECTIVE.to_owned(),
            (0..job.replications)
                .map(|_| output(job.decision[0], standard_normal(&mut rng)))
                .collect(),
        )]))
    };
    while let Some(job) = stage.ask(1).pop() {
        let outcome = answer(&job);
        stage.tell(job, outcome);
    }
    assert!(stage.is_done());
    stage.finish().map(|(_, result)| result)
}

#[test]
fn the_decision_does_not_depend_on_the_scale_or_the_noise_of_the_outputs() {
    for (scale, offset, noise) in
        [(1.0, 0.0, 20.0), (1e9, 0.0, 20.0), (1e-9, 0.0, 20.0), (1.0, 1e9, 20.0), (1.0, 0.0, 0.0)]
    {
        let result = search(|x, z| offset + scale * ((x - 17.0).powi(2) + noise * z)).unwrap();
        assert!(
            (values(&result)[0] - 17.0).abs() < 0.5,
            "{scale}, {offset}, {noise}: {:?}",
            result.decision
        );
    }
}

#[test]
fn a_constant_objective_gives_a_decision_and_an_optimum_on_a_bound_is_exact() {
    for constant in [0.0, 3.0] {
        assert!(
            (search(|_, _| constant).unwrap().decision.appraisal.objective.mean - constant).abs()
                < 1e-9
        );
    }
    assert_eq!(values(&search(|x, z| z - x).unwrap()), [50.0]);
}

#[test]
fn a_region_where_the_simulator_fails_is_avoided() {
    let result = search(|x, z| if x > 30.0 { f64::NAN } else { z - x }).unwrap();
    let failures =
        result.simulations.iter().filter(|simulation| simulation.error.is_some()).count();
    assert!(
        (27.0..=30.0).contains(&values(&result)[0]) && failures < 15,
        "{failures} failures: {:?}",
        result.decision
    );
    assert!(result.decision.warnings.iter().any(|warning| warning.contains("calls failed")));
    assert!(
        matches!(search(|_, _| f64::INFINITY), Err(StageError::SimulatorFailed(reason)) if reason.contains("finite"))
    );
}

#[test]
fn missing_values_do_not_count_towards_the_rows_needed() {
    let rows = vec![Observation::new(None, vec![Cell::MISSING]); 20];
    assert!(matches!(
        Stage::begin(engine_with(&inventory(json!([])), &rows), 1),
        Err(StageError::TooFewValues { found: 0, needed: 5, .. })
    ));
}
