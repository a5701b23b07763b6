use serde_json::Value;

use crate::harness::{Server, eventually, history, inventory};

#[test]
fn the_metrics_follow_what_happened() {
    let server = Server::with_problem(&inventory());
    server.create("empty", &inventory());
    server.step("p", &history(1));
    server.get("/v1/problems/made-up");
    server.get("/made-up");
    for (series, value) in [
        ("regimen_observations_total", 100.0),
        (r#"regimen_stages_total{outcome="decided"}"#, 1.0),
        (r#"regimen_stages_total{outcome="failed"}"#, 0.0),
        (r#"regimen_problems{state="ready"}"#, 1.0),
        (r#"regimen_problems{state="collecting"}"#, 1.0),
        (
            r#"regimen_http_requests_total{route="/v1/problems/{name}",method="GET",status="404"}"#,
            1.0,
        ),
    ] {
        assert_eq!(server.metric(series), value, "{series}");
    }
    assert!(!server.get("/metrics").text.contains("made-up"), "callers cannot add labels");
}

#[test]
fn json_logs_tie_an_error_to_its_request() {
    let server = Server::start_with(&[("REGIMEN_LOG_FORMAT", "json")]);
    let made = server.send("PUT", "/v1/problems/p", &inventory()).header("x-request-id").to_owned();
    server.tamper("DROP TABLE observations");
    let failed =
        server.request("GET", "/v1/problems/p/observations", &[("x-request-id", "mine-\"1")], "");
    assert_eq!((failed.status, failed.header("x-request-id")), (503, "mine-\"1"));

    let logged = |test: &dyn Fn(&Value) -> bool| {
        let lines = || server.log.lock().unwrap().clone();
        eventually(|| lines().iter().map(|line| serde_json::from_str(line).unwrap()).find(test))
    };
    assert_eq!(logged(&|line| line["request_id"] == made)["status"], 201);
    assert_eq!(logged(&|line| line["level"] == "ERROR")["span"]["request_id"], "mine-\"1");
}
