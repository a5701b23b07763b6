use serde_json::{Value, json};

use crate::{
    harness::{Server, eventually, history, inventory},
    stream::follow,
};

fn endless() -> Value {
    let mut spec = inventory();
    spec["budget"] = json!({"evaluations": 100_000, "replications": 200});
    spec
}

fn external() -> Value {
    let mut spec = inventory();
    spec["simulator"] = json!({"kind": "external", "name": "sim"});
    spec
}

#[test]
fn a_spec_past_a_limit_is_refused_with_that_limit() {
    let server = Server::start();
    let names = |count: usize| (0..count).map(|index| format!("n{index}"));
    let variables: Value =
        names(101).map(|name| json!({"name": name, "min": 0, "max": 1})).collect();
    for (pointer, value, words) in [
        ("/input/series", names(101).collect(), "100"),
        ("/input/regimes", json!(17), "16"),
        ("/decision", variables, "100"),
        ("/budget/evaluations", json!(100_001), "100000"),
        ("/budget/replications", json!(100_001), "100000"),
        (
            "/simulator",
            json!({"kind": "external", "name": "s", "input": "paths", "horizon": 1001}),
            "1000",
        ),
    ] {
        let mut spec = external();
        *spec.pointer_mut(pointer).unwrap() = value;
        server.send("PUT", "/v1/problems/p", &spec).error(422, words);
    }
}

#[test]
fn the_deepest_state_survives_a_restart_and_a_deeper_one_is_refused() {
    let mut server = Server::with_problem(&external());
    let nested = |depth: usize| format!("{}1{}", r#"{"a":"#.repeat(depth), "}".repeat(depth));
    let report = |depth| server.request("PUT", "/v1/problems/p/state", &[], &nested(depth));
    report(100_000).error(400, "nested");
    report(121).error(422, "120 deep");
    report(120).json(200);
    server.append("p", &history(1));
    let claim = json!({"simulator": "sim", "wait": 60});
    let id = server.send("POST", "/v1/jobs/claim", &claim).json(200)["jobs"][0]["id"].clone();
    server.crash_and_restart();
    server
        .send("POST", &format!("/v1/jobs/{}/heartbeat", id.as_str().unwrap()), &json!({}))
        .json(200);
}

#[test]
fn past_the_rate_a_caller_is_told_to_wait_and_others_are_served() {
    let server = Server::start_with(&[("REGIMEN_MAX_RATE", "2"), ("REGIMEN_TOKEN", "a")]);
    let other = server.output("token create other --role read");
    let refusal = eventually(|| Some(server.problems_for("a")).filter(|reply| reply.status != 200));
    refusal.error(429, "2 requests a second");
    assert_eq!(refusal.header("retry-after"), "1");
    assert_eq!([server.problems_for(&other).status, server.get("/healthz").status], [200, 200]);
    eventually(|| (server.problems_for("a").status == 200).then_some(()));
}

#[test]
fn past_the_limit_only_requests_that_would_wait_are_refused() {
    let server = Server::start_with(&[("REGIMEN_MAX_WAITING", "1")]);
    server.create("p", &inventory());
    server.create("empty", &inventory());
    server.step("p", &history(1));
    let stream = follow(&server, "", &[]);
    server.get("/v1/problems/empty/decision?wait=60").error(429, "--max-waiting");
    server
        .send("POST", "/v1/jobs/claim", &json!({"simulator": "s", "wait": 60}))
        .error(429, "waiting");
    server.fresh_decision("p");
    drop(stream);
    server.append("p", &history(2)[..1]);
    eventually(|| {
        (server.get("/v1/problems/empty/decision?wait=0.01").status == 409).then_some(())
    });
}

#[test]
fn endless_stages_on_every_core_starve_no_one_and_can_be_cancelled() {
    let server = Server::with_problem(&inventory());
    let cores = std::thread::available_parallelism().unwrap().get();
    let names: Vec<String> = (0..cores).map(|index| format!("huge-{index}")).collect();
    for name in &names {
        server.create(name, &endless());
        server.append(name, &history(1));
    }
    names.iter().for_each(|name| drop(server.await_state(name, "running")));
    server.step("p", &history(1));

    let cancel =
        |name: &str| server.request("DELETE", &format!("/v1/problems/{name}/stage"), &[], "");
    cancel("p").error(409, "no stage");
    for name in &names {
        assert_eq!(cancel(name).status, 202);
        assert!(server.await_state(name, "failed").contains("cancelled"));
    }
    server.change("huge-0", &json!({"budget": {"evaluations": 5, "replications": 5}}));
    assert_eq!(server.fresh_decision("huge-0")["stage"], 1);
}

#[test]
fn a_cancelled_stage_withdraws_its_jobs() {
    let server = Server::with_problem(&external());
    server.append("p", &history(1));
    let jobs =
        server.send("POST", "/v1/jobs/claim", &json!({"simulator": "sim", "wait": 60})).json(200);
    assert_eq!(server.request("DELETE", "/v1/problems/p/stage", &[], "").status, 202);
    server.await_state("p", "failed");
    let heartbeat = format!("/v1/jobs/{}/heartbeat", jobs["jobs"][0]["id"].as_str().unwrap());
    server.send("POST", &heartbeat, &json!({})).error(410, "withdrawn");
}

#[test]
fn the_cache_keeps_to_its_setting_and_changes_no_decision() {
    let run = |megabytes: &str| {
        let server = Server::start_with(&[("REGIMEN_CACHE_MB", megabytes)]);
        server.create("p", &inventory());
        server.step("p", &history(1));
        (
            server.step("p", &history(2)[..1])["decision"].clone(),
            server.metric("regimen_cache_bytes"),
        )
    };
    let (without, with) = (run("0"), run("1"));
    assert_eq!((without.0, without.1), (with.0, 0.0));
    assert!(0.0 < with.1 && with.1 <= f64::from(1 << 20), "{}", with.1);
}

#[test]
fn retention_deletes_old_simulations_but_never_the_latest_thousand() {
    let mut server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    let decision = server.step("p", &history(2)[..1]);
    server.tamper(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 3500)
         INSERT INTO simulations SELECT NULL, 1, 2, 0, (SELECT body FROM simulations ORDER BY id DESC) FROM n;
         UPDATE decisions SET decided_at = decided_at - 40 * 86400000 WHERE stage = 1",
    );
    let count = |server: &Server| {
        server.sql("SELECT count(*) || '' FROM simulations")[0].parse::<u64>().unwrap()
    };
    let of_second_stage = 3500 + decision["evaluations"].as_u64().unwrap();
    for (days, left) in [("30", of_second_stage), ("0", 1000)] {
        server.restart_with(&[("REGIMEN_KEEP_SIMULATIONS", days)]);
        assert_eq!(eventually(|| Some(count(&server)).filter(|count| *count <= left)), left);
    }
    assert_eq!(server.step("p", &history(3)[..1])["stage"], 3);
}
