//! Tables with a line for each sale.

use serde_json::json;

use crate::harness::Server;
use crate::tables::{dry_run, field, notes, post, server, spec};

/// Two equal lines for each receipt, none on Wednesday, and one on the next Monday.
const TILL: &str = "receipt,sold at,units
1,2024-04-29 08:12,2\n1,2024-04-29 08:12,2\n2,2024-04-29 17:40,1\n2,2024-04-29 17:40,1
3,2024-04-30 09:03,3\n3,2024-04-30 09:03,3\n4,2024-05-02 10:55,1\n4,2024-05-02 10:55,1\n5,2024-05-06 12:00,5";

#[test]
fn lines_are_summed_or_counted_with_zeros_between() {
    let server = server();
    for (query, first, expected) in [
        ("sum_by=day&column=demand=units", "2024-04-29", json!([6.0, 6.0, 0.0, 2.0, 0.0])),
        ("sum_by=week&column=demand=units", "2024-04-29", json!([14.0, 5.0])),
        ("sum_by=month&column=demand=units", "2024-04-01", json!([12.0, 7.0])),
        (
            "sum_by=hour&column=demand=units",
            "2024-04-29T08:00:00Z",
            json!([4.0, 0.0, 0.0, 0.0, 0.0]),
        ),
        ("sum_by=day", "2024-04-29", json!([4.0, 2.0, 0.0, 2.0, 0.0])),
    ] {
        let reply = dry_run(&server, query, TILL);
        assert_eq!(
            (&field(&reply, "at")[0], field(&reply, "demand")),
            (&json!(first), expected),
            "{query}"
        );
    }
    assert!(notes(&dry_run(&server, "sum_by=day", TILL)).contains("lines are counted"));
    let accepted =
        || post(&server, "sum_by=day&column=demand=units", TILL).json(200)["accepted"].clone();
    assert_eq!([accepted(), accepted()], [8, 0]);
}

#[test]
fn without_the_option_single_sales_are_refused_by_its_name() {
    let server = server();
    dry_run(&server, "column=demand=units", TILL).error(422, "sum_by=day");
    dry_run(&server, "", TILL).error(422, "count the lines");
    let sale = |index: u32| format!("\n2024-04-29 {:02}:{:02},1", index, index * index * 7 % 60);
    let scattered = format!("at,demand{}", (0..24).map(sale).collect::<String>());
    dry_run(&server, "", scattered).error(422, "sum_by=day");
    dry_run(&server, "sum_by=day", "demand\n1\n2").error(422, "column=at=");
    dry_run(&server, "sum_by=year", TILL).error(400, "`month`");
}

#[test]
fn days_are_those_of_the_local_clocks_and_an_unfinished_one_waits() {
    let mut spec = spec("demand");
    spec["input"]["time_zone"] = json!("America/Denver");
    let server = Server::with_problem(&spec);
    let late = "at,demand\n2024-07-02T05:59:00Z,1\n2024-07-02T06:00:00Z,2\n2024-07-02T23:00:00Z,4";
    let reply = dry_run(&server, "sum_by=day", late);
    assert_eq!(
        (field(&reply, "at"), field(&reply, "demand")),
        (json!(["2024-07-01", "2024-07-02"]), json!([1.0, 6.0]))
    );

    let now = chrono::Utc::now();
    let earlier = now - chrono::Days::new(40);
    let reply = dry_run(
        &server,
        "sum_by=month",
        format!("at,demand\n{},1\n{},2", earlier.to_rfc3339(), now.to_rfc3339()),
    );
    assert!(notes(&reply).contains("has not ended"));
    assert_eq!(reply.json(200)["dry_run"]["series"]["demand"]["sum"], 1.0);
}

#[test]
fn a_line_in_the_future_does_not_end_today() {
    let today = chrono::Utc::now().date_naive();
    let [earlier, later] = [-2, 3].map(|days| today + chrono::TimeDelta::days(days));
    let reply =
        dry_run(&server(), "sum_by=day", format!("at,demand\n{earlier},1\n{today},2\n{later},4"));
    assert!(notes(&reply).contains("has not ended"));
    assert_eq!(field(&reply, "demand")[0], 1.0);
    assert!(!field(&reply, "demand").as_array().unwrap().contains(&json!(4.0)));
}
