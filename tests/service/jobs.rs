//! The simulator protocol: claims, leases and results.

use std::{collections::BTreeSet, thread};

use serde_json::{Value, json};

use crate::{
    harness::{Server, eventually, number},
    simulator::{FIRST_CALLS, bowl, external, rows, started},
};

#[test]
fn a_waiting_claim_gets_the_first_job_and_the_results_give_the_best_decision() {
    let server = Server::with_problem(&external());
    assert!(server.claim(json!({})).is_empty());
    let job = thread::scope(|scope| {
        let claim = scope.spawn(|| server.next_job(30.0));
        server.append("p", &rows());
        claim.join().unwrap()
    });
    assert_eq!(
        [&job["problem"], &job["lease_seconds"], &job["replications"]],
        [&json!("p"), &json!(30), &json!(2)]
    );
    assert!(job["seed"].as_u64().unwrap() < 1 << 32);
    assert_eq!(job["input"]["parameters"]["demand"]["family"], "exponential");
    assert!(server.answer(&job, &bowl(&job)));
    assert!(!server.answer(&job, &json!({"outputs": {"objective": [-1000, -1000]}})));
    server.work(bowl);
    assert!(!server.answer(&job, &bowl(&job)), "the stage has ended");

    server.assert_counted_once();
    let decision = server.fresh_decision("p");
    assert!((number(&decision["decision"]["x"]) - 3.0).abs() < 0.5, "{decision}");
    assert_eq!(server.progress(), Value::Null);
}

#[test]
fn the_status_tells_of_a_missing_worker_and_then_of_progress() {
    let server = started(&external());
    assert!(server.await_state("p", "no_worker").contains("`sim`"));
    server.get("/v1/problems/p/decision").error(409, "no worker");
    let jobs = server.claim(json!({"max": 3, "wait": 100, "worker": "a"}));
    server.claim(json!({"worker": "b"}));
    server.answer(&jobs[0], &bowl(&jobs[0]));
    assert_eq!(server.problem("p")["status"]["state"], "running");
    assert_eq!(
        server.progress(),
        json!({"calls_done": 1, "calls_failed": 0, "calls_planned": FIRST_CALLS, "jobs_out": 3, "workers": 2})
    );
}

#[test]
fn eight_workers_hold_eight_different_jobs_of_a_later_stage() {
    let server = started(&external());
    server.work(bowl);
    server.append("p", &[json!({"demand": 5})]);
    let jobs: Vec<Value> = thread::scope(|scope| {
        let claims: Vec<_> = (0..8).map(|_| scope.spawn(|| server.next_job(100.0))).collect();
        claims.into_iter().map(|claim| claim.join().unwrap()).collect()
    });
    let points: BTreeSet<_> =
        jobs.iter().map(|job| format!("{}{}", job["decision"], job["input"])).collect();
    assert!(points.len() > 4, "pending points were ignored: {points:?}");
    assert_eq!(server.progress()["jobs_out"], 8);
}

#[test]
fn a_silent_workers_job_is_offered_again_and_the_first_result_wins() {
    let server = started(&external());
    let first = server.next_job(0.1);
    eventually(|| (server.progress()["jobs_out"] == 0).then_some(()));
    let second = server.next_job(100.0);
    assert_eq!((&first["seed"], &first["decision"]), (&second["seed"], &second["decision"]));
    server.heartbeat(&first).error(410, "another worker");
    assert!(!server.answer(&first, &json!({"error": "late"})), "that try has been counted");
    assert_eq!(server.heartbeat(&second).json(200)["lease_seconds"], 100);
    assert!(server.answer(&first, &bowl(&first)));
    server.heartbeat(&second).error(410, "finished");
    assert!(!server.answer(&second, &bowl(&second)));
    server.work(bowl);
    server.assert_counted_once();
}

#[test]
fn a_heartbeat_takes_back_a_lapsed_job_that_nobody_has_claimed() {
    let server = started(&external());
    let job = server.next_job(2.0);
    eventually(|| (server.progress()["jobs_out"] == 0).then_some(()));
    server.heartbeat(&job).json(200);
    assert_ne!(server.next_job(100.0)["seed"], job["seed"]);
}

#[test]
fn a_job_has_three_tries_however_they_fail() {
    let server = started(&external());
    let seed = server.next_job(0.1)["seed"].clone();
    eventually(|| (server.progress()["jobs_out"] == 0).then_some(()));
    let second = server.next_job(100.0);
    server.post_to_job(&second, "result", "{}").error(422, "outputs");
    let third = server.next_job(100.0);
    assert_eq!([&second["seed"], &third["seed"]], [&seed; 2]);
    assert!(server.answer(&third, &json!({"error": "no licence"})));
    assert!(server.work(bowl).iter().all(|job| job["seed"] != seed));
    assert_eq!(server.assert_counted_once()[0]["error"], "no licence");
}

#[test]
fn a_bad_result_is_refused_with_the_reason_and_may_be_corrected() {
    let server = started(&external());
    let job = server.next_job(100.0);
    let refused =
        |body: &str, status, words| server.post_to_job(&job, "result", body).error(status, words);
    for word in ["NaN", "Infinity", "-Infinity", "null", "nan", "1e999"] {
        refused(&format!(r#"{{"outputs": {{"objective": [1, {word}]}}}}"#), 422, "finite");
        refused(&format!("{{\"outputs\": {{\"objective\": [1,\n{word}\n]}}}}"), 422, "finite");
    }
    refused(r#"{"outputs": {"objective": [1, 2, 3]}}"#, 422, "2 replications");
    refused(r#"{"outputs": {"cost": [1, 2]}}"#, 422, "`objective`");
    refused(r#"{"outputs": {"objective": 1}}"#, 422, "an array");
    refused(r#"{"outputs": {"objective": [1, 2]}, "error": "both"}"#, 422, "either");
    refused(r#"{"outputs": {"objective": [1, 2]}, "id": "other"}"#, 422, "`other`");
    refused("{", 400, "not valid JSON");
    assert_eq!(server.progress()["calls_done"], 0);
    assert!(server.answer(&job, &bowl(&job)));
    server.post_to_job(&json!({"id": "nothing"}), "result", "{}").error(404, "no such job");
}

#[test]
fn a_bad_claim_names_its_field() {
    let server = Server::start();
    for (claim, pointer) in [
        (json!({}), "/simulator"),
        (json!({"simulator": "sim", "max": 0}), "/max"),
        (json!({"simulator": "sim", "wait": -1}), "/wait"),
        (json!({"simulator": "sim", "lease_seconds": 1e300}), "/lease_seconds"),
        (json!({"simulator": "sim", "lease": 5}), "/lease"),
    ] {
        let error = server.send("POST", "/v1/jobs/claim", &claim).error(422, "No job");
        assert_eq!(error["errors"][0]["pointer"], pointer);
    }
}

#[test]
fn problems_that_share_a_simulator_take_turns() {
    let server = started(&external());
    let mut other = external();
    other["simulator"]["name"] = json!("another");
    for (name, spec) in [("q", external()), ("r", other)] {
        server.create(name, &spec);
        server.append(name, &rows());
    }
    let has_begun = |name| !server.problem(name)["status"]["progress"].is_null();
    eventually(|| ["p", "q", "r"].into_iter().all(has_begun).then_some(()));
    let one_by_one = (0..4).map(|_| server.next_job(100.0)).collect();
    for jobs in [one_by_one, server.claim(json!({"max": 4}))] {
        let count = |name: &str| jobs.iter().filter(|job| job["problem"] == name).count();
        assert_eq!([count("p"), count("q")], [2, 2]);
    }
}
