//! Changing past rows, and taking the history out as CSV.

use serde_json::{Value, json};

use crate::harness::{Server, number};

const CORRECTIONS: &str = "/v1/problems/p/corrections";
const OBSERVATIONS: &str = "/v1/problems/p/observations";

fn newsvendor(series: &str) -> Value {
    json!({"input": {"series": [series], "family": "normal", "regimes": 1}, "simulator": {"kind": "newsvendor", "underage_cost": 1, "overage_cost": 1}})
}

fn day(day: u32, demand: f64) -> Value {
    json!({"at": format!("2024-03-{day:02}"), "demand": demand})
}

#[test]
fn past_rows_change_on_record_and_the_decision_follows() {
    let mut server = Server::with_problem(&newsvendor("demand"));
    let rows: Vec<Value> = [1, 2, 4, 5, 6, 7, 8, 9]
        .map(|date| day(date, if date == 2 { 1000.0 } else { 9.0 + f64::from(date % 3) }))
        .to_vec();
    assert!(number(&server.step("p", &rows)["regimes"][0]["parameters"]["demand"]["mean"]) > 50.0);

    let request = json!({"insert": [day(3, 9.5)], "correct": [day(2, 10.0)], "retract": [{"at": "2024-03-09"}], "reason": "recount"});
    assert_eq!(
        server.send("POST", CORRECTIONS, &request).json(200),
        json!({"changed": 3, "observations": 8})
    );
    let decision = server.fresh_decision("p");
    assert!((number(&decision["decision"]["quantity"]) - 10.0).abs() < 1.0, "{decision}");
    assert_eq!(server.send("POST", CORRECTIONS, &request).json(200)["changed"], 0);

    server.crash_and_restart();
    let stored = server.list(OBSERVATIONS, 3);
    assert_eq!((stored.len(), &stored[1..4]), (8, &[day(2, 10.0), day(3, 9.5), day(4, 10.0)][..]));
    let record: Vec<Value> = server
        .list(CORRECTIONS, 2)
        .iter()
        .map(|change| json!([change["old"], change["new"], change["reason"]]))
        .collect();
    assert_eq!(
        record,
        [
            json!([null, day(3, 9.5), "recount"]),
            json!([day(2, 1000.0), day(2, 10.0), "recount"]),
            json!([day(9, 9.0), null, "recount"])
        ]
    );
    assert_eq!(server.step("p", &[day(9, 11.0)])["observations"], 9);
}

#[test]
fn undated_rows_are_named_by_their_numbers_before_the_request() {
    let server = Server::with_problem(&newsvendor("demand"));
    server.append("p", &[1.0, 2.0, 3.0].map(|demand| json!({"demand": demand})));
    let request = json!({"insert": [{"row": 2, "demand": 1.4}, {"row": 2, "demand": 1.6}], "retract": [{"row": 1}], "correct": [{"row": 3, "demand": null}]});
    server.send("POST", CORRECTIONS, &request).json(200);
    assert_eq!(
        server.list(OBSERVATIONS, 10).iter().map(|row| row["demand"].clone()).collect::<Value>(),
        json!([1.4, 1.6, 2.0, null])
    );
}

#[test]
fn a_request_with_one_bad_entry_changes_nothing() {
    let server = Server::with_problem(&newsvendor("demand"));
    let rows = [day(1, 5.0), day(3, 6.0)];
    server.append("p", &rows);
    let cases = [
        ("insert", day(3, 7.0), 409, "`correct`"),
        ("insert", day(4, 7.0), 409, "append"),
        ("correct", day(2, 7.0), 409, "`insert`"),
        ("correct", json!({"row": 9, "demand": 1}), 409, "after the last"),
        ("correct", json!({"at": "2024-03-03", "demand": "7"}), 422, "finite number"),
        ("correct", json!({"at": "2024-03-03", "demnd": 7}), 422, "demnd"),
        ("correct", json!({"demand": 7}), 422, "either"),
        ("correct", day(1, 7.0), 422, "twice"),
    ];
    for (list, entry, status, words) in cases {
        server
            .send("POST", CORRECTIONS, &json!({"retract": [{"at": "2024-03-01"}], list: [entry]}))
            .error(status, words);
    }
    assert_eq!(
        (server.list(OBSERVATIONS, 10), server.list(CORRECTIONS, 10)),
        (rows.to_vec(), Vec::new())
    );
}

fn export(server: &Server, table: &str) -> Vec<Vec<String>> {
    let reply = server.get(&format!("/v1/problems/p/exports/{table}.csv"));
    assert_eq!((reply.status, reply.header("content-type")), (200, "text/csv; charset=utf-8"));
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).from_reader(reply.text.as_bytes());
    reader.records().map(|record| record.unwrap().iter().map(str::to_owned).collect()).collect()
}

#[test]
fn exports_hold_every_record_and_the_rows_read_back() {
    let server = Server::with_problem(&newsvendor("demand"));
    let rows: Vec<Value> = (0..4500).map(|row| json!({"demand": (row % 50 != 7).then_some(f64::from(row % 9) - 0.5), "demand_censored": row == 3})).collect();
    let decision = server.step("p", &rows);
    server.create("copy", &newsvendor("demand"));
    server
        .upload("copy", "text/csv", &server.get("/v1/problems/p/exports/observations.csv").text)
        .json(200);
    assert_eq!(
        server.list("/v1/problems/copy/observations", 10_000),
        server.list(OBSERVATIONS, 10_000)
    );

    let decisions = export(&server, "decisions");
    assert_eq!(
        (decisions[0][3].as_str(), decisions[1][3].parse::<f64>().unwrap()),
        ("quantity", number(&decision["decision"]["quantity"]))
    );
    assert_eq!(
        decisions[1][6].parse::<f64>().unwrap(),
        number(&decision["objective"]["interval"][1])
    );
    assert_eq!(json!(export(&server, "simulations").len() - 1), decision["evaluations"]);
    server.get("/v1/problems/p/exports/jobs.csv").error(400, "observations.csv");
}

#[test]
fn exported_text_cannot_become_a_formula_and_numbers_stay_numbers() {
    let name = "=1+1,\"x\"";
    let server = Server::with_problem(&newsvendor(name));
    server.append("p", &[json!({name: -2.5})]);
    let table = export(&server, "observations");
    assert_eq!((table[0][0].as_str(), table[1][0].as_str()), ("'=1+1,\"x\"", "-2.5"));

    // One date, in any row, brings the column of dates.
    server.append("p", &[json!({"at": "2024-03-01", name: 1})]);
    let dates: Vec<_> = export(&server, "observations").iter().map(|row| row[0].clone()).collect();
    assert_eq!(dates, ["at", "", "2024-03-01"]);
}
