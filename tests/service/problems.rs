use serde_json::json;

use crate::harness::{Server, history, inventory};

#[test]
fn creating_is_idempotent_and_another_spec_conflicts() {
    let server = Server::start();
    let mut spec = inventory();
    spec.as_object_mut().unwrap().remove("budget");
    let created = server.create("p", &spec);
    assert!(created["spec"]["budget"]["evaluations"].is_u64(), "defaults are filled in");
    assert_eq!(created["status"]["state"], "collecting");
    assert_eq!(server.send("PUT", "/v1/problems/p", &spec).json(200), created);
    assert_eq!(server.send("PUT", "/v1/problems/p", &created["spec"]).json(200), created);
    spec["seed"] = json!(8);
    server.send("PUT", "/v1/problems/p", &spec).error(409, "another spec");
    assert_eq!(server.problem("p"), created);
}

#[test]
fn problems_are_paged_by_name() {
    let server = Server::start();
    for name in ["c", "a", "e", "b", "d"] {
        server.create(name, &inventory());
    }
    let names: Vec<_> =
        server.list("/v1/problems", 2).iter().map(|problem| problem["name"].clone()).collect();
    assert_eq!(names, ["a", "b", "c", "d", "e"]);
    assert!(server.get("/v1/problems?limit=5").json(200)["next_cursor"].is_null());
}

#[test]
fn a_deleted_problem_leaves_nothing_to_its_successor() {
    let mut server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    server.append("p", &history(2));
    assert_eq!(server.request("DELETE", "/v1/problems/p", &[], "").status, 204);
    server.get("/v1/problems/p/decision").error(404, "`p`");
    server.create("p", &inventory());
    server.crash_and_restart();
    for list in ["observations", "decisions", "simulations"] {
        assert!(server.list(&format!("/v1/problems/p/{list}"), 10).is_empty());
    }
    assert_eq!(server.step("p", &history(1))["stage"], 1);
}

#[test]
fn a_paused_problem_takes_rows_and_folds_them_into_one_stage_on_resuming() {
    let mut server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    assert_eq!(server.change("p", &json!({"paused": true}))["status"]["state"], "paused");
    for row in &history(2)[..3] {
        server.append("p", std::slice::from_ref(row));
    }
    server.crash_and_restart();
    let waited = server.get("/v1/problems/p/decision?wait=0.3").json(200);
    assert_eq!((&waited["stage"], &waited["stale"]), (&json!(1), &json!(true)));
    server.change("p", &json!({"paused": false}));
    let resumed = server.fresh_decision("p");
    assert_eq!((&resumed["stage"], &resumed["observations"]), (&json!(2), &json!(103)));
}

#[test]
fn a_new_budget_applies_from_the_next_stage() {
    let server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    let changed = server.change("p", &json!({"budget": {"evaluations": 7}}));
    assert_eq!(changed["spec"]["budget"]["replications"], 10);
    assert_eq!(server.step("p", &[json!({"demand": 3})])["evaluations"], 7);
}
