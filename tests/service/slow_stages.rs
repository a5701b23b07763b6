//! What can happen while a stage waits for an external simulator.

use serde_json::{Value, json};

use crate::{
    harness::{eventually, number},
    simulator::{FIRST_CALLS, bowl, external, rows, started},
};

#[test]
fn a_killed_service_resumes_its_stage_with_the_results_and_the_leases() {
    let mut server = started(&external());
    let done: Vec<Value> = (0..8)
        .map(|_| server.next_job(100.0))
        .inspect(|job| assert!(server.answer(job, &bowl(job))))
        .collect();
    let (held, lost) = (server.next_job(100.0), server.next_job(1.0));
    server.append("p", &[json!({"demand": 5})]);
    server.change("p", &json!({"budget": {"replications": 3}, "paused": true}));
    server.crash_and_restart();

    server.heartbeat(&held).json(200);
    assert!(!server.answer(&done[0], &bowl(&done[0])));
    assert!(server.answer(&held, &bowl(&held)));
    server.change("p", &json!({"paused": false}));
    let rest: Vec<Value> = (9..FIRST_CALLS)
        .map(|_| server.next_job(100.0))
        .inspect(|job| assert!(server.answer(job, &bowl(job))))
        .collect();
    assert!(rest.iter().any(|job| job["seed"] == lost["seed"]));

    assert_eq!(server.next_job(100.0)["replications"], 3, "the next stage has the new budget");
    let decision = server.get("/v1/problems/p/decision").json(200);
    assert_eq!(
        (&decision["observations"], &decision["stale"]),
        (&json!(rows().len()), &json!(true))
    );
    let seeds = |calls: &[Value]| {
        let mut seeds: Vec<_> = calls.iter().map(|call| call["seed"].as_u64()).collect();
        seeds.sort_unstable();
        seeds
    };
    assert_eq!(
        seeds(&server.list("/v1/problems/p/simulations", 100)),
        seeds(&[done, vec![held], rest].concat())
    );
}

#[test]
fn a_result_that_cannot_be_stored_is_not_acknowledged_until_it_is() {
    let server = started(&external());
    let job = server.next_job(100.0);
    server.tamper(
        "CREATE TRIGGER fault BEFORE INSERT ON jobs BEGIN SELECT raise(ABORT, 'no room'); END",
    );
    std::thread::scope(|scope| {
        let answer = scope.spawn(|| server.answer(&job, &bowl(&job)));
        assert!(server.await_state("p", "failed").contains("no room"));
        assert!(!answer.is_finished());
        server.tamper("DROP TRIGGER fault");
        assert!(answer.join().unwrap());
    });
    server.work(bowl);
    server.assert_counted_once();
}

#[test]
fn new_rows_join_a_stage_until_its_first_job_and_never_hold_it_up() {
    let server = started(&external());
    eventually(|| server.progress().as_object().map(drop));
    server.append("p", &[json!({"demand": 5})]);
    for _ in 0..FIRST_CALLS {
        let job = server.next_job(100.0);
        server.append("p", &[json!({"demand": 5})]);
        assert!(server.answer(&job, &bowl(&job)));
    }
    server.next_job(100.0);
    assert_eq!(server.get("/v1/problems/p/decision").json(200)["observations"], rows().len() + 1);
}

#[test]
fn a_passed_deadline_waits_for_one_result_and_withdraws_the_rest() {
    let mut spec = external();
    spec["budget"]["deadline_seconds"] = json!(0.2);
    let mut server = started(&spec);
    let jobs = server.claim(json!({"max": 2, "wait": 100}));
    server.get("/v1/problems/p/decision?wait=0.3").error(409, "running");
    server.crash_and_restart();
    assert!(server.answer(&jobs[0], &bowl(&jobs[0])));
    server.heartbeat(&jobs[1]).error(410, "withdrawn");
    assert!(!server.answer(&jobs[1], &bowl(&jobs[1])));
    let decision = server.fresh_decision("p");
    assert_eq!(decision["evaluations"], 1);
    assert_ne!(decision["warnings"], json!([]));
}

#[test]
fn a_deadline_that_is_set_in_mid_stage_ends_it() {
    let server = started(&external());
    for job in server.claim(json!({"max": 4, "wait": 100})) {
        server.answer(&job, &bowl(&job));
    }
    server.change("p", &json!({"budget": {"deadline_seconds": 1}}));
    assert_eq!(server.fresh_decision("p")["evaluations"], 4);
}

#[test]
fn a_paused_stage_takes_results_and_a_deleted_one_gives_its_successor_none() {
    let server = started(&external());
    let jobs = server.claim(json!({"max": 2, "wait": 100}));
    server.change("p", &json!({"paused": true}));
    assert!(server.claim(json!({"wait": 0.05})).is_empty());
    assert!(server.answer(&jobs[0], &bowl(&jobs[0])));

    assert_eq!(server.request("DELETE", "/v1/problems/p", &[], "").status, 204);
    server.create("p", &external());
    server.append("p", &rows());
    assert_eq!(server.claim(json!({"max": 2, "wait": 100})).len(), 2);
    server.heartbeat(&jobs[1]).error(410, "withdrawn");
    assert!(!server.answer(&jobs[1], &bowl(&jobs[1])));
    assert_eq!(server.progress()["calls_done"], 0);
}

#[test]
fn a_simulator_that_always_fails_ends_the_stage_early_with_its_own_words() {
    let mut spec = external();
    spec["budget"]["evaluations"] = json!(40);
    let server = started(&spec);
    let tries =
        server.work(|_| json!({"error": format!("KeyError: 'nurses' {}", "é".repeat(50_000))}));
    assert_eq!(tries.len(), 30);
    let detail = server.await_state("p", "failed");
    assert!(detail.contains("KeyError: 'nurses'") && detail.len() < 5000, "{detail}");
    server.get("/v1/problems/p/decision?wait=100").error(409, "KeyError");

    server.change("p", &json!({}));
    server.work(bowl);
    assert!(!server.answer(&tries[0], &bowl(&tries[0])));
    assert_eq!(server.fresh_decision("p")["stage"], 1);
}

#[test]
fn a_region_in_which_the_simulator_fails_is_avoided() {
    let server = started(&external());
    let fails = |job: &Value| number(&job["decision"]["x"]) < 5.0;
    let simulate = |job: &Value| if fails(job) { json!({"error": "unstable"}) } else { bowl(job) };
    server.work(simulate);
    let first = server.fresh_decision("p");
    assert!(first["warnings"].to_string().contains("unstable"), "{first}");
    server.append("p", &[json!({"demand": 5})]);
    let later = server.work(simulate);
    assert!(
        later.iter().all(|job| number(&job["decision"]["x"]) > 3.5),
        "the bowl's bottom is known to fail"
    );
    let decision = server.fresh_decision("p");
    assert!((4.9..6.5).contains(&number(&decision["decision"]["x"])), "{decision}");
}
