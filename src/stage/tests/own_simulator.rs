//! Searches on a user's simulator, against known optima.

use serde_json::{Value, json};

use super::{draw_rows, engine_with, finish, values, with};
use crate::domain::{OBJECTIVE, Observation};
use crate::forecast::Distribution;
use crate::math::normal::ln_expected_gain;
use crate::math::random::{standard_normal, stream};
use crate::simulate::{Job, JobInput, Outcome, Outputs};
use crate::spec::Spec;
use crate::stage::{Engine, Stage, StageResult};

const SD: f64 = 2.0;
/// The standard normal's 0.8 quantile.
const Z_80: f64 = 0.8416;

fn spec(size: usize, variable: Value, extra: Value) -> Spec {
    let named = |index: usize| with(json!({"name": format!("x{index}")}), &variable);
    let document = json!({
        "input": {"series": ["y"], "family": "normal", "regimes": 1},
        "simulator": {"kind": "external", "name": "own"},
        "decision": (0..size).map(named).collect::<Vec<_>>(),
    });
    Spec::parse(&with(document, &extra)).unwrap()
}

fn shop_spec(goods: usize, extra: Value) -> Spec {
    spec(goods, json!({"min": 0, "max": 60}), extra)
}

fn two_regimes() -> Value {
    json!({"input": {"series": ["y"], "family": "normal", "regimes": 2}})
}

fn rows(mean: f64, count: usize) -> Vec<Observation> {
    draw_rows(&[Distribution::Normal { mean, sd: 0.1 }], count, 1)
}

fn demand(good: usize, level: f64) -> f64 {
    level * (1.0 + 0.3 * (good % 5) as f64)
}

/// A newsvendor for each good, who pays 1 for a unit and 5 for one that is short.
fn shop(job: &Job) -> Outcome {
    let mut rng = stream(&[job.seed.into()]);
    let of_replication = |replication: usize| {
        let level = match &job.input {
            JobInput::Parameters(inputs) => inputs.marginals[0].draw(&mut rng),
            JobInput::Paths(paths) => paths.values[replication],
        };
        let short = |(good, x): (usize, &f64)| {
            (demand(good, level) + SD * standard_normal(&mut rng) - x).max(0.0)
        };
        let short: f64 = job.decision.iter().enumerate().map(short).sum();
        (job.decision.iter().sum::<f64>() + 5.0 * short, short)
    };
    let (costs, shorts) = (0..job.replications).map(of_replication).unzip();
    Ok(Outputs::from([(OBJECTIVE.to_owned(), costs), ("short".to_owned(), shorts)]))
}

fn expected_short(x: &[f64], level: f64) -> f64 {
    x.iter().enumerate().map(|(good, x)| ln_expected_gain(demand(good, level) - x, SD).exp()).sum()
}

fn expected_cost(x: &[f64], level: f64) -> f64 {
    x.iter().sum::<f64>() + 5.0 * expected_short(x, level)
}

/// The cost over that of stocking each good so many sds above its mean.
fn excess(result: &StageResult, level: f64, z: f64) -> f64 {
    let x = values(result);
    let best: Vec<f64> = (0..x.len()).map(|good| demand(good, level) + z * SD).collect();
    expected_cost(&x, level) / expected_cost(&best, level) - 1.0
}

fn run(
    mut engine: Engine,
    stages: std::ops::Range<u64>,
    simulate: impl Fn(&Job) -> Outcome,
) -> (Engine, StageResult) {
    for number in stages.start..stages.end - 1 {
        engine = finish(Stage::begin(engine, number).unwrap(), 8, &simulate).unwrap().0;
    }
    finish(Stage::begin(engine, stages.end - 1).unwrap(), 8, &simulate).unwrap()
}

fn warns(result: &StageResult, words: &str) -> bool {
    result.decision.warnings.concat().contains(words)
}

fn noiseless(loss: impl Fn(&[f64]) -> f64) -> impl Fn(&Job) -> Outcome {
    move |job| {
        Ok(Outputs::from([(OBJECTIVE.to_owned(), vec![loss(&job.decision); job.replications])]))
    }
}

#[test]
fn twelve_variables_come_near_their_optimum_on_parameters_and_on_paths() {
    for (kind, input) in [("real", "parameters"), ("integer", "paths")] {
        let simulator = json!({"simulator": {"kind": "external", "name": "own", "input": input}});
        let spec = spec(12, json!({"type": kind, "min": 0, "max": 60}), simulator);
        let (engine, first) = run(engine_with(&spec, &rows(10.0, 200)), 1..2, shop);
        assert!(excess(&first, 10.0, Z_80) < 0.12, "{:?}", first.decision);
        let (engine, last) = run(engine, 2..7, shop);
        assert!(
            excess(&last, 10.0, Z_80) < 0.02 && last.decision.evaluations == 30,
            "{:?}",
            last.decision
        );
        assert!(!warns(&last, "settled"), "{:?}", last.decision);
        let served = values(&last);
        assert!(last.simulations.iter().filter(|call| call.decision == served).count() >= 3);
        let cost = expected_cost(&served, 10.0);
        assert!((last.decision.appraisal.objective.mean / cost - 1.0).abs() < 0.03);

        let more: Vec<f64> = served.iter().map(|x| x + 1.0).collect();
        let difference = engine.evaluate(7, &more, &served).unwrap().difference;
        assert!(
            (difference.mean - (expected_cost(&more, 10.0) - cost)).abs() < 2.5,
            "{difference:?}"
        );
    }
}

#[test]
fn the_named_searches_improve_on_their_start() {
    for (kind, most) in [("response_surface", 0.04), ("random_search", 0.1)] {
        let spec = shop_spec(6, json!({"optimizer": {"kind": kind}}));
        let (_, result) = run(engine_with(&spec, &rows(10.0, 200)), 1..5, shop);
        assert!(excess(&result, 10.0, Z_80) < most, "{kind}: {:?}", result.decision);
    }
}

#[test]
fn a_regime_that_was_met_before_is_served_well_at_once() {
    let history: Vec<_> =
        [10.0, 20.0, 10.0, 20.0, 10.0].into_iter().flat_map(|mean| rows(mean, 60)).collect();
    let (mut engine, _) = run(engine_with(&shop_spec(6, two_regimes()), &history), 1..5, shop);
    engine.observe(300, &rows(20.0, 1));
    let (mut engine, busy) = run(engine, 5..9, shop);
    assert!(excess(&busy, 20.0, Z_80) < 0.04, "{:?}", busy.decision);
    engine.observe(301, &rows(10.0, 1));
    let (_, back) = run(engine, 9..10, shop);
    assert!(
        excess(&back, 10.0, Z_80) < 0.04 && back.decision.evaluations == 30,
        "{:?}",
        back.decision
    );
}

/// Each regime's decision costs the other many times its own, which is steep and no cliff.
#[test]
fn a_decision_that_is_ruinous_in_another_regime_does_not_stall_the_search() {
    let steep = |job: &Job| {
        let mut outputs = shop(job)?;
        let shorts = outputs["short"].clone();
        let costs = outputs.get_mut(OBJECTIVE).unwrap().iter_mut().zip(shorts);
        costs.for_each(|(cost, short)| *cost += 0.5 * (short - 20.0).max(0.0).powf(1.5));
        Ok(outputs)
    };
    let history: Vec<_> =
        [10.0, 20.0, 10.0, 20.0].into_iter().flat_map(|mean| rows(mean, 80)).collect();
    let (mut engine, _) = run(engine_with(&shop_spec(12, two_regimes()), &history), 1..7, steep);
    engine.observe(320, &rows(10.0, 1));
    let (mut engine, calm) = run(engine, 7..12, steep);
    assert!(excess(&calm, 10.0, Z_80) < 0.04, "{:?}", calm.decision);
    engine.observe(321, &rows(20.0, 1));
    let (_, back) = run(engine, 12..13, steep);
    assert!(excess(&back, 20.0, Z_80) < 0.04, "{:?}", back.decision);
}

#[test]
fn many_variables_keep_a_limit_on_an_output() {
    // Equal goods share the shortage equally, at this many sds above their means.
    let (z, allowed) = (1.5, 8.0 * ln_expected_gain(-1.5 * SD, SD).exp());
    let objective = json!({"objective": {"constraints": [{"output": "short", "max": allowed}]}});
    let spec = shop_spec(8, objective);
    let (_, result) = run(engine_with(&spec, &rows(10.0, 200)), 1..8, shop);
    let short = expected_short(&values(&result), 10.0);
    assert!(
        short < 1.3 * allowed && excess(&result, 10.0, z) < 0.05,
        "{short}: {:?}",
        result.decision
    );
}

#[test]
fn many_variables_are_chosen_for_the_worst_regime_under_cvar() {
    let extra =
        with(two_regimes(), &json!({"objective": {"risk": {"kind": "cvar", "level": 0.95}}}));
    // The busy regime comes next with a chance of about 0.1, which the mean would all but ignore.
    let history: Vec<_> =
        (0..21).flat_map(|spell| rows(if spell % 2 == 0 { 10.0 } else { 15.0 }, 10)).collect();
    let (_, result) = run(engine_with(&shop_spec(6, extra), &history), 1..7, shop);
    assert!(excess(&result, 15.0, Z_80) < 0.03, "{:?}", result.decision);
}

#[test]
fn a_stage_goes_on_from_the_results_that_it_is_told_after_a_restart() {
    let simulator = json!({"simulator": {"kind": "external", "name": "own", "input": "paths"}});
    let engine = engine_with(&shop_spec(8, simulator), &rows(10.0, 200));
    for told in [21, 43] {
        let (mut before, mut after) =
            (Stage::begin(engine.clone(), 1).unwrap(), Stage::begin(engine.clone(), 1).unwrap());
        for _ in 0..told {
            let job = before.ask(1).remove(0);
            after.adopt(job.clone());
            [&mut before, &mut after]
                .into_iter()
                .for_each(|stage| stage.tell(job.clone(), shop(&job)));
        }
        let (_, result) = finish(after, 1, shop).unwrap();
        assert!(
            result.decision.evaluations == 46 && excess(&result, 10.0, Z_80) < 0.15,
            "{:?}",
            result.decision
        );
    }
}

#[test]
fn a_cliff_or_a_failure_beside_the_optimum_is_avoided() {
    for size in [2, 6] {
        let bowl = |x: &[f64]| {
            x.iter().zip([0.3, 0.7].repeat(3)).map(|(x, best)| (x - best).powi(2)).sum::<f64>()
        };
        for (seed, beyond) in [1000.0, 1e9, f64::NAN].into_iter().enumerate() {
            let loss = |x: &[f64]| if x[0] > 0.8 || x[1] > 0.75 { beyond } else { bowl(x) };
            let spec = spec(size, json!({"min": 0, "max": 1}), json!({"seed": seed}));
            let (_, result) =
                run(engine_with(&spec, &rows(10.0, 50)), 1..size as u64 / 2 + 1, noiseless(loss));
            let (found, reported) =
                (loss(&values(&result)), result.decision.appraisal.objective.mean);
            assert!(
                found < 0.02 && (reported - found).abs() < 0.01,
                "{beyond}: {:?}",
                result.decision
            );
        }
    }
}

#[test]
fn costs_that_soar_near_a_lower_bound_do_not_trap_the_search() {
    let loss = |x: &[f64]| x.iter().map(|x| x + x.recip()).sum::<f64>();
    for seed in 0..3 {
        let spec = spec(12, json!({"min": 0.01, "max": 25, "start": 9}), json!({"seed": seed}));
        let (_, result) = run(engine_with(&spec, &rows(10.0, 50)), 1..4, noiseless(loss));
        assert!(loss(&values(&result)) < 1.05 * 24.0, "{:?}", result.decision);
    }
}

#[test]
fn a_plateau_is_left() {
    let loss = |x: &[f64]| x.iter().map(|x| (x - 2.0).powi(2)).sum::<f64>().min(40.0);
    let spec = spec(6, json!({"min": 0, "max": 10, "start": 9}), json!({}));
    let (_, result) = run(engine_with(&spec, &rows(10.0, 50)), 1..3, noiseless(loss));
    assert!(loss(&values(&result)) < 0.5, "{:?}", result.decision);
}

#[test]
fn todays_practice_stays_unless_another_is_shown_to_be_better() {
    for size in [2, 6] {
        let spec = spec(size, json!({"min": 0, "max": 10, "start": 3.25}), json!({}));
        let served = |best: f64| {
            let loss = |x: &[f64]| 50.0 + x.iter().map(|x| (x - best).abs()).sum::<f64>();
            values(&run(engine_with(&spec, &rows(10.0, 50)), 1..3, noiseless(loss)).1)
        };
        assert_eq!(served(3.25), vec![3.25; size]);
        assert!(served(6.0).iter().all(|x| (x - 6.0).abs() < 0.7), "{:?}", served(6.0));
    }
}

#[test]
fn a_start_must_be_whole_and_feasible() {
    let refusal = |decision: Value| {
        let document = json!({
            "input": {"series": ["y"]}, "simulator": {"kind": "external", "name": "own"}, "decision": decision,
            "constraints": [{"terms": {"a": 1, "b": 1}, "max": 3}],
        });
        format!("{:?}", Spec::parse(&document).unwrap_err())
    };
    let pair = |a: Value, b: Value| json!([{"name": "a", "min": 0, "max": 2, "start": a}, {"name": "b", "min": 0, "max": 2, "start": b}]);
    assert!(refusal(pair(json!(1), Value::Null)).contains("`b` needs one too"));
    assert!(refusal(pair(json!(1), json!(5))).contains("the `start` of `b` must be at most 2"));
    assert!(refusal(pair(json!(2), json!(2))).contains("breaks a constraint"));
}

#[test]
fn a_bound_that_holds_the_decision_back_and_a_search_that_has_not_settled_are_named() {
    for size in [2, 6] {
        let result = |max: f64| {
            let spec = spec(size, json!({"min": 0, "max": max}), json!({}));
            run(engine_with(&spec, &rows(10.0, 200)), 1..4, shop).1
        };
        let (tight, wide) = (result(13.0), result(40.0));
        assert!(
            warns(&tight, "`x1` is at its `max` of 13") && !warns(&tight, "`x0`"),
            "{:?}",
            tight.decision
        );
        assert!(!warns(&wide, "bound"), "{:?}", wide.decision);
    }
    let spec = shop_spec(30, json!({"budget": {"initial_points": 10}}));
    let (_, result) = run(engine_with(&spec, &rows(10.0, 200)), 1..2, shop);
    assert!(
        excess(&result, 10.0, Z_80) > 0.05 && warns(&result, "more simulator calls"),
        "{:?}",
        result.decision
    );
}
