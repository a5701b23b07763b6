//! Stock-outs and exposures: their intake, their warnings, and exploring decisions.

use serde_json::{Value, json};

use crate::harness::{Server, noise, number};

fn newsvendor(family: &str) -> Value {
    json!({
        "input": {"series": ["demand"], "family": family, "regimes": 1},
        "simulator": {"kind": "newsvendor", "underage_cost": 3, "overage_cost": 1}
    })
}

/// What a shop with this `stock` sells of a demand of 100 ± 20.
fn sales(seed: u64, periods: usize, stock: f64) -> Vec<Value> {
    let sell =
        |demand: f64| json!({"demand": demand.min(stock), "demand_censored": demand > stock});
    noise(seed).take(periods).map(|noise| sell(100.0 + 20.0 * noise)).collect()
}

fn warns(decision: &Value, words: &str) -> bool {
    decision["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .any(|text| text.as_str().unwrap().contains(words))
}

#[test]
fn flags_and_exposures_come_back_as_sent_from_json_and_from_a_table() {
    let rows = [
        json!({"at": "2024-03-01", "demand": 4.0, "demand_censored": true}),
        json!({"at": "2024-03-02", "demand": 2.0, "demand_exposure": 0.3}),
        json!({"at": "2024-03-03", "demand": 0.0, "demand_exposure": 0.0}),
        json!({"at": "2024-03-04", "demand": 5.0}),
    ];
    let table = "date,demand,demand_censored,demand_exposure\n\
        2024-03-01,4,TRUE,\n2024-03-02,2,0,0.3\n2024-03-03,0,,0\n2024-03-04,5,false,1\n";
    let mut server = Server::with_problem(&newsvendor("poisson"));
    server.upload("p", "text/csv", table).json(200);
    server.crash_and_restart();
    assert_eq!(server.list("/v1/problems/p/observations", 10), rows);
    assert_eq!(server.append("p", &rows)["skipped"], 4);
    server.upload("p", "text/csv", "date,demand\n2024-03-01,4\n").error(409, "at least 4");
}

#[test]
fn a_flag_or_an_exposure_without_a_meaning_is_refused_by_its_row() {
    let server = Server::start();
    for family in ["poisson", "normal", "var"] {
        server.create(family, &newsvendor(family));
    }
    for (family, row, words) in [
        ("poisson", json!({"demand": 1, "demand_exposure": 1.5}), "from 0 to 1"),
        ("poisson", json!({"demand": 1, "demand_exposure": -0.1}), "from 0 to 1"),
        ("poisson", json!({"demand": 3, "demand_exposure": 0}), "exposure of 0"),
        ("poisson", json!({"demand": null, "demand_censored": true}), "needs the number"),
        ("poisson", json!({"demand": 1, "demand_censored": 2}), "true or false"),
        ("normal", json!({"demand": 1, "demand_exposure": 0.5}), "for counts"),
        ("var", json!({"demand": 1, "demand_censored": true}), "cannot use censored"),
    ] {
        let body = json!([{"demand": 2}, row]).to_string();
        let error = server.upload(family, "application/json", &body).error(422, words);
        assert_eq!(error["errors"][0]["row"], 2, "{row}");
        assert_eq!(server.problem(family)["observations"], 0);
    }
}

#[test]
fn a_history_that_is_all_censored_gives_a_higher_decision_and_a_warning() {
    let server = Server::start();
    let rows = vec![json!({"demand": 40, "demand_censored": true}); 30];
    for family in
        ["auto", "exponential", "normal", "poisson", "negative_binomial", "gamma", "lognormal"]
    {
        server.create(family, &newsvendor(family));
        let decision = server.step(family, &rows);
        assert!(number(&decision["decision"]["quantity"]) > 40.0, "{family}: {decision}");
        assert!(number(&decision["objective"]["mean"]) >= 0.0, "{family}: {decision}");
        assert!(warns(&decision, "every value of `demand` is censored"), "{family}: {decision}");
    }
}

#[test]
fn mostly_censored_sales_give_an_order_above_the_stock_and_a_warning_that_passes() {
    let server = Server::with_problem(&newsvendor("normal"));
    let decision = server.step("p", &sales(1, 150, 88.0));
    assert!(number(&decision["decision"]["quantity"]) > 95.0, "{decision}");
    assert!(warns(&decision, "recent rows of `demand` are censored"), "{decision}");
    assert!(decision.get("exploring").is_none());
    assert!(!warns(&server.step("p", &sales(2, 20, 200.0)), "censored"));
}

#[test]
fn a_decision_explores_while_a_tenth_of_the_last_twenty_periods_is_censored() {
    let mut spec = newsvendor("normal");
    spec["exploration"] = json!("thompson");
    let server = Server::with_problem(&spec);
    let stock_out = [json!({"demand": 110, "demand_censored": true})];
    server.append("p", &sales(1, 40, 200.0));
    assert!(server.step("p", &stock_out).get("exploring").is_none());
    assert_eq!(server.step("p", &stock_out)["exploring"], true);
    assert!(server.step("p", &sales(2, 19, 200.0)).get("exploring").is_none());
}
