use std::thread;

use serde_json::{Value, json};

use crate::harness::{Server, inventory, number};

const ROWS: &str = "/v1/problems/p/observations";

#[test]
fn every_format_gives_the_same_rows() {
    let server = Server::start();
    let (first, second) =
        (r#"{"at": "2024-03-01", "demand": 12.5}"#, r#"{"demand": null, "at": "2024-03-02"}"#);
    let uploads = [
        ("application/json", vec![format!(r#"{{"observations": [{first}, {second}]}}"#)]),
        ("application/json; charset=utf-8", vec![format!(" [{first}, {second}]\n")]),
        ("application/json", vec![first.to_owned(), second.to_owned()]),
        ("application/x-ndjson", vec![format!("{first}\r\n\n{second}\n")]),
        (
            "text/csv",
            vec!["\u{feff}Date, demand\r\n2024-03-01, 12.5\r\n2024-03-02,\r\n".to_owned()],
        ),
        (
            "text/tab-separated-values",
            vec!["demand\tday\n12.5\t2024-03-01\n\t2024-03-02".to_owned()],
        ),
        (
            "application/x-www-form-urlencoded",
            vec![first.to_owned(), "at,demand\n2024-03-02,".to_owned()],
        ),
    ];
    for (index, (content_type, bodies)) in uploads.into_iter().enumerate() {
        let name = format!("p{index}");
        server.create(&name, &inventory());
        for body in bodies {
            server.upload(&name, content_type, &body).json(200);
        }
        let expected = [
            json!({"at": "2024-03-01", "demand": 12.5}),
            json!({"at": "2024-03-02", "demand": null}),
        ];
        assert_eq!(
            server.list(&format!("/v1/problems/{name}/observations"), 1),
            expected,
            "{content_type}"
        );
    }
}

#[test]
fn a_grown_file_adds_only_its_new_rows_and_other_columns_are_listed() {
    let server = Server::with_problem(&inventory());
    let file = "date,shop,demand\n2024-03-01,A,0.1\n2024-03-02,A,\n";
    server.upload("p", "text/csv", file).json(200);
    let mut receipt = server
        .upload("p", "text/csv", &format!("{file}2024-03-03,A,3\n2024-03-03,A,3\n"))
        .json(200);
    receipt.as_object_mut().unwrap().remove("read");
    assert_eq!(
        receipt,
        json!({"accepted": 1, "observations": 3, "skipped": 3, "ignored_columns": ["shop"]})
    );
}

#[test]
fn a_long_upload_comes_back_to_the_last_bit() {
    let server = Server::with_problem(&inventory());
    server.change("p", &json!({"paused": true}));
    let rows = crate::harness::demand(1, &[(6000, 1e-9), (6000, 1e9)]);
    assert_eq!(server.append("p", &rows)["accepted"], 12_000);
    assert!(server.list(ROWS, 5001) == rows);
}

#[test]
fn many_writers_and_readers_lose_and_double_nothing() {
    const WRITERS: usize = 16;
    const EACH: usize = 20;
    let server = &Server::with_problem(&inventory());
    thread::scope(|scope| {
        for writer in 0..WRITERS {
            scope.spawn(move || {
                for row in 1..=EACH {
                    server.append("p", &[json!({"demand": writer * EACH + row})]);
                    server.get(ROWS).json(200);
                }
            });
        }
    });
    let mut stored: Vec<_> =
        server.list(ROWS, 1000).iter().map(|row: &Value| number(&row["demand"]) as usize).collect();
    stored.sort_unstable();
    assert_eq!(stored, (1..=WRITERS * EACH).collect::<Vec<_>>());
    assert_eq!(server.fresh_decision("p")["observations"], WRITERS * EACH);
}
