//! Decisions over a horizon, from the state that the caller reports.

use serde_json::{Value, json};

use crate::{
    harness::{Server, example, inventory, noise, number},
    simulator::{FIRST_CALLS, bowl, external, rows, started},
};

const STATE: &str = "/v1/problems/p/state";
const ROWS: &str = "/v1/problems/p/observations";

/// The example with a lead time of 2, after 200 periods of demand near 20.
fn warehouse() -> Server {
    let server = Server::with_problem(&example("inventory-horizon"));
    let rows: Vec<Value> = noise(1).take(200).map(|z| json!({"demand": 20.0 + 3.0 * z})).collect();
    server.append("p", &rows);
    server
}

fn order_from(server: &Server, state: &Value) -> f64 {
    assert_eq!(server.send("PUT", STATE, state).json(200)["state"], *state);
    let decision = server.fresh_decision("p");
    assert_eq!(decision["state"], *state);
    number(&decision["action"]["order_now"])
}

#[test]
fn each_new_state_brings_a_decision_that_says_what_to_order_now() {
    let server = warehouse();
    server.get(STATE).error(404, "No state");
    assert!(server.fresh_decision("p")["warnings"].to_string().contains("no state"));

    // Three periods' demand, 60, must be covered before another order can arrive.
    let low = order_from(&server, &json!({"on_hand": 25, "on_order": [0, 15]}));
    assert!((20.0..70.0).contains(&low), "{low}");
    let owing = order_from(&server, &json!({"on_hand": -40}));
    assert!((100.0..150.0).contains(&owing), "{owing}");
    assert_eq!(order_from(&server, &json!({"on_hand": 25, "on_order": [0, 300]})), 0.0);

    let decision = server.fresh_decision("p");
    order_from(&server, &decision["state"]);
    assert_eq!(server.fresh_decision("p")["stage"], decision["stage"], "a repeat is no change");
    let later = server.step("p", &[json!({"demand": 20}), json!({"demand": 21})]);
    assert!(later["warnings"].to_string().contains("2 rows old"), "{later}");

    assert_eq!(server.request("DELETE", STATE, &[], "").status, 204);
    server.get(STATE).error(404, "No state");
    assert!(server.fresh_decision("p").get("state").is_none());
}

#[test]
fn a_state_survives_a_crash_and_until_it_is_decided_on_the_decision_is_stale() {
    let mut server = warehouse();
    order_from(&server, &json!({"on_hand": 1000}));
    let policy = json!({"decision": {"reorder_point": 60, "order_up_to": 90}});
    let price =
        |server: &Server| server.send("POST", "/v1/problems/p/evaluations", &policy).json(200);
    let before = price(&server);
    server.change("p", &json!({"paused": true}));
    let stored = server.send("PUT", STATE, &json!({"on_hand": 0})).json(200);
    server.crash_and_restart();

    assert_eq!(server.get(STATE).json(200), stored);
    let old = server.get("/v1/problems/p/decision?wait=0.05").json(200);
    assert_eq!((&old["stale"], &old["observations"]), (&json!(true), &json!(200)));
    assert_eq!(price(&server), before, "an evaluation starts from the decision's own state");
    server.change("p", &json!({"paused": false}));
    let new = server.fresh_decision("p");
    assert!(number(&new["action"]["order_now"]) > 50.0, "{new}");
    assert_ne!(price(&server)["proposed"], before["proposed"]);
    server.crash_and_restart();
    assert_eq!(server.fresh_decision("p"), new);
}

#[test]
fn rows_and_a_state_are_stored_together_or_not_at_all() {
    let server = Server::with_problem(&example("inventory-horizon"));
    let post = |at: &str, demand: i32, state: Value| {
        server.send(
            "POST",
            ROWS,
            &json!({"observations": [{"at": at, "demand": demand}], "state": state}),
        )
    };
    assert_eq!(post("2024-03-01", 5, json!({"on_hand": 7})).json(200)["state_accepted"], true);
    let refusal =
        post("2024-03-02", 5, json!({"on_hand": 1, "on_order": [-1]})).error(422, "No row");
    assert_eq!(refusal["errors"][0]["pointer"], "/state/on_order/0");
    post("2024-03-02", -5, json!({"on_hand": 1})).error(422, "demand");
    post("2024-03-01", 6, json!({"on_hand": 1})).error(409, "already stored");
    post("2024-03-01", 5, json!({"on_hand": 7})).json(200);
    assert_eq!(server.problem("p")["revision"], 1);

    post("2024-03-02", 5, json!({"on_hand": 2})).json(200);
    assert_eq!(post("2024-03-01", 5, json!({"on_hand": 7})).json(200)["state_accepted"], false);
    let stored = server.get(STATE).json(200);
    assert_eq!((&stored["state"], &stored["observations"]), (&json!({"on_hand": 2}), &json!(2)));
}

#[test]
fn a_bad_state_is_refused_with_its_place() {
    let server = Server::with_problem(&example("inventory-horizon"));
    let refusal = server.send("PUT", STATE, &json!({"on_hand": "12"})).error(422, "not stored");
    assert_eq!(refusal["errors"][0]["pointer"], "/on_hand");
    server.send("PUT", STATE, &json!({"on_hand": 1, "on_ordre": []})).error(422, "on_order");
    server.send("PUT", STATE, &json!([1])).error(422, "not stored");
    server.get(STATE).error(404, "No state");
    server.create("long-run", &inventory());
    server.send("PUT", "/v1/problems/long-run/state", &json!({"on_hand": 1})).error(422, "horizon");
}

#[test]
fn an_external_stage_keeps_the_state_of_its_first_job_across_a_crash() {
    let mut server = started(&external());
    server.send("PUT", STATE, &json!({"queue": 4})).json(200);
    let first = server.next_job(100.0);
    server.send("PUT", STATE, &json!({"queue": 9})).json(200);
    server.crash_and_restart();
    assert!(server.answer(&first, &bowl(&first)));
    let queues: Vec<f64> =
        server.work(bowl).iter().map(|job| number(&job["state"]["queue"])).collect();
    assert_eq!(first["state"], json!({"queue": 4}));
    assert_eq!(queues, [vec![4.0; FIRST_CALLS - 1], vec![9.0; 12]].concat());
    let decisions = server.list("/v1/problems/p/decisions", 10);
    assert!(decisions.iter().all(|decision| decision["observations"] == rows().len()));
    assert_eq!(
        decisions.iter().map(|decision| decision["stale"] == true).collect::<Vec<_>>(),
        [true, false]
    );
}

#[test]
fn production_covers_demand_by_spsa_and_makes_less_of_what_is_in_stock() {
    let server = Server::start();
    assert_eq!(server.create("p", &example("production"))["spec"]["optimizer"]["kind"], "spsa");
    let row = |(a, b): (f64, f64)| json!({"bolts": 50.0 + 5.0 * a, "nuts": 20.0 + a + b});
    let rows: Vec<Value> = noise(2).zip(noise(3)).take(300).map(row).collect();
    let rates =
        |decision: &Value| ["bolts", "nuts"].map(|good| number(&decision["decision"][good]));
    let decision = server.step("p", &rows);
    let [bolts, nuts] = rates(&decision);
    assert!((50.0..57.0).contains(&bolts) && (19.5..22.0).contains(&nuts), "{decision}");
    let calls = server.list("/v1/problems/p/simulations", 200);
    assert!(calls.len() > 400 && decision["evaluations"] == calls.len());

    server.send("PUT", STATE, &json!({"on_hand": {"bolts": 150}})).json(200);
    let stocked = rates(&server.fresh_decision("p"));
    assert!(stocked[0] < 25.0 && (stocked[1] - nuts).abs() < 1.5, "{stocked:?}");
    server.send("PUT", STATE, &json!({"on_hand": {"bolt": 1}})).error(422, "bolts");
}
