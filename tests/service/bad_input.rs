use serde_json::json;

use crate::harness::{Server, inventory};

/// A problem that holds the rows of 1 and 3 March.
fn server() -> Server {
    let server = Server::with_problem(&inventory());
    server.upload("p", "text/csv", "date,demand\n2024-03-01,5\n2024-03-03,7").json(200);
    server
}

#[test]
fn a_bad_json_row_is_named_and_its_good_neighbour_is_not_stored() {
    let server = server();
    for (row, field, words) in [
        (r#"{"at": "2024-03-05", "demand": -1}"#, "/demand", "row 2"),
        (r#"{"at": "2024-03-05", "demand": 1e999}"#, "/demand", "finite"),
        (r#"{"at": "2024-03-05", "demand": "12"}"#, "/demand", "number"),
        (r#"{"at": "2024-03-05", "demand": 1, "demand": 2}"#, "/demand", "twice"),
        (r#"{"at": "2024-03-05", "demnad": 1}"#, "/demnad", "`demand`"),
        (r#"{"at": "2024-03-05"}"#, "/demand", "null"),
        (
            r#"{"at": "2024-03-05", "demand": 1, "demand_exposure": 2}"#,
            "/demand_exposure",
            "0 to 1",
        ),
        (r#"{"at": "2024-03-02", "demand": 1}"#, "/at", "out of order"),
        (r#"{"at": "2024-03-04", "demand": 2}"#, "/at", "twice"),
        (r#"{"at": "2924-03-05", "demand": 1}"#, "/at", "future"),
        (r#"{"at": "05/03/2024", "demand": 1}"#, "/at", "ISO 8601"),
        (r#"{"at": 20240305, "demand": 1}"#, "/at", "string"),
        (r#"{"demand": 1}"#, "/at", "some have none"),
        ("12", "", "object"),
    ] {
        let body = format!(r#"{{"observations": [{{"at": "2024-03-04", "demand": 1}}, {row}]}}"#);
        let error = server.upload("p", "application/json", &body).error(422, words);
        assert_eq!(error["errors"][0]["pointer"], format!("/observations/1{field}"));
    }
    assert_eq!(server.list("/v1/problems/p/observations", 10).len(), 2);
}

#[test]
fn a_bad_body_says_what_and_where() {
    let server = server();
    for (content_type, body, status, words) in [
        ("application/json", r#"[{"demand": 1}, {"dem"#, 400, "line 1 column 21"),
        ("application/json", r#"{"demand": NaN}"#, 400, "null"),
        ("application/json", "", 400, "empty"),
        ("application/json", r#"{"observations": [], "force": true}"#, 422, "`force`"),
        ("application/x-ndjson", "{\"demand\": 1}\n\n{\"demand\"", 422, "row 2, line 3"),
        ("application/pdf", "x", 415, "text/csv"),
        ("text/csv", "demand\n1\ninf\n", 422, "row 2, line 3, `demand`"),
        ("text/csv", "shop,demand\r\nA,1\r\n\r\nA,x\r\n", 422, "row 2, line 4"),
        ("text/csv", "date,demand\n2024-03-04,1,5\n", 422, "3 cells"),
        ("text/csv", "date,sales\n2024-03-04,1\n", 422, "`sales`"),
        ("text/csv", "demand,demand\n1,2\n", 422, "two columns"),
        ("text/csv", "date,demand2024-03-04,1", 400, "--data-binary"),
        ("text/csv", "date,demand\n2024-03-03,8\n2024-03-04,1\n", 409, "stored as 7"),
        ("text/csv", "date,demand\n2024-03-02,8\n2024-03-04,1\n", 409, "out of order"),
    ] {
        server.upload("p", content_type, body).error(status, words);
    }
    let many = server
        .upload("p", "text/csv", &format!("demand\n{}", "x\n".repeat(5000)))
        .error(422, "row 1");
    assert_eq!(many["errors"].as_array().unwrap().len(), 20);
    assert_eq!(server.list("/v1/problems/p/observations", 10).len(), 2);
}

#[test]
fn a_bad_spec_or_change_names_its_field() {
    let server = server();
    let mut spec = inventory();
    spec["budget"] = json!({"evaluatoins": 5});
    let error = server.send("PUT", "/v1/problems/q", &spec).error(422, "evaluations");
    assert!(error["errors"][0]["pointer"].as_str().unwrap().starts_with("/budget"));
    server.request("PUT", "/v1/problems/q", &[], "{").error(400, "JSON");
    server.send("PUT", "/v1/problems/a%20b", &inventory()).error(422, "name");
    assert_eq!(server.list("/v1/problems", 10).len(), 1);

    server.send("PATCH", "/v1/problems/p", &json!({"seed": 1})).error(422, "budget");
    server.send("PATCH", "/v1/problems/p", &json!({"paused": "yes"})).error(422, "/paused");
    let change = json!({"paused": true, "budget": {"replications": 0}});
    server.send("PATCH", "/v1/problems/p", &change).error(422, "replications");
    assert_eq!(server.problem("p")["paused"], false);
}

#[test]
fn a_bad_path_method_or_query_gets_a_problem_document() {
    let server = server();
    for (path, status, words) in [
        ("/v2", 404, "/docs"),
        ("/v1/problems/nobody/model", 404, "`nobody`"),
        ("/v1/problems/%FF", 400, "name"),
        ("/v1/problems?limit=0", 400, "limit"),
        ("/v1/problems?limit=many", 400, "limit"),
        ("/v1/problems/p/decisions?cursor=x", 400, "cursor"),
        ("/v1/problems/p/decision?wait=-1", 400, "wait"),
        ("/v1/problems/p/decision?wait=NaN", 400, "wait"),
        ("/v1/problems/p/decision?wiat=1", 400, "`wait`"),
    ] {
        server.get(path).error(status, words);
    }
    let past_the_end =
        server.get(&format!("/v1/problems/p/observations?cursor={}", u64::MAX)).json(200);
    assert_eq!(past_the_end["observations"], json!([]));
    let reply = server.send("POST", "/v1/problems/p", &json!({}));
    reply.error(405, "POST");
    assert!(reply.header("allow").contains("PUT"));
}
