//! Specs and requests whose fields are each within their limit, and together too much.

use serde_json::{Value, json};

use crate::harness::{Server, eventually, history, inventory, newsvendor, noise};
use crate::simulator::{bowl, external, started};

fn production(series: usize, input: Value) -> Value {
    let mut spec = json!({"input": input, "simulator": {"kind": "production", "backorder_cost": vec![5; series], "holding_cost": 1}});
    spec["input"]["series"] = (0..series).map(|index| format!("s{index}")).collect();
    spec
}

fn with_endless_stages() -> Server {
    let mut spec = inventory();
    spec["budget"] = json!({"evaluations": 100_000, "replications": 200});
    Server::with_problem(&spec)
}

fn await_calls(server: &Server) {
    eventually(|| (server.progress()["calls_done"].as_u64() > Some(0)).then_some(()));
}

#[test]
fn a_product_that_is_too_large_is_refused_by_name() {
    let server = Server::with_problem(&inventory());
    for (spec, words) in [
        (production(80, json!({"family": "poisson", "regimes": 12, "season": 900})), "regimes × "),
        (production(100, json!({"family": "var", "regimes": 16})), "regimes × "),
        (
            production(90, json!({"family": "normal", "window": 100_000})),
            "rows in the window × series",
        ),
    ] {
        server.send("PUT", "/v1/problems/q", &spec).error(422, words);
    }
    let budget = json!({"budget": {"evaluations": 90_000, "replications": 90_000}});
    server.send("PATCH", "/v1/problems/p", &budget).error(422, "calls × replications");
    // A newsvendor's replication is of many periods.
    let mut spec = newsvendor("demand", 9);
    spec["budget"] = json!({"evaluations": 30_000, "replications": 30_000});
    server.send("PUT", "/v1/problems/q", &spec).error(422, "simulated periods");
}

#[test]
fn a_stored_spec_over_a_limit_opens_with_its_rows_and_can_be_mended() {
    let mut server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    server.kill();
    server.tamper("UPDATE problems SET spec = json_set(spec, '$.budget.evaluations', 90000, '$.budget.replications', 90000)");
    server.crash_and_restart();
    assert_eq!(server.list("/v1/problems/p/observations", 1000).len(), 100);
    server.send("PUT", "/v1/problems/p", &server.problem("p")["spec"]).json(200);
    server.change("p", &json!({"budget": {"evaluations": 80_000}}));
    server.change("p", &json!({"budget": {"evaluations": 5, "replications": 5}}));
    assert_eq!(server.step("p", &history(2)[..1])["stage"], 2);
}

#[test]
fn a_result_of_too_many_values_is_refused_and_the_job_stays_open() {
    let server = started(&external());
    let job = server.next_job(60.0);
    let result = format!(r#"{{"outputs": {{"objective": [{}0]}}}}"#, "0,".repeat(2_100_000));
    server.post_to_job(&job, "result", &result).error(422, "2000000");
    assert!(server.answer(&job, &bowl(&job)));
}

#[test]
fn a_fit_can_be_cancelled() {
    let input = json!({"family": "var", "regimes": 16, "window": 40_000});
    let server = Server::with_problem(&production(25, input));
    let mut values = noise(1).map(|z| format!("{:.1}", 9.0 + z));
    let header = (0..25).map(|index| format!("s{index}")).collect::<Vec<_>>().join(",");
    let rows: String = (0..8000)
        .map(|_| format!("\n{}", values.by_ref().take(25).collect::<Vec<_>>().join(",")))
        .collect();
    server.upload("p", "text/csv", &(header + &rows)).json(200);
    server.await_state("p", "running");
    assert_eq!(server.request("DELETE", "/v1/problems/p/stage", &[], "").status, 202);
    assert!(server.await_state("p", "failed").contains("cancelled"));
    assert!(server.list("/v1/problems/p/simulations", 10).is_empty());
    server.change("p", &json!({}));
    assert_ne!(server.problem("p")["status"]["state"], "failed");
}

#[test]
fn a_stage_during_which_the_process_keeps_dying_is_not_run_again() {
    let mut server = with_endless_stages();
    server.create("other", &inventory());
    server.append("p", &history(1));
    for _ in 0..3 {
        await_calls(&server);
        server.crash_and_restart();
    }
    for _ in 0..2 {
        assert!(server.await_state("p", "failed").contains("died"));
        server.crash_and_restart();
    }
    server.step("other", &history(1));
    server.change("p", &json!({"budget": {"evaluations": 5, "replications": 5}}));
    assert_eq!(server.fresh_decision("p")["stage"], 1);
}

#[cfg(unix)]
#[test]
fn orderly_stops_are_not_held_against_a_stage() {
    let mut server = with_endless_stages();
    server.append("p", &history(1));
    for _ in 0..4 {
        await_calls(&server);
        crate::harness::terminate(&server.process);
        server.process.wait().unwrap();
        server.crash_and_restart();
    }
    await_calls(&server);
}
