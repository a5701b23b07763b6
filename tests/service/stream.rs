use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::harness::{Server, history, inventory};

/// Each event's name, id and data, as they arrive.
pub fn follow(
    server: &Server,
    query: &str,
    headers: &[(&str, &str)],
) -> impl Iterator<Item = (String, String, Value)> + use<> {
    let path = format!("/v1/problems/p/decisions/stream{query}");
    let response = server.open("GET", &path, headers, b"");
    assert_eq!(response.headers()["content-type"], "text/event-stream");
    let mut lines = BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap);
    std::iter::from_fn(move || {
        let block: Vec<String> = (lines.by_ref())
            .skip_while(|line| line.is_empty() || line.starts_with(':'))
            .take_while(|line| !line.is_empty())
            .collect();
        let field = |name: &str| block.iter().find_map(|line| line.strip_prefix(name));
        let (name, id) = (field("event: ")?, field("id: ").unwrap_or_default());
        Some((name.to_owned(), id.to_owned(), serde_json::from_str(field("data: ")?).unwrap()))
    })
}

#[test]
fn each_new_decision_arrives_until_the_problem_is_deleted() {
    let server = Server::with_problem(&inventory());
    let mut events = follow(&server, "", &[]);
    let (name, _, status) = events.next().unwrap();
    assert_eq!((name.as_str(), &status["state"]), ("status", &json!("collecting")));

    let mut others = events.filter(|(name, ..)| name != "status");
    for (stage, rows) in [("1", &history(1)[..]), ("2", &history(2)[..1])] {
        let decision = server.step("p", rows);
        assert_eq!(others.next().unwrap(), ("decision".into(), stage.into(), decision));
    }
    server.request("DELETE", "/v1/problems/p", &[], "");
    assert_eq!(others.map(|(name, ..)| name).collect::<Vec<_>>(), ["deleted"]);
}

#[test]
fn a_stream_resumes_where_its_reader_left_off() {
    let server = Server::with_problem(&inventory());
    server.step("p", &history(1));
    history(2)[..3].chunks(1).for_each(|row| drop(server.step("p", row)));
    let stages = |query: &str, headers: &[(&str, &str)]| -> Vec<String> {
        let events = follow(&server, query, headers);
        events.filter(|(name, ..)| name == "decision").map(|(_, id, _)| id).collect()
    };
    assert_eq!(stages("?wait=0", &[]), ["4"]);
    assert_eq!(stages("?wait=0&after=0", &[]), ["1", "2", "3", "4"]);
    assert_eq!(stages("?wait=0&after=0", &[("last-event-id", "2")]), ["3", "4"]);
    assert!(stages("?wait=0", &[("last-event-id", "4")]).is_empty());
    assert_eq!(stages("?wait=0", &[("last-event-id", "99")]), ["4"]);
    let path = "/v1/problems/p/decisions/stream";
    server.request("GET", path, &[("last-event-id", "x")], "").error(400, "Last-Event-ID");
}
