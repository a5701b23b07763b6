//! A bike rack's event log, and the rows and decisions that come of it.

use serde_json::{Value, json};

use crate::harness::{Reply, Server, example, number, read};

/// Two docks, and a day of four slots of six hours.
fn small_rack() -> Value {
    json!({"input": {"series": ["pickups", "returns"], "season": 4}, "simulator": {"kind": "bike_rack", "capacity": 2}})
}

fn post(server: &Server, query: &str, content_type: &str, body: &str) -> Reply {
    let path = format!("/v1/problems/p/events?{query}");
    server.request("POST", &path, &[("content-type", content_type)], body)
}

/// Sends lines such as `01 06:00,pickup,1`, which are days of March 2024.
fn send(server: &Server, query: &str, lines: &[&str]) -> Reply {
    let table: String = lines.iter().map(|line| format!("2024-03-{line}\n")).collect();
    post(server, query, "text/csv", &format!("time,event,level\n{table}"))
}

fn rows(server: &Server) -> Vec<Value> {
    server.list("/v1/problems/p/observations", 1000)
}

/// Each row's pick-ups, their exposure, its returns and theirs; -1 for a missing value.
fn cells(server: &Server) -> Vec<[f64; 4]> {
    let fields = [
        ("pickups", -1.0),
        ("pickups_exposure", 1.0),
        ("returns", -1.0),
        ("returns_exposure", 1.0),
    ];
    rows(server)
        .iter()
        .map(|row| fields.map(|(name, default)| row[name].as_f64().unwrap_or(default)))
        .collect()
}

const MISSING: [f64; 4] = [-1.0, 1.0, -1.0, 1.0];
const DAY: [&str; 5] = [
    "01 07:30,pickup,0",
    "01 10:30,return,1",
    "01 13:30,return,2",
    "01 19:30,restock,0",
    "01 21:00,return,1",
];
const ROWS: [[f64; 4]; 4] =
    [MISSING, [1.0, 0.5, 1.0, 1.0], [0.0, 1.0, 1.0, 0.25], [0.0, 0.75, 1.0, 0.75]];

#[test]
fn a_growing_log_gives_counts_and_exposures_for_its_finished_slots() {
    let server = Server::with_problem(&small_rack());
    let receipt = send(&server, "", &DAY[..1]).json(200);
    assert_eq!((&receipt["observations"], &receipt["pending_events"]), (&json!(0), &json!(1)));
    let mut receipt = send(&server, "", &DAY).json(200);
    assert_eq!(receipt.as_object_mut().unwrap().remove("read").unwrap()["columns"]["at"], "time");
    assert_eq!(
        receipt,
        json!({"accepted": 3, "observations": 3, "skipped": 0, "missing": 1, "pending_events": 2,
            "resume_from": "2024-03-01T18:00:00Z", "unlogged_restocks": 0, "ignored_columns": []})
    );
    assert_eq!(send(&server, "until=2024-03-02", &DAY).json(200)["accepted"], 1);
    // This one is cut inside a stored slot.
    assert_eq!(send(&server, "until=2024-03-02", &DAY[1..]).json(200)["accepted"], 0);
    assert_eq!(cells(&server), ROWS);
    assert_eq!(rows(&server)[0]["at"], "2024-03-01T00:00:00Z");

    let changed = [DAY[0], DAY[1], "01 15:00,return,2", DAY[3]];
    send(&server, "", &changed).error(409, "already stored as 0, 1 (exposure 0.25)");
}

#[test]
fn json_and_json_lines_give_the_same_rows_as_a_table() {
    let event = |line: &&str| {
        let parts: Vec<&str> = line.split(',').collect();
        json!({"at": format!("2024-03-{}", parts[0]), "event": parts[1], "level": parts[2].parse::<u8>().unwrap()})
    };
    let events: Vec<Value> = DAY.iter().map(event).collect();
    for (content_type, body) in [
        ("application/json", json!(events).to_string()),
        ("application/json", json!({"events": events}).to_string()),
        ("application/x-ndjson", events.iter().map(|event| format!("{event}\n")).collect()),
    ] {
        let server = Server::with_problem(&small_rack());
        post(&server, "until=2024-03-02", content_type, &body).json(200);
        assert_eq!(cells(&server), ROWS, "{body}");
    }
}

#[test]
fn jumps_and_simultaneous_events_never_give_a_count_without_exposure() {
    let server = Server::with_problem(&small_rack());
    let log = [
        "01 00:00,level,0",
        "01 03:00,pickup,1",
        "01 04:30,pickup,0",
        "01 09:00,return,1",
        "01 09:00,pickup,0",
    ];
    assert_eq!(send(&server, "until=2024-03-01T12:00", &log).json(200)["unlogged_restocks"], 1);
    assert_eq!(cells(&server), [[1.0, 0.25, 0.0, 1.0], [1.0, 1.0 / 21_600.0, 1.0, 1.0]]);
}

#[test]
fn a_gap_is_refused_until_the_caller_says_whether_it_was_quiet_or_lost() {
    for (from, gap) in [("2024-03-02", [0.0, 1.0, 0.0, 1.0]), ("2024-03-02T12:00", MISSING)] {
        let server = Server::with_problem(&small_rack());
        send(&server, "until=2024-03-02", &DAY).json(200);
        let later = ["02 15:00,pickup,0", "02 18:00,level,0"];
        send(&server, "", &later).error(409, "from=2024-03-02T00:00:00Z");
        send(&server, &format!("from={from}"), &later).json(200);
        assert_eq!(cells(&server)[4..], [gap, gap, [1.0, 0.5, 0.0, 1.0]]);
    }
}

#[test]
fn the_first_log_fixes_the_start_and_the_length_of_a_period() {
    let server = Server::with_problem(&small_rack());
    send(&server, "start=2024-01-01T08:00+01:00&period_seconds=14400", &DAY[..3]).json(200);
    assert_eq!(send(&server, "", &DAY).json(200)["observations"], 14);
    let rows = rows(&server);
    assert_eq!([&rows[0]["at"], &rows[13]["at"]], ["2024-03-01T07:00:00Z", "2024-03-01T20:00:00Z"]);
    send(&server, "period_seconds=86400", &DAY).error(409, "not consecutive slots");
    send(&server, "start=2024-03-01", &DAY).error(409, "counted from the first row");
}

#[test]
fn a_bad_event_is_refused_by_its_row_and_nothing_is_stored() {
    let server = Server::with_problem(&small_rack());
    for (line, column, words) in [
        ("01 14:00,return,3", "level", "from 0 to 2"),
        ("01 14:00,pickup,-1", "level", "from 0 to 2"),
        ("01 14:00,pickup,0.5", "level", "whole number"),
        ("01 14:00,pickup,2", "level", "would be 3"),
        ("01 14:00,theft,1", "event", "`theft` is not an event"),
        ("01 09:00,pickup,0", "time", "out of order"),
        ("01 noon,pickup,0", "time", "is not a date"),
    ] {
        let fault =
            &send(&server, "", &[DAY[0], DAY[1], line, DAY[4]]).error(422, words)["errors"][0];
        assert_eq!((&fault["row"], &fault["column"]), (&json!(3), &json!(column)), "{line}");
    }
    for (query, words) in [
        ("until=2999-01-01", "in the future"),
        ("until=2024-02-01", "before it begins"),
        ("from=0024-03-01", "check the years"),
        ("period_seconds=0", "at least 4"),
    ] {
        send(&server, query, &DAY).error(422, words);
    }
    post(&server, "", "text/csv", "at,event\n2024-03-01,pickup\n").error(422, "`level`");
    post(&server, "", "application/json", "[]").error(422, "empty");
    assert_eq!(server.problem("p")["observations"], 0);

    server.append("p", &[json!({"returns": 1, "pickups": 2})]);
    send(&server, "", &DAY).error(409, "no dates");
    send(&Server::with_problem(&example("inventory")), "", &DAY).error(422, "`bike_rack`");
}

#[test]
fn a_rack_that_runs_empty_every_morning_is_told_to_start_fuller() {
    let server = Server::with_problem(&example("bike-rack"));
    let receipt = post(&server, "", "text/csv", &read("examples/rack-events.csv")).json(200);
    assert_eq!(receipt["observations"], 7 * 24);
    assert!(cells(&server).iter().any(|[_, exposure, ..]| *exposure == 0.0));
    let decision = server.fresh_decision("p");
    println!("{receipt}\n{decision}");
    let bikes = number(&decision["decision"]["bikes"]);
    assert!(
        bikes.fract() == 0.0 && (8.0..=12.0).contains(&bikes),
        "the log starts each day with 6: {decision}"
    );
}
