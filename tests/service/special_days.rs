//! Days that the caller marks.

use serde_json::json;

use crate::harness::{Server, history, inventory, newsvendor, number, read};

const DAYS: &str = "/v1/problems/p/special-days";

#[test]
fn a_closed_day_brings_a_decision_and_a_forecast_of_nothing_and_survives_a_crash() {
    let mut server = Server::with_problem(&newsvendor("demand", 9));
    server.upload("p", "text/csv", &read("examples/demand.csv")).json(200);
    let quantity = |server: &Server| number(&server.fresh_decision("p")["decision"]["quantity"]);
    let forecast = |server: &Server| {
        number(&server.get("/v1/problems/p/forecast").json(200)["steps"][0]["demand"]["mean"])
    };
    let (usual, expected) = (quantity(&server), forecast(&server));

    server.change("p", &json!({"paused": true}));
    server.send("PATCH", DAYS, &json!({"2025-04-11": "closed"})).json(200);
    server.crash_and_restart();
    assert_eq!(server.get("/v1/problems/p/decision").json(200)["stale"], true);
    assert_eq!(forecast(&server), expected, "it rests on the days of the latest decision");
    server.change("p", &json!({"paused": false}));
    assert!(quantity(&server) < 0.05 * usual && forecast(&server) < 0.05 * expected);

    assert_eq!(server.request("DELETE", DAYS, &[], "").status, 204);
    assert!(quantity(&server) > 0.5 * usual);
}

#[test]
fn days_are_set_changed_listed_and_removed_all_or_none() {
    let server = Server::with_problem(&inventory());
    let mark = |days| server.send("PATCH", DAYS, &days);
    let days = json!({"2025-12-25": " Closed", "1969-07-21": "holiday", "2025-11-28": "promotion"});
    assert_eq!(mark(days.clone()).json(200)["revision"], 1);
    assert_eq!(mark(days).json(200)["revision"], 1, "a repeat is no change");
    mark(json!({"2025-11-28": null, "1969-07-21": "moon's \"day\""})).json(200);

    mark(json!({"2026-01-01": "holiday", "25/12/2025": "closed"})).error(422, "ISO 8601");
    mark(json!({"2026-01-01": ""})).error(422, "a label");
    mark(json!({"2026-01-01": "a", "2026-01-01T00:00": "b"})).error(422, "same day");
    mark(json!(["2026-01-01"])).error(422, "not stored");
    server.append("p", &history(1));
    mark(json!({"2026-01-01": "holiday"})).error(422, "no dates");

    let first = server.get(&format!("{DAYS}?limit=1")).json(200);
    assert_eq!(first["special_days"], json!([{"date": "1969-07-21", "label": "moon's \"day\""}]));
    let rest =
        server.get(&format!("{DAYS}?cursor={}", first["next_cursor"].as_str().unwrap())).json(200);
    assert_eq!(
        rest,
        json!({"special_days": [{"date": "2025-12-25", "label": "closed"}], "next_cursor": null})
    );
}

#[test]
fn rows_that_are_all_on_special_days_give_no_decision() {
    let server = Server::with_problem(&crate::tables::spec("demand"));
    let dates = Vec::from_iter((1..=7).map(|day| format!("2025-03-0{day}")));
    let days = serde_json::Map::from_iter(dates.iter().map(|day| (day.clone(), "fair".into())));
    server.send("PATCH", "/v1/problems/p/special-days", &days.into()).json(200);
    server.append("p", &Vec::from_iter(dates.iter().map(|at| json!({"at": at, "demand": 100}))));
    assert!(server.await_state("p", "failed").contains("no value on an ordinary day"));
}
