use serde_json::{Value, json};

use crate::{
    harness::{Reply, Server, history, inventory, number},
    simulator::{bowl, external, started},
};

fn evaluate(server: &Server, decision: &Value) -> Reply {
    server.send("POST", "/v1/problems/p/evaluations", &json!({"decision": decision}))
}

#[test]
fn a_poor_decision_costs_more_and_the_recommended_one_the_same() {
    let server = Server::with_problem(&inventory());
    let poor = json!({"reorder_point": 2, "order_up_to": 70});
    evaluate(&server, &poor).error(409, "Too few rows");
    let decided = server.step("p", &history(1));
    let comparison = evaluate(&server, &poor).json(200);
    assert!(number(&comparison["difference"]["interval"][0]) > 0.0, "{comparison}");
    let same = evaluate(&server, &decided["decision"]).json(200);
    assert!(number(&same["difference"]["mean"]).abs() < 1e-6, "{same}");

    server.change("p", &json!({"paused": true}));
    server.append("p", &[json!({"demand": 0.1})]);
    assert_eq!(evaluate(&server, &poor).json(200), comparison, "it rests on the decision's rows");
}

#[test]
fn an_external_problem_is_evaluated_with_no_worker() {
    let server = started(&external());
    server.work(bowl);
    let comparison = evaluate(&server, &json!({"x": 7})).json(200);
    assert!((number(&comparison["difference"]["mean"]) - 16.0).abs() < 2.0, "{comparison}");
}

#[test]
fn a_decision_that_does_not_fit_is_refused_at_its_field() {
    let server = Server::with_problem(&external());
    for (decision, pointer) in [
        (json!({"x": 11}), "/decision/x"),
        (json!({"x": "1"}), "/decision/x"),
        (json!({"x": 1, "y": 1}), "/decision/y"),
    ] {
        assert_eq!(
            evaluate(&server, &decision).error(422, "cannot be evaluated")["errors"][0]["pointer"],
            pointer
        );
    }
}
