//! A portfolio whose rows hold prices.

use serde_json::{Value, json};

use crate::harness::{Server, noise, number};

fn spec(returns: &str) -> Value {
    json!({"input": {"series": ["dear", "cheap"], "family": "normal", "regimes": 1}, "simulator": {"kind": "portfolio", "returns": returns}})
}

/// The dear one loses 1% a period, and the cheap one gains as much.
fn prices() -> Vec<Value> {
    let step = |prices: &mut [f64; 2], (one, other): (f64, f64)| {
        *prices = [prices[0] * (0.99 + 0.002 * one), prices[1] * (1.01 + 0.002 * other)];
        Some(json!({"dear": prices[0], "cheap": prices[1]}))
    };
    noise(1).zip(noise(2)).scan([900.0, 12.0], step).take(40).collect()
}

#[test]
fn prices_become_returns_also_across_stages_and_restarts() {
    let mut server = Server::with_problem(&spec("prices"));
    let rows = prices();
    server.step("p", &rows[..38]);
    server.step("p", &rows[38..39]);
    server.crash_and_restart();
    let decision = server.step("p", &rows[39..]);
    assert!(number(&decision["decision"]["cheap"]) > 0.95, "{decision}");
    assert!((number(&decision["objective"]["mean"]) - 0.01).abs() < 0.002, "{decision}");
    assert_eq!(server.list("/v1/problems/p/observations", 100), rows);
    server.upload("p", "text/csv", "dear,cheap\n0.01,-0.02").error(422, "a price is above 0");
}

#[test]
fn values_that_cannot_be_returns_are_named_in_the_answer_and_the_decision() {
    let server = Server::with_problem(&spec("fraction"));
    let lines: String =
        prices().iter().map(|row| format!("\n{},{}", row["dear"], row["cheap"])).collect();
    let receipt = server.upload("p", "text/csv", &format!("dear,cheap{lines}")).json(200);
    for text in [&receipt["read"]["notes"], &server.fresh_decision("p")["warnings"]] {
        assert!(text.to_string().contains("if it holds prices"), "{text}");
    }
    server.create("sound", &spec("fraction"));
    let returns = noise(1)
        .zip(noise(2))
        .map(|(one, other)| json!({"dear": 0.05 * one, "cheap": 0.2 * other}));
    let warnings =
        server.step("sound", &returns.take(40).collect::<Vec<_>>())["warnings"].to_string();
    assert!(!warnings.contains("returns"), "{warnings}");
}
