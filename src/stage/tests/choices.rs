//! Problems with known answers, for each kind of variable, objective and optimizer.

use serde_json::{Value, json};

use super::{draw_rows, engine_with, exact_cost, inventory, step, values, with};
use crate::domain::Observation;
use crate::forecast::Distribution;
use crate::math::random::{standard_normal, stream};
use crate::simulate::{Job, Outcome};
use crate::spec::Spec;
use crate::stage::{Engine, Stage, StageResult};

/// A stand-in for a user's simulator: its outputs from the decision, the input's mean and a normal variate.
type Stand<'a> = &'a dyn Fn(&[f64], f64, f64) -> Vec<f64>;

fn external(fields: Value) -> Spec {
    let input = json!({"series": ["y"], "family": "normal", "regimes": 1, "fixed": {"sd": 1}});
    let document = json!({"input": input, "simulator": {"kind": "external", "name": "test"}});
    Spec::parse(&with(document, &fields)).unwrap()
}

fn steady_rows() -> Vec<Observation> {
    draw_rows(&[Distribution::Normal { mean: 10.0, sd: 1.0 }], 400, 1)
}

fn answer(spec: &Spec, job: &Job, simulator: Stand) -> Outcome {
    let mut rng = stream(&[job.seed.into()]);
    let runs: Vec<Vec<f64>> = (0..job.replications)
        .map(|_| {
            simulator(
                &job.decision,
                job.input.parameters().unwrap().marginals[0].mean(),
                standard_normal(&mut rng),
            )
        })
        .collect();
    Ok(spec
        .objective
        .modelled_outputs()
        .enumerate()
        .map(|(output, name)| (name.to_owned(), runs.iter().map(|run| run[output]).collect()))
        .collect())
}

/// Runs a stage with so many workers, of which the longest busy always answers first.
fn solve(
    spec: &Spec,
    rows: &[Observation],
    workers: usize,
    simulator: Stand,
) -> (Engine, StageResult) {
    let mut stage = Stage::begin(engine_with(spec, rows), 1).unwrap();
    let mut out = std::collections::VecDeque::new();
    while !stage.is_done() {
        out.extend(stage.ask(workers - out.len()));
        let job = out.pop_front().unwrap();
        let outcome = answer(spec, &job, simulator);
        stage.tell(job, outcome);
    }
    stage.finish().unwrap()
}

#[test]
fn a_mixed_constrained_problem_is_maximised() {
    let count = |name: &str| json!({"name": name, "type": "integer", "min": 0, "max": 10});
    let spec = external(json!({
        "decision": [count("a"), count("b"), {"name": "mode", "type": "choice", "values": ["x", "y", "z"]}],
        "constraints": [{"terms": {"a": 1, "b": 1}, "max": 9}],
        "objective": {"sense": "maximize"},
        "budget": {"evaluations": 50},
    }));
    let (_, result) = solve(&spec, &steady_rows(), 1, &|x, _, z| {
        vec![[0.0, 9.0, 4.0][x[2] as usize] - (x[0] - 8.0).powi(2) - (x[1] - 5.0).powi(2) + 0.3 * z]
    });
    assert_eq!(json!(result.decision.decision), json!({"a": 6, "b": 3, "mode": "y"}));
    assert!((result.decision.appraisal.objective.mean - 1.0).abs() < 0.3, "{:?}", result.decision);
    assert!(
        result
            .simulations
            .iter()
            .all(|call| call.decision[0] + call.decision[1] <= 9.0
                && call.decision[0].fract() == 0.0)
    );
}

#[test]
fn pending_calls_spread_out_and_find_the_same_optimum() {
    let spec = external(
        json!({"decision": [{"name": "x", "min": 0, "max": 30}, {"name": "y", "min": 0, "max": 30}]}),
    );
    let (_, result) = solve(&spec, &steady_rows(), 8, &|x, mean, z| {
        vec![(x[0] - mean).powi(2) + (x[1] - 20.0).powi(2) + 0.01 * z]
    });
    assert!(
        (values(&result)[0] - 10.0).abs() < 0.4 && (values(&result)[1] - 20.0).abs() < 0.4,
        "{:?}",
        result.decision
    );
    assert!(result.simulations[10..18].windows(2).all(|pair| pair[0].decision != pair[1].decision));
}

#[test]
fn a_stage_resumes_from_its_stored_jobs_and_counts_each_result_once() {
    let spec = external(json!({"decision": [{"name": "x", "min": 0, "max": 30}]}));
    let simulator: Stand = &|x, mean, z| vec![(x[0] - mean).powi(2) + z];
    let jobs = Stage::begin(engine_with(&spec, &steady_rows()), 1).unwrap().ask(7);
    let mut resumed = Stage::begin(engine_with(&spec, &steady_rows()), 1).unwrap();
    jobs.iter().for_each(|job| resumed.adopt(job.clone()));
    for job in jobs.iter().chain(&jobs) {
        resumed.tell(job.clone(), answer(&spec, job, simulator));
    }
    assert_eq!(resumed.ask(1)[0].evaluation, 7);
    let decision = resumed.finish().unwrap().1.decision;
    assert!(
        decision.evaluations == 7 && decision.warnings[0].contains("7 of its 40"),
        "{decision:?}"
    );
}

#[test]
fn a_limit_on_an_output_moves_the_optimum_or_is_flagged() {
    let solve_with = |min: f64| {
        let decision =
            json!([{"name": "x", "min": 0, "max": 10}, {"name": "y", "min": 0, "max": 10}]);
        let spec = external(
            json!({"decision": decision, "objective": {"constraints": [{"output": "service", "min": min}]}}),
        );
        solve(&spec, &steady_rows(), 1, &|x, _, z| {
            vec![x[0] * x[0] + 3.0 * x[1] * x[1] + 0.5 * z, x[0] + x[1] + 0.1 * z]
        })
        .1
    };
    // Unconstrained, the optimum is (0, 0).
    let result = solve_with(8.0);
    let x = values(&result);
    assert!(
        (x[0] - 6.0).abs() < 0.3
            && (x[0] + x[1] - 8.0).abs() < 0.05
            && result.decision.appraisal.constraints[0].satisfied,
        "{:?}",
        result.decision
    );
    let result = solve_with(25.0);
    assert!(
        values(&result) == [10.0, 10.0] && !result.decision.appraisal.constraints[0].satisfied,
        "{:?}",
        result.decision
    );
    assert!(result.decision.warnings[0].contains("`service`"));
}

#[test]
fn cvar_hedges_against_the_unlikely_regime() {
    let spell =
        |mean, count, seed| draw_rows(&[Distribution::Normal { mean, sd: 1.0 }], count, seed);
    let rows: Vec<Observation> = (0..40)
        .flat_map(|seed| [spell(20.0, 2, seed), spell(10.0, 8, 100 + seed)].concat())
        .collect();
    let solve_with = |risk: Value| {
        let input = json!({"series": ["y"], "family": "normal", "regimes": 2, "fixed": {"sd": 1}});
        let spec = external(
            json!({"input": input, "decision": [{"name": "x", "min": 0, "max": 30}], "objective": {"risk": risk}}),
        );
        solve(&spec, &rows, 1, &|x, mean, z| vec![(x[0] - mean).powi(2) + z]).1
    };
    // The high regime comes next with a chance of 1/8. The worst tenth is all one regime, so CVaR is the larger of the two costs.
    assert!((values(&solve_with(json!({"kind": "mean"})))[0] - 11.25).abs() < 0.4);
    let result = solve_with(json!({"kind": "cvar", "level": 0.9}));
    assert!(
        (values(&result)[0] - 15.0).abs() < 0.3
            && (result.decision.appraisal.cvar.unwrap() - 25.0).abs() < 3.0,
        "{:?}",
        result.decision
    );
}

/// The share of seeds in which the first of these alternatives is chosen, and the mean reported chance of that.
fn share_correct(optimizer: Value, evaluations: usize, losses: &[f64], seeds: u64) -> (f64, f64) {
    let (mut correct, mut reported) = (0.0, 0.0);
    for seed in 0..seeds {
        let spec = external(json!({
            "input": {"series": ["y"], "family": "normal", "regimes": 1, "inference": "mle"},
            "decision": [{"name": "x", "type": "integer", "min": 0, "max": losses.len() - 1}],
            "budget": {"evaluations": evaluations}, "optimizer": optimizer, "seed": seed,
        }));
        let (_, result) = solve(&spec, &steady_rows()[..20], 1, &|x, _, z| {
            vec![losses[x[0] as usize] + 10f64.sqrt() * z]
        });
        correct += f64::from(u8::from(losses[values(&result)[0] as usize] == 0.0)) / seeds as f64;
        reported += result.decision.appraisal.probability_of_correct_selection.unwrap_or(0.0)
            / seeds as f64;
    }
    (correct, reported)
}

/// The same share when each alternative gets so many calls, each with a noise of sd 1.
fn share_correct_by_equal_allocation(calls_each: f64, losses: &[f64]) -> f64 {
    let mut rng = stream(&[7]);
    let mut trial = || {
        crate::math::stats::argmin(
            losses.iter().map(|loss| loss + standard_normal(&mut rng) / calls_each.sqrt()),
        )
    };
    (0..20_000).filter(|_| losses[trial()] == 0.0).count() as f64 / 20_000.0
}

#[test]
fn selection_needs_fewer_calls_than_equal_allocation_and_knows_its_chance() {
    let losses = [4.0, 0.6, 5.0, 3.0, 0.0, 6.0, 4.0, 3.0, 0.8, 5.0];
    let (correct, reported) = share_correct(json!({"kind": "selection"}), 60, &losses, 400);
    assert!(correct > share_correct_by_equal_allocation(9.0, &losses), "{correct}");
    assert!((correct - reported).abs() < 0.06, "{correct} against {reported}");
}

#[test]
fn the_knowledge_gradient_needs_fewer_calls_than_equal_allocation() {
    let losses: Vec<f64> = (0..20).map(|x| 0.5 * f64::from(x - 13).powi(2)).collect();
    // With the first design, this is 40 calls; equal allocation gets 80.
    let (correct, _) = share_correct(json!({"acquisition": "knowledge_gradient"}), 30, &losses, 20);
    assert!(correct > share_correct_by_equal_allocation(4.0, &losses), "{correct}");
}

#[test]
fn a_callers_decision_is_priced_beside_the_recommended_one() {
    let distribution = Distribution::Exponential { mean: 20.0 };
    let spec = inventory(json!([]));
    let (engine, result) = step(engine_with(&spec, &draw_rows(&[distribution], 3000, 1)), 1);
    let exact = |x: &[f64]| exact_cost(&spec, x, 20.0);
    let comparison = engine.evaluate(1, &[30.0, 90.0], &values(&result)).unwrap();
    let ([low, high], truth) =
        (comparison.difference.interval, exact(&[30.0, 90.0]) - exact(&values(&result)));
    assert!(
        0.0 < low && (low - 5.0..high + 5.0).contains(&truth) && high - low < 0.5 * truth,
        "{truth}: {:?}",
        comparison.difference
    );

    let spec = external(json!({"decision": [{"name": "x", "min": 0, "max": 30}]}));
    let (engine, _) = solve(&spec, &steady_rows(), 1, &|x, _, z| vec![(x[0] - 10.0).powi(2) + z]);
    let comparison = engine.evaluate(1, &[14.0], &[10.0]).unwrap();
    assert!(
        (comparison.difference.mean - 16.0).abs() < 1.0 && comparison.difference.interval[0] > 10.0,
        "{:?}",
        comparison.difference
    );
}
