//! Demand follows the local clocks, whichever way the rows are stamped.

use chrono::{NaiveDateTime, TimeDelta, Timelike};
use serde_json::{Value, json};

use crate::harness::{Server, newsvendor, noise, number};
use crate::tables::{dry_run, field, post};

fn spec(zone: Option<&str>) -> Value {
    let mut spec = newsvendor("demand", 9);
    zone.inspect(|zone| spec["input"]["time_zone"] = json!(zone));
    spec
}

fn time(text: &str) -> NaiveDateTime {
    text.parse().unwrap()
}

/// Three weeks of hours with a peak at 09:00 in New York, where the clocks change from one offset to the other at `change`.
/// The last row is that of 23:00.
fn hours(change: &str, offsets: [i64; 2], stamp: fn(NaiveDateTime, i64) -> String) -> Vec<Value> {
    let change = time(change);
    let end = (change + TimeDelta::days(5)).date().and_hms_opt(0, 0, 0).unwrap()
        - TimeDelta::hours(offsets[1]);
    let row = |(back, z): (i64, f64)| {
        let instant = end - TimeDelta::hours(back);
        let offset = offsets[usize::from(instant >= change)];
        let local = instant + TimeDelta::hours(offset);
        json!({"at": stamp(local, offset), "demand": if local.hour() == 9 { 100.0 } else { 20.0 } + 2.0 * z})
    };
    (1..=500).rev().zip(noise(4)).map(row).collect()
}

#[test]
fn a_daily_peak_keeps_its_hour_across_both_changes_of_the_clocks() {
    type Stamp = fn(NaiveDateTime, i64) -> String;
    let stamps: [(Option<&str>, Stamp); 3] = [
        (None, |local, offset| format!("{local}{offset:+03}:00")),
        (Some("America/New_York"), |local, offset| {
            format!("{}Z", local - TimeDelta::hours(offset))
        }),
        (Some("America/New_York"), |local, _| local.to_string()),
    ];
    let server = Server::start();
    for (index, (zone, stamp)) in stamps.into_iter().enumerate() {
        for (change, offsets) in
            [("2024-03-10T07:00:00", [-5, -4]), ("2024-11-03T06:00:00", [-4, -5])]
        {
            let name = format!("p{index}{}", offsets[0]);
            server.create(&name, &spec(zone));
            assert_eq!(server.step(&name, &hours(change, offsets, stamp))["observations"], 500);
            let forecast =
                server.get(&format!("/v1/problems/{name}/forecast?horizon=11")).json(200);
            let means = [8, 9, 10].map(|hour| number(&forecast["steps"][hour]["demand"]["mean"]));
            let is_right = means
                .iter()
                .zip([20.0, 100.0, 20.0])
                .all(|(mean, right)| (mean / right - 1.0).abs() < 0.15);
            assert!(is_right, "{name}: {means:?}");
        }
    }
}

#[test]
fn a_closed_day_is_the_local_one_east_and_west_of_greenwich() {
    for (zone, offset) in
        [(None, "T00:00:00+09:00"), (None, "T00:00:00-08:00"), (Some("Asia/Tokyo"), "")]
    {
        let mut server = Server::with_problem(&spec(zone));
        server
            .send("PATCH", "/v1/problems/p/special-days", &json!({"2024-02-23": "closed"}))
            .json(200);
        let row = |(day, z): (u32, f64)| json!({"at": format!("2024-02-{day:02}{offset}"), "demand": 50.0 + 3.0 * z});
        let rows: Vec<Value> = (1..=22).zip(noise(2)).map(row).collect();
        assert!(number(&server.step("p", &rows[..21])["decision"]["quantity"]) > 45.0);
        server.crash_and_restart();
        assert!(number(&server.step("p", &rows[21..])["decision"]["quantity"]) < 1.0, "{offset}");
        let forecast = server.get("/v1/problems/p/forecast?horizon=2").json(200);
        assert!(number(&forecast["steps"][1]["demand"]["mean"]) > 45.0, "{offset}");
    }
}

#[test]
fn rows_are_listed_on_the_local_clocks_and_a_skipped_hour_is_refused() {
    let server = Server::with_problem(&spec(Some("Australia/Sydney")));
    let night =
        "at,demand\n2024-04-07 01:30,1\n2024-04-07 02:30,2\n2024-04-07 02:30,3\n2024-04-07 03:30,4";
    let times = ["01:30:00+11", "02:30:00+11", "02:30:00+10", "03:30:00+10"]
        .map(|time| format!("2024-04-07T{time}:00"));
    assert_eq!(field(&dry_run(&server, "", night), "at"), json!(times));
    post(&server, "", night).json(200);
    let export = server.get("/v1/problems/p/exports/observations.csv").text;
    assert_eq!(post(&server, "", export).json(200)["skipped"], 4);
    post(&server, "", "at,demand\n2024-10-06 02:30,1").error(422, "skip");
    server.send("PUT", "/v1/problems/q", &spec(Some("Europe/Lisboa"))).error(422, "Europe/Lisbon");
}

#[test]
fn a_rack_learns_its_rush_hour_on_the_local_clocks() {
    let input =
        json!({"series": ["pickups", "returns"], "season": 24, "time_zone": "Europe/Paris"});
    let server = Server::with_problem(
        &json!({"input": input, "simulator": {"kind": "bike_rack", "capacity": 9}}),
    );
    let day = |day: i64| {
        let date = (time("2024-03-25T00:00:00") + TimeDelta::days(day)).date();
        let rush =
            (1..=6).map(|count| format!("\n{date} 08:{:02},pickup,{}", 9 * count, 7 - count));
        format!("\n{date} 00:00,restock,7{}", rush.collect::<String>())
    };
    let log = format!("at,event,level{}", (0..14).map(day).collect::<String>());
    let receipt =
        server.request("POST", "/v1/problems/p/events?until=2024-04-08", &[], &log).json(200);
    assert_eq!(receipt["observations"], 14 * 24 - 1);
    assert!(number(&server.fresh_decision("p")["decision"]["bikes"]) >= 6.0);
    let forecast = server.get("/v1/problems/p/forecast?horizon=10").json(200);
    let means = [7, 8, 9].map(|hour| number(&forecast["steps"][hour]["pickups"]["mean"]));
    assert!(means[0] < 1.0 && means[1] > 4.5 && means[2] < 1.0, "{means:?}");
}
