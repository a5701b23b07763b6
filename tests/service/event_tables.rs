//! Event logs and special days take the forms that observations do.

use serde_json::json;

use crate::harness::{Server, inventory};
use crate::tables::{gzip, utf16};

#[test]
fn a_log_is_read_as_it_was_saved_and_a_dry_run_stores_nothing() {
    let input = json!({"series": ["pickups", "returns"], "season": 2});
    let server = Server::with_problem(
        &json!({"input": input, "simulator": {"kind": "bike_rack", "capacity": 4}}),
    );
    let plain = "at,event,level\n2024-06-20 03:00,pickup,2\n2024-06-20 15:30,return,3";
    for (query, log) in [
        ("", plain.into()),
        ("", gzip(plain)),
        ("", utf16(&plain.replace(',', "\t"))),
        ("", "Rack 12\n\nDate;Time;Type;Bikes\n20.06.2024;03:00;Pick-up;2\n20.06.2024;15:30;Return;3".into()),
        ("", "at,event,level\n6/20/2024 3:30 PM,return,3\n6/20/2024 3:00 AM,pickup,2".into()),
        ("filter=rack=a&column=level=left", "rack,at,event,left\na,45463.125,pickup,2\nb,45463.2,pickup,0\na,45463.6,return,3".into()),
    ] {
        let path = format!("/v1/problems/p/events?dry_run=true&from=2024-06-20&until=2024-06-21&{query}");
        assert_eq!(
            server.request_bytes("POST", &path, &[], &log).json(200)["dry_run"]["first"],
            json!([
                {"at": "2024-06-20T00:00:00Z", "pickups": 1.0, "returns": 0.0}, {"at": "2024-06-20T12:00:00Z", "pickups": 0.0, "returns": 1.0}
            ]),
            "{}", String::from_utf8_lossy(&log)
        );
    }
    assert_eq!(server.problem("p")["observations"], 0);
}

#[test]
fn special_days_are_read_as_they_were_saved() {
    let server = Server::with_problem(&inventory());
    let path = "/v1/problems/p/special-days";
    let plain = "2024-05-18,street fair\n2024-12-26,closed";
    for table in [
        plain.into(),
        gzip(plain),
        utf16("Date\tLabel\n12/26/2024\tClosed\n5/18/2024\tStreet Fair"),
        "Datum;Anlass\n18.05.2024;street\u{a0}fair\n26.12.2024;closed".into(),
        "Days of 2024\n\nregion,date,type\nall,18 May 2024,street  fair\nall,26 Dec 2024,closed\n"
            .into(),
    ] {
        server.request_bytes("PATCH", path, &[], &table).json(200);
        assert_eq!(
            server.get(path).json(200)["special_days"],
            json!([{"date": "2024-05-18", "label": "street fair"}, {"date": "2024-12-26", "label": "closed"}])
        );
        assert_eq!(server.request("DELETE", path, &[], "").status, 204);
    }
    let legacy = server.request_bytes("PATCH", path, &[], b"2024-07-14,f\xEAte").json(200);
    assert!(legacy["read"]["notes"].to_string().contains("`fête` is read as windows-1252"));
    let empty = server.request("PATCH", path, &[], "date,label\n").json(200);
    assert_eq!(empty["revision"], legacy["revision"]);
    assert!(empty["read"]["notes"].to_string().contains("lists no days"));
    server.request("PATCH", path, &[], "date,label\n01/02/2024,closed").error(422, "date_order");
    server
        .request("PATCH", path, &[], "2024-01-02,closed\n2024-01-02,fair")
        .error(422, "two labels");
}
