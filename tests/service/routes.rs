//! What holds for every route of the OpenAPI document.

use serde_json::{Value, json};

use crate::harness::{Server, inventory, read};

pub struct Operation {
    pub method: String,
    pub route: String,
    /// The route, with its names filled in.
    pub path: String,
    pub document: Value,
}

pub fn operations() -> Vec<Operation> {
    let document: Value = serde_json::from_str(&read("openapi/openapi.json")).unwrap();
    let mut all = Vec::new();
    for (route, operations) in document["paths"].as_object().unwrap() {
        let names = [("{name}", "p"), ("{id}", "1"), ("{item}", "a"), ("{table}", "decisions.csv")];
        let path =
            names.iter().fold(route.clone(), |path, (name, value)| path.replace(name, value));
        all.extend(operations.as_object().unwrap().iter().map(|(method, document)| Operation {
            method: method.to_uppercase(),
            route: route.clone(),
            path: path.clone(),
            document: document.clone(),
        }));
    }
    assert!(all.len() >= 30, "{}", all.len());
    all
}

#[test]
fn a_dry_run_is_refused_by_just_the_changes_that_document_none() {
    let server = Server::start();
    for Operation { method, route, path, document } in operations() {
        let mut parameters = document["parameters"].as_array().into_iter().flatten();
        let is_harmless = method == "GET"
            || route.ends_with("/evaluations")
            || parameters.any(|own| own["name"] == "dry_run");
        let answer = server.request(&method, &format!("{path}?dry_run=true"), &[], "");
        assert_eq!(answer.text.contains("has no `dry_run`"), !is_harmless, "{method} {route}");
    }
}

#[test]
fn a_route_without_a_dry_run_changes_nothing_when_asked_for_one() {
    let server = Server::with_problem(&inventory());
    let (before, days) = (server.problem("p"), json!({"2025-12-25": "closed"}));
    server.send("PATCH", "/v1/problems/p/special-days?dry_run=true", &days).error(400, "dry_run");
    server
        .send("PATCH", "/v1/problems/p?dry_run=1", &json!({"paused": true}))
        .error(400, "dry_run");
    server.request("DELETE", "/v1/problems/p?dry_run", &[], "").error(400, "dry_run");
    assert_eq!(server.problem("p"), before);
    server.send("PATCH", "/v1/problems/p/special-days?dry_run=false", &days).json(200);
}
