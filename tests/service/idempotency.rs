use std::thread;

use serde_json::json;

use crate::harness::{Reply, Server, eventually, history, inventory};

const ROWS: &str = "/v1/problems/p/observations";
const ROW: &str = r#"{"demand": 3}"#;

fn keyed(server: &Server, method: &str, path: &str, key: &str, body: &str) -> Reply {
    server.request(method, path, &[("idempotency-key", key)], body)
}

#[test]
fn a_repeat_gets_the_first_answer_even_after_a_crash() {
    let mut server = Server::with_problem(&inventory());
    let first = keyed(&server, "POST", ROWS, "a", ROW);
    keyed(&server, "POST", ROWS, "b", ROW).json(200);
    server.crash_and_restart();
    let again = keyed(&server, "POST", ROWS, "\"a\"", ROW);
    assert_eq!((again.json(200), again.header("idempotent-replayed")), (first.json(200), "true"));
    keyed(&server, "POST", ROWS, "a", r#"{"demand": 4}"#).error(422, "another request");
    keyed(&server, "POST", &format!("{ROWS}?dry_run=true"), "a", ROW).error(422, "another request");
    keyed(&server, "POST", ROWS, &"k".repeat(256), ROW).error(400, "Idempotency-Key");
    assert_eq!(server.problem("p")["observations"], 2);
}

#[test]
fn every_kind_of_write_and_a_refusal_are_replayed() {
    let server = Server::start();
    let spec = inventory().to_string();
    for (key, (method, path, body, status)) in (0..).zip([
        ("PUT", "", spec.as_str(), 201),
        ("POST", "/observations", r#"[{"demand": 1}, {"demand": 2}]"#, 200),
        ("POST", "/corrections", r#"{"retract": [{"row": 1}]}"#, 200),
        ("POST", "/observations", r#"{"demand": -1}"#, 422),
        ("PATCH", "", r#"{"paused": true}"#, 200),
        ("DELETE", "", "", 204),
    ]) {
        let send =
            || keyed(&server, method, &format!("/v1/problems/p{path}"), &format!("{key}"), body);
        let (first, again) = (send(), send());
        assert_eq!(
            (first.status, again.status, again.header("idempotent-replayed")),
            (status, status, "true")
        );
        assert_eq!(
            (&first.text, first.header("content-type")),
            (&again.text, again.header("content-type"))
        );
    }
    // A namesake starts with none of its keys used.
    server.create("p", &inventory());
    assert_eq!(keyed(&server, "POST", ROWS, "1", ROW).json(200)["observations"], 1);
}

#[test]
fn of_simultaneous_repeats_one_runs_and_the_others_get_its_answer_or_409() {
    let server = Server::with_problem(&inventory());
    server.tamper(
        "CREATE TRIGGER slow BEFORE INSERT ON observations BEGIN
         SELECT count(*) FROM (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 3000000) SELECT i FROM n);
         END",
    );
    let statuses: Vec<u16> = thread::scope(|scope| {
        let senders =
            [(); 8].map(|()| scope.spawn(|| keyed(&server, "POST", ROWS, "a", ROW).status));
        senders.map(|sender| sender.join().unwrap()).to_vec()
    });
    assert!(
        statuses.contains(&409) && statuses.iter().all(|status| [200, 409].contains(status)),
        "{statuses:?}"
    );
    assert_eq!(server.problem("p")["observations"], 1);
}

#[test]
fn rows_are_not_stored_without_their_key_and_a_fault_is_not_replayed() {
    let server = Server::with_problem(&inventory());
    server.tamper(
        "CREATE TRIGGER fault BEFORE INSERT ON answers BEGIN SELECT raise(ABORT, 'no room'); END",
    );
    keyed(&server, "POST", ROWS, "a", ROW).error(503, "no room");
    server.tamper("DROP TRIGGER fault");
    assert_eq!(keyed(&server, "POST", ROWS, "a", ROW).json(200)["observations"], 1);
}

#[test]
fn the_etag_changes_with_the_decision_and_with_its_staleness() {
    let server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    let get =
        |tag: &str| server.request("GET", "/v1/problems/p/decision", &[("if-none-match", tag)], "");
    let fresh = get("\"other\"").header("etag").to_owned();
    let unchanged = get(&format!("\"other\", W/{fresh}"));
    assert_eq!(
        (unchanged.status, unchanged.text.as_str(), unchanged.header("etag")),
        (304, "", fresh.as_str())
    );

    server.change("p", &json!({"paused": true}));
    server.append("p", &history(2)[..1]);
    let stale = get(&fresh);
    assert_eq!(stale.json(200)["stale"], true);
    server.change("p", &json!({"paused": false}));
    server.fresh_decision("p");
    assert_eq!([get(&fresh).status, get(stale.header("etag")).status], [200, 200]);
}

#[test]
fn a_key_is_forgotten_after_a_day() {
    let mut server = Server::with_problem(&inventory());
    for key in ["old", "young"] {
        keyed(&server, "POST", ROWS, key, ROW).json(200);
    }
    server.tamper("UPDATE answers SET made_at = made_at - 3600000 * iif(key = 'old', 25, 23)");
    server.crash_and_restart();
    let kept =
        eventually(|| Some(server.sql("SELECT key FROM answers")).filter(|keys| keys.len() < 2));
    assert_eq!(kept, ["young"]);
}
