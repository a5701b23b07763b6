//! A buyer's order, from the spec to the page.

use serde_json::{Value, json};

use crate::harness::{Server, example, noise, number, read};

fn spec() -> Value {
    let simulator = json!({"kind": "replenishment", "holding_cost": 0.1, "shortage_cost": 2, "lead_time": 2, "pack_size": 6});
    json!({"input": {"series": ["demand"]}, "simulator": simulator})
}

fn start() -> Server {
    let server = Server::with_problem(&spec());
    let rows: Vec<Value> =
        noise(3).take(120).map(|z| json!({"demand": (10.0 + 2.0 * z).round()})).collect();
    let body = json!({"observations": rows, "state": {"on_hand": 14, "on_order": [0, 12]}});
    server.send("POST", "/v1/problems/p/observations", &body).json(200);
    server
}

fn order(decision: &Value) -> f64 {
    number(&decision["decision"]["order_quantity"])
}

#[test]
fn the_order_comes_with_its_reasons_and_outlives_a_restart() {
    let mut server = start();
    let decision = server.fresh_decision("p");
    // Three periods sell 30, and 26 are on hand or due.
    assert!([6.0, 12.0].contains(&order(&decision)), "{decision}");
    let stock = &decision["stock"];
    assert_eq!((&stock["arrives_in"], &stock["next_arrival_in"]), (&json!(2), &json!(3)));
    assert!((number(&stock["demand_until_next_arrival"]["mean"]) - 30.0).abs() < 2.0, "{stock}");
    assert!((number(&stock["stock_at_arrival"]["mean"]) - 6.0).abs() < 1.5, "{stock}");
    assert_eq!(decision["warnings"], json!([]));
    server.crash_and_restart();
    assert_eq!(server.fresh_decision("p"), decision);

    let stale = server.step("p", &[json!({"demand": 9})]);
    assert!(stale["warnings"].to_string().contains("state"), "{stale}");
}

#[test]
fn another_order_is_priced_beside_the_recommended_one() {
    let server = start();
    let decision = server.fresh_decision("p");
    let ask = |order: f64| {
        let body = json!({"decision": {"order_quantity": order}});
        server.send("POST", "/v1/problems/p/evaluations", &body)
    };
    assert_eq!(ask(order(&decision)).json(200)["difference"]["mean"], 0.0);
    for worse in [0.0, 60.0] {
        assert!(number(&ask(worse).json(200)["difference"]["interval"][0]) > 0.0);
    }
    assert!(ask(7.0).json(200)["warnings"].to_string().contains("pack_size"));
}

#[test]
fn the_page_says_why_and_takes_a_count_of_the_stock() {
    let server = start();
    server.fresh_decision("p");
    let page = server.get("/problems/p").text;
    for words in ["Why this order", "Projected stock", "value=\"0 12\""] {
        assert!(page.contains(words), "no `{words}`");
    }
    assert!(!page.contains("NaN") && !page.contains("cannot be drawn"));
    let count = |body: &str| server.post_form("/problems/p/stock", body).status;
    assert_eq!(
        ["on_hand=5&on_order=1,5", "on_hand=5&on_order=-1", "on_order="].map(count),
        [422; 3]
    );
    assert_eq!(count("on_hand=200&on_order="), 303);
    assert_eq!(order(&server.fresh_decision("p")), 0.0);
}

#[test]
fn the_backtest_sets_the_example_beside_the_buyers_rules() {
    let server = Server::start();
    server.write("spec.json", example("replenishment").to_string());
    server.write("data.csv", read("examples/demand.csv"));
    let command = "backtest spec.json data.csv --start 70";
    let report = server.output_json(command);
    let baselines = report["baselines"].as_array().unwrap();
    let names: Vec<&Value> = baselines.iter().map(|own| &own["name"]).collect();
    assert_eq!(json!(names), json!(["min_max", "cover", "safety_stock", "one_regime"]));
    for rule in &baselines[..3] {
        assert!(number(&rule["fill_rate"]) >= number(&report["fill_rate"]), "{rule}");
        assert!(number(&rule["mean_stock"]) > 0.0 && rule["waste"] == 0.0, "{rule}");
    }
    // The first scored day, 2025-03-12, is a Wednesday.
    for (period, weekday) in
        report["periods"].as_array().unwrap().iter().zip((0..7).cycle().skip(2))
    {
        let placed = [period].into_iter().chain(period["baselines"].as_object().unwrap().values());
        for amount in placed.map(order).filter(|amount| *amount > 0.0) {
            assert!([0, 4].contains(&weekday) && amount >= 12.0 && amount % 6.0 == 0.0, "{period}");
        }
    }
    assert!(server.output(command).contains("fill rate   mean stock   waste"));
    server.refused(&format!("{command} --baselines window"), "takes min_max");
}
