//! Jobs that carry scenario paths, and stages of many calls.

use serde_json::{Value, json};

use crate::{
    harness::{Server, eventually, history, inventory, number},
    simulator::{bowl, external, rows, started},
};

fn on_paths(horizon: usize, replications: usize) -> Value {
    let mut spec = external();
    spec["simulator"] =
        json!({"kind": "external", "name": "sim", "input": "paths", "horizon": horizon});
    spec["budget"]["replications"] = json!(replications);
    spec
}

fn paths(job: &Value) -> Vec<Vec<f64>> {
    let values = |path: &Value| path["demand"].as_array().unwrap().iter().map(number).collect();
    job["input"]["paths"].as_array().unwrap().iter().map(values).collect()
}

/// The squared miss along each path, which is least at the mean demand.
fn miss(job: &Value) -> Value {
    let x = number(&job["decision"]["x"]);
    let cost = |path: &Vec<f64>| path.iter().map(|demand| (x - demand).powi(2)).sum::<f64>();
    json!({"outputs": {"objective": paths(job).iter().map(cost).collect::<Vec<_>>()}})
}

#[track_caller]
fn assert_finds_the_mean(server: &Server) {
    let mean = rows().iter().map(|row| number(&row["demand"])).sum::<f64>() / rows().len() as f64;
    let decision = server.fresh_decision("p");
    assert!((number(&decision["decision"]["x"]) - mean).abs() < 1.0, "{mean}: {decision}");
}

#[test]
fn a_job_has_one_path_per_replication_and_the_same_ones_after_a_crash() {
    let mut server = started(&on_paths(6, 50));
    let first = server.next_job(0.1);
    assert!(first["input"].get("parameters").is_none() && first.get("state").is_none());
    assert_eq!(paths(&first).len(), 50);
    assert!(paths(&first).iter().all(|path| path.len() == 6 && path.iter().all(|y| *y >= 0.0)));
    server.crash_and_restart();
    let jobs = server.work(miss);
    assert!(
        jobs.iter()
            .any(|job| ["seed", "decision", "input"].iter().all(|part| job[part] == first[part]))
    );
    assert_finds_the_mean(&server);
}

#[test]
fn spsa_takes_hundreds_of_calls_in_batches_and_resumes_among_them() {
    let mut spec = on_paths(4, 10);
    spec["optimizer"] = json!({"kind": "spsa"});
    spec["budget"]["evaluations"] = json!(301);
    let mut server = started(&spec);
    for _ in 0..25 {
        for job in server.claim(json!({"max": 8, "wait": 100})) {
            assert!(server.answer(&job, &miss(&job)));
        }
    }
    server.crash_and_restart();
    assert_eq!(server.work(miss).len(), 101);
    assert_finds_the_mean(&server);
    assert_eq!(server.list("/v1/problems/p/simulations", 100).len(), 301);
}

#[test]
fn a_claim_of_large_jobs_is_cut_short_and_the_rest_stay_on_offer() {
    let server = started(&on_paths(1000, 700));
    let claim = json!({"max": 1000, "wait": 100, "lease_seconds": 1000});
    assert_eq!(server.claim(claim).len(), 2);
    let job = server.next_job(1000.0);
    assert!(server.answer(&job, &miss(&job)));
    assert_eq!(server.progress()["jobs_out"], 2);
}

#[test]
fn the_calls_of_a_failed_stage_are_listed_and_teach_the_next_try_nothing() {
    let mut server = started(&external());
    server.work(|_| json!({"error": "no licence"}));
    let failed = server.list("/v1/problems/p/simulations", 100);
    assert_eq!(failed.len(), 10);
    assert!(failed.iter().all(|call| call["error"] == "no licence" && call["abandoned"] == true));

    server.crash_and_restart();
    server.work(bowl);
    let untroubled = started(&external());
    untroubled.work(bowl);
    let calls = untroubled.list("/v1/problems/p/simulations", 100);
    assert_eq!(server.list("/v1/problems/p/simulations", 100), [failed, calls].concat());
}

#[test]
fn a_built_in_stage_shows_its_progress_and_gives_up_its_core_when_deleted() {
    let mut spec = inventory();
    spec["simulator"]["horizon"] = json!(1000);
    spec["optimizer"] = json!({"kind": "spsa"});
    spec["budget"] = json!({"evaluations": 10_000, "replications": 2000});
    let server = Server::start();
    // Each of these would hold a core for many minutes.
    for _ in 0..std::thread::available_parallelism().unwrap().get() {
        server.create("p", &spec);
        server.append("p", &history(1));
        let progress = eventually(|| {
            Some(server.progress()).filter(|progress| progress["calls_done"].as_u64() > Some(0))
        });
        assert!(number(&progress["calls_planned"]) > 9000.0, "{progress}");
        assert_eq!(server.request("DELETE", "/v1/problems/p", &[], "").status, 204);
    }
    server.create("p", &inventory());
    server.step("p", &history(1));
    assert!(server.progress().is_null());
}
