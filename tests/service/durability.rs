use serde_json::{Value, json};

use crate::harness::{Server, history, inventory};

/// A decision without what depends on the clock.
fn timeless(mut decision: Value) -> Value {
    decision.as_object_mut().unwrap().retain(|field, _| field != "timing" && field != "decided_at");
    decision
}

#[test]
fn the_same_seed_and_stages_give_the_same_decisions_even_across_restarts() {
    let run = |seed: u64, restarts: bool| {
        let mut spec = inventory();
        spec["seed"] = json!(seed);
        let mut server = Server::with_problem(&spec);
        let mut decisions = vec![timeless(server.step("p", &history(1)))];
        for rows in history(2)[..6].chunks(2) {
            if restarts {
                server.crash_and_restart();
            }
            decisions.push(timeless(server.step("p", rows)));
        }
        decisions
    };
    let reference = run(7, false);
    assert_eq!(run(7, false), reference);
    assert_eq!(run(7, true), reference);
    assert_ne!(run(8, false), reference);
}

#[test]
fn after_a_kill_in_mid_stage_nothing_is_lost_and_the_stage_finishes() {
    let mut server = Server::with_problem(&inventory());
    let rows = history(1);
    let mut before = server.step("p", &rows[..90]);
    // Enough work that the stage is still running when the kill comes.
    server.change("p", &json!({"budget": {"evaluations": 100, "replications": 500}}));
    server.append("p", &rows[90..]);
    server.await_state("p", "running");
    server.crash_and_restart();

    before["stale"] = json!(true);
    assert_eq!(server.get("/v1/problems/p/decision").json(200), before);
    assert_eq!(server.list("/v1/problems/p/observations", 1000), rows);
    let after = server.fresh_decision("p");
    assert_eq!((&after["stage"], &after["observations"]), (&json!(2), &json!(100)));
    let simulations = server.list("/v1/problems/p/simulations", 1000);
    assert_eq!(
        after["evaluations"],
        simulations.iter().filter(|simulation| simulation["stage"] == 2).count()
    );
}

#[test]
fn a_failed_stage_keeps_the_last_decision_says_why_and_recovers() {
    let server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    server.tamper("CREATE TRIGGER fault BEFORE INSERT ON checkpoints BEGIN SELECT raise(ABORT, 'no room'); END");
    server.append("p", &[json!({"demand": 20})]);
    let detail = server.await_state("p", "failed");
    assert!(detail.contains("Stage 2") && detail.contains("no room"), "{detail}");
    let served = server.get("/v1/problems/p/decision").json(200);
    assert_eq!((&served["stage"], &served["stale"]), (&json!(1), &json!(true)));
    assert_eq!(
        server.list("/v1/problems/p/decisions", 10),
        [served],
        "no part of the failed stage is stored"
    );

    server.tamper("DROP TRIGGER fault");
    assert_eq!(server.fresh_decision("p")["stage"], 2);
    server.await_state("p", "ready");
}

#[test]
fn an_unreadable_checkpoint_is_rebuilt_from_the_simulations() {
    let mut server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    server.tamper("UPDATE checkpoints SET engine = x'ffff'");
    server.crash_and_restart();
    let decision = server.step("p", &[json!({"demand": 20})]);
    assert_eq!(decision["stage"], 2);
    assert_eq!(
        decision["evaluations"],
        inventory()["budget"]["evaluations"],
        "no first design is needed"
    );
}
