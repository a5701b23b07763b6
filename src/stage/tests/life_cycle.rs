//! A stage from its start to its decision: restarts, odd outputs and failures.

use serde_json::json;

use super::{draw_rows, engine_with, exact_cost, finish, inventory, papers_bounds, step, values};
use crate::domain::{Cell, OBJECTIVE, Observation};
use crate::forecast::Distribution;
use crate::math::random::{standard_normal, stream};
use crate::simulate::{Job, Outcome, Outputs};
use crate::spec::Spec;
use crate::stage::{Engine, Stage, StageError, StageResult};

#[test]
fn a_stationary_stream_gives_a_nearly_optimal_policy_within_given_or_derived_bounds() {
    let distribution = Distribution::Exponential { mean: 20.0 };
    for spec in [inventory(papers_bounds()), inventory(json!([]))] {
        let (engine, _) = step(engine_with(&spec, &draw_rows(&[distribution], 3000, 1)), 1);
        let (_, result) = step(step(engine, 2).0, 3);
        let cost = exact_cost(&spec, &values(&result), 20.0);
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
    let stage = Stage::begin(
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
    finish(stage, 1, answer).map(|(_, result)| result)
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
