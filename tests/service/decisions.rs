use std::thread;

use serde_json::{Value, json};

use crate::harness::{Server, demand, history, inventory, number};

/// The exact long-run cost per period of the example's (s, S) policy under exponential demand.
fn exact_cost(decision: &Value, mean: f64) -> f64 {
    let (s, up_to) = (
        number(&decision["decision"]["reorder_point"]),
        number(&decision["decision"]["order_up_to"]),
    );
    let cycle = 100.0
        + (s - mean + (up_to * up_to - s * s) / (2.0 * mean))
        + 101.0 * mean * (-s / mean).exp();
    mean + cycle / (1.0 + (up_to - s) / mean)
}

#[test]
fn before_the_first_decision_the_answer_says_what_is_lacking() {
    let server = Server::with_problem(&inventory());
    for route in ["decision", "decision?wait=0.05", "model"] {
        let reply = server.get(&format!("/v1/problems/p/{route}"));
        reply.error(409, "Too few rows: 0 stored");
        assert_eq!(reply.header("retry-after"), "1");
    }
}

#[test]
fn decisions_simulations_and_the_model_are_on_record() {
    let server = Server::with_problem(&inventory());
    let mut first = server.step("p", &history(1));
    let second = server.step("p", &[json!({"demand": 25})]);
    assert_eq!((&second["stage"], &second["observations"]), (&json!(2), &json!(101)));
    let objective = &second["objective"];
    assert!(
        (number(&objective["interval"][0])..number(&objective["interval"][1]))
            .contains(&number(&objective["mean"]))
    );
    assert_eq!(server.problem("p")["status"]["state"], "ready");
    assert_eq!(
        server.get("/v1/problems/p/model").json(200)["regimes"].as_array().unwrap().len(),
        2
    );

    let simulations = server.list("/v1/problems/p/simulations", 7);
    for decision in [&first, &second] {
        let count = simulations
            .iter()
            .filter(|simulation| simulation["stage"] == decision["stage"])
            .count();
        assert_eq!(decision["evaluations"], count);
    }
    first["stale"] = json!(true);
    assert_eq!(server.list("/v1/problems/p/decisions", 1), [first, second]);
}

#[test]
fn a_stationary_stream_gives_a_policy_within_two_percent_of_the_best() {
    let server = Server::with_problem(&inventory());
    let rows = demand(1, &[(2010, 20.0)]);
    let mut decision = server.step("p", &rows[..2000]);
    for row in rows[2000..].chunks(1) {
        decision = server.step("p", row);
    }
    let cost = exact_cost(&decision, 20.0);
    assert!((147.0..=1.02 * 147.03).contains(&cost), "{cost} for {decision}");
}

#[test]
fn the_decision_moves_with_the_regime() {
    let server = Server::with_problem(&inventory());
    server.step("p", &history(2));
    let after_spell = |seed, mean| {
        demand(seed, &[(8, mean)])
            .chunks(2)
            .map(|rows| server.step("p", rows))
            .collect::<Vec<_>>()
            .remove(3)
    };
    let (low, high) = (after_spell(3, 1.0), after_spell(4, 20.0));
    assert!(number(&low["regimes"][0]["probability"]) > 0.7, "{low}");
    assert!(number(&high["regimes"][1]["probability"]) > 0.7, "{high}");
    assert!(exact_cost(&low, 1.0) < 0.8 * exact_cost(&high, 1.0), "{low} {high}");
    assert!(exact_cost(&high, 20.0) < 0.8 * exact_cost(&low, 20.0), "{low} {high}");
}

#[test]
fn problems_that_always_have_new_rows_do_not_starve_another() {
    let server = &Server::with_problem(&inventory());
    let cores = thread::available_parallelism().unwrap().get();
    let busy: Vec<_> = (0..=cores).map(|index| format!("busy-{index}")).collect();
    for name in &busy {
        server.create(name, &inventory());
        server.append(name, &history(1));
    }
    thread::scope(|scope| {
        let quiet = scope.spawn(|| server.step("p", &history(1)));
        while !quiet.is_finished() {
            for name in &busy {
                server.append(name, &[json!({"demand": 20})]);
            }
        }
        assert_eq!(quiet.join().unwrap()["stage"], 1);
    });
}

#[test]
fn a_stage_that_cannot_decide_gives_its_reason_and_runs_again_on_new_rows() {
    let server = Server::with_problem(&inventory());
    server.append("p", &vec![json!({"demand": null}); 50]);
    server.get("/v1/problems/p/decision?wait=3600").error(409, "`demand` has 0 values");
    assert_eq!(server.problem("p")["status"]["state"], "failed");
    let decision = server.step("p", &history(1));
    assert_eq!((&decision["stage"], &decision["observations"]), (&json!(1), &json!(150)));
}
