//! A simulator of many variables, through the protocol.

use serde_json::{Value, json};

use crate::harness::{demand, number};
use crate::simulator::{external, started};

fn cost(decision: &Value) -> f64 {
    (0..8)
        .map(|index| (number(&decision[format!("x{index}")]) - f64::from(index + 1)).powi(2))
        .sum()
}

fn answer(job: &Value) -> Value {
    json!({"outputs": {"objective": vec![cost(&job["decision"]); 2]}})
}

#[test]
fn the_search_outlasts_a_crash_and_serves_a_decision_that_it_has_simulated() {
    let mut spec = external();
    let variable = |index| json!({"name": format!("x{index}"), "type": "integer", "min": 0, "max": 20, "start": 9});
    spec["decision"] = (0..8).map(variable).collect();
    spec["budget"] = json!({"replications": 2});
    let mut server = started(&spec);
    assert_eq!(server.problem("p")["spec"]["optimizer"]["kind"], "trust_region");
    for _ in 0..20 {
        let job = server.next_job(100.0);
        assert!(server.answer(&job, &answer(&job)));
    }
    server.crash_and_restart();
    assert_eq!(server.work(answer).len(), 26);
    server.append("p", &demand(2, &[(1, 5.0)]));
    let jobs = server.work(answer);
    let served = server.fresh_decision("p")["decision"].clone();
    assert!(cost(&served) <= 1.0 && jobs.iter().any(|job| job["decision"] == served), "{served}");
    assert_eq!(server.get("/problems/p").status, 200);
}
