//! Tables that are not one column of dates beside a column for each series.

use std::io::{Cursor, Write};

use serde_json::{Value, json};
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::harness::Server;
use crate::tables::{dry_run, field, gzip, notes, server, spec, utf16};

fn of_two_series() -> Server {
    Server::with_problem(
        &json!({"input": {"series": ["gold", "oil"]}, "simulator": {"kind": "portfolio"}}),
    )
}

#[test]
fn weeks_quarters_and_intervals_are_dates() {
    let server = server();
    let weeks = json!(["2020-12-28", "2021-01-04"]);
    let slots = json!(["2024-05-06T09:00:00Z", "2024-05-06T09:15:00Z"]);
    for (query, table, expected) in [
        ("", "Year,Week,demand\n2021,1,6\n2020,53,5", &weeks),
        ("", "week,demand\n2020-53,5\n2021-01,6", &weeks),
        ("", "KW;demand\n202053;5\n202101;6", &weeks),
        ("column=at=FY%2BWk", "FY,Wk,demand\n2020,W53,5\n2021,W01,6", &weeks),
        ("", "week,demand\n2024-02,5\n2024-03,6", &json!(["2024-01-08", "2024-01-15"])),
        ("", "month,demand\n2024-02,5\n2024-03,6", &json!(["2024-02-01", "2024-03-01"])),
        ("", "year,quarter,demand\n2023,Q4,5\n2024,Q1,6", &json!(["2023-10-01", "2024-01-01"])),
        ("", "Date,Interval,demand\n2024-05-06,09:00,5\n2024-05-06,09:15,6", &slots),
        ("", "Date,Slot,demand\n2024-05-06,09:00-09:15,5\n2024-05-06,09:15-09:30,6", &slots),
    ] {
        let reply = dry_run(&server, query, table);
        assert_eq!(
            (&field(&reply, "at"), field(&reply, "demand")),
            (expected, json!([5.0, 6.0])),
            "{table}"
        );
    }
}

#[test]
fn a_table_without_dates_stays_in_its_order_and_says_so() {
    let server = server();
    for (table, words) in [
        ("Day,demand\n9-Jun,3\n8-Jun,1\n7-Jun,2", "`Day` holds `9-Jun`"),
        ("no,demand,handling time\n1,3,41200\n2,1,20950\n3,2,33010", "no dates were understood"),
    ] {
        let reply = dry_run(&server, "", table);
        assert_eq!(
            (field(&reply, "at"), field(&reply, "demand")),
            (json!([null, null, null]), json!([3.0, 1.0, 2.0]))
        );
        assert!(notes(&reply).contains(words), "{}", reply.text);
    }
    assert_eq!(notes(&dry_run(&server, "column=at=", "Day,demand\n9-Jun,3")), "[]");
}

#[test]
fn dates_with_no_cadence_are_noted() {
    let rows = |days: &[&str]| days.iter().map(|day| format!("\n2024-{day},4")).collect::<String>();
    let server = server();
    let uneven = rows(&[
        "01-01 07:13",
        "01-04 19:40",
        "01-19 02:05",
        "01-20 23:59",
        "03-02 11:31",
        "03-09 16:20",
        "05-30 08:44",
    ]);
    assert!(notes(&dry_run(&server, "", format!("date,demand{uneven}"))).contains("cadence"));
    let weekly = rows(&["01-01", "01-08", "01-15", "01-29", "02-05", "02-12"]);
    assert_eq!(notes(&dry_run(&server, "", format!("date,demand{weekly}"))), "[]");
}

#[test]
fn several_series_in_one_column_are_never_merged_in_silence() {
    let server = server();
    let table = |header: &str, key: fn(u32) -> String| {
        let lines = |turn| format!("\n{0},pier,{turn}\n{0},mall,9{turn}", key(turn));
        format!("{header},site,demand{}", (1..=6).map(lines).collect::<String>())
    };
    for table in [
        table("year,month", |turn| format!("2022,{turn}")),
        table("Period", |turn| format!("201{turn}")),
    ] {
        dry_run(&server, "", &table).error(422, "filter=site=pier");
        assert_eq!(
            field(&dry_run(&server, "filter=site=pier", &table), "demand"),
            json!([1.0, 2.0, 3.0, 4.0, 5.0])
        );
    }
    assert!(
        notes(&dry_run(&server, "", table("no", |turn| turn.to_string()))).contains("filter=site=")
    );
}

#[test]
fn subtotals_and_a_second_table_are_left_out() {
    let server = server();
    for table in [
        "date,demand\nMay 2024,3\n2024-05-20,1\n2024-05-27,2\nJun 2024,7\n2024-06-03,3\n2024-06-10,4",
        "date,demand\n2024-05-20,1\n2024-05-27,2\n2024-05,3\n2024-06-03,3\n2024-06-10,4\n2024-06,7",
        "Year,demand\n202301,1\n202302,2\n202303,3\n202304,4\n\nBy year\nYear,demand\n2022,50\n2023,10",
    ] {
        assert_eq!(
            field(&dry_run(&server, "", table), "demand"),
            json!([1.0, 2.0, 3.0, 4.0]),
            "{table}"
        );
    }
}

#[test]
fn series_may_be_named_in_rows_or_in_two_header_rows() {
    let server = of_two_series();
    let expected = json!([
        {"at": "2024-05-06", "gold": 0.01, "oil": -0.02}, {"at": "2024-05-07", "gold": 0.03, "oil": null},
        {"at": "2024-05-08", "gold": 0.0, "oil": 0.04}
    ]);
    let long = "day,asset,gain\n2024-05-06,Gold,0.01\n2024-05-06,oil,-0.02\n2024-05-06,tin,9\n2024-05-07,gold,0.03\n\
                2024-05-08,oil,0.04\n2024-05-08,gold,0";
    let with_volume = long.replace('\n', "\n7,").replacen("day", "volume,day", 1);
    let two_rows = "Field,Gain,Gain,Volume,Volume\nAsset,gold,oil,gold,oil\nDate,,,,\n2024-05-06,0.01,-0.02,5,6\n\
                    2024-05-07,0.03,,5,6\n2024-05-08,0,0.04,5,6";
    let lines =
        expected.as_array().unwrap().iter().map(Value::to_string).collect::<Vec<_>>().join("\n");
    for (query, table) in [
        ("", long),
        ("column=value=gain", &with_volume),
        (
            "",
            "asset,2024-05-06,2024-05-07,2024-05-08\noil,-0.02,,0.04\ntin,1,2,3\ngold,0.01,0.03,0",
        ),
        ("column=gold=Gain+gold&column=oil=Gain+oil", two_rows),
        ("", &lines.replace("\"at\"", "\"date\"")),
    ] {
        assert_eq!(
            dry_run(&server, query, table).json(200)["dry_run"]["first"],
            expected,
            "{table}"
        );
    }
    dry_run(&server, "", &with_volume).error(422, "column=value=HEADER");
    dry_run(&server, "", two_rows).error(422, "`Gain gold`");
}

#[test]
fn an_archive_of_two_files_or_of_too_much_is_refused() {
    let server = server();
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for name in ["north.csv", "south.csv"] {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(b"demand\n1").unwrap();
    }
    dry_run(&server, "", archive.finish().unwrap().into_inner())
        .error(400, "`north.csv`, `south.csv`");
    let megabyte = gzip(vec![b'1'; 1 << 20]);
    dry_run(&server, "", megabyte.repeat(129)).error(400, "128 MiB");
    dry_run(&server, "", &megabyte[..40]).error(400, "archive");
}

#[test]
fn a_spec_may_be_saved_as_utf_16() {
    let server = Server::start();
    let bytes = utf16(&spec("größe").to_string());
    let answer = server.request_bytes("PUT", "/v1/problems/p", &[], &bytes).json(201);
    assert_eq!(answer["spec"]["input"]["series"], json!(["größe"]));
}

#[test]
fn a_spec_may_write_its_counts_with_a_point() {
    let mut spec = spec("demand");
    spec["input"]["regimes"] = json!(2.0);
    assert_eq!(Server::start().create("p", &spec)["spec"]["input"]["regimes"], json!(2));
}

#[test]
fn first_days_of_months_are_told_from_days_of_january_or_noted() {
    let server = server();
    let read = |dates: &str| {
        dry_run(&server, "", format!("date,demand\n{},1", dates.replace(' ', ",1\n")))
    };
    let unsure = read("01/08/2024 01/09/2024 01/10/2024 01/11/2024 01/12/2024");
    assert!(notes(&unsure).contains("date_order=dmy"));
    let months = read("01/12/2023 01/01/2024 01/02/2024 01/03/2024 01/04/2024");
    assert_eq!(field(&months, "at")[2], "2024-02-01");
}
