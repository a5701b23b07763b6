use serde_json::{Value, json};

use super::*;
use crate::math::random::stream;

fn newsvendor() -> Value {
    json!({"input": {"series": ["demand"]}, "simulator": {"kind": "newsvendor", "underage_cost": 9, "overage_cost": 1}})
}

fn first_fault(pointer: &str, field: &str, value: Value) -> FieldError {
    let mut document = newsvendor();
    document.pointer_mut(pointer).unwrap()[field] = value;
    Spec::parse(&document).unwrap_err().remove(0)
}

#[test]
fn a_spec_with_its_defaults_parses_to_itself() {
    for simulator in [
        newsvendor()["simulator"].clone(),
        json!({"kind": "portfolio"}),
        json!({"kind": "quadratic_2d"}),
    ] {
        let spec =
            Spec::parse(&json!({"input": {"series": ["a"]}, "simulator": simulator})).unwrap();
        assert!(!spec.decision.is_empty());
        assert_eq!(Spec::parse(&json!(spec)), Ok(spec));
    }
}

#[test]
fn faults_name_their_field_and_the_cure() {
    let cases = [
        ("", "budgett", json!({}), "/budgett", "did you mean `budget`"),
        ("/input", "famly", json!("normal"), "/input/famly", "did you mean `family`"),
        ("/input", "family", json!("poison"), "/input/family", "did you mean `poisson`"),
        ("/input", "regimes", json!(0), "/input/regimes", "from 1 to"),
        ("/input", "regimes", json!("two"), "/input/regimes", "whole number"),
        ("/input", "series", json!(["at"]), "/input/series/0", "rename"),
        ("/input", "fixed", json!({"sd": 3}), "/input/fixed/sd", "normal"),
        ("/simulator", "kind", json!("newsvender"), "/simulator/kind", "did you mean `newsvendor`"),
        ("/simulator", "overage", json!(1), "/simulator/overage", "did you mean `overage_cost`"),
        ("/simulator", "overage_cost", json!("1"), "/simulator/overage_cost", "expected a number"),
        ("/simulator", "overage_cost", json!(-1), "/simulator/overage_cost", "negative"),
        ("", "simulator", json!({"kind": "newsvendor"}), "/simulator/underage_cost", "required"),
        ("", "decision", json!([{"name": "qty"}]), "/decision/0/name", "did you mean `quantity`"),
        (
            "",
            "decision",
            json!([{"name": "quantity", "min": 5, "max": 1}]),
            "/decision/0/max",
            "below",
        ),
        ("", "objective", json!({"sense": "maximize"}), "/objective/sense", "worst"),
    ];
    for (parent, field, value, pointer, advice) in cases {
        let fault = first_fault(parent, field, value);
        assert!(fault.pointer == pointer && fault.message.contains(advice), "{fault:?}");
    }
}

#[test]
fn weights_that_cannot_sum_to_one_are_refused() {
    let decision = json!([{"name": "a", "max": 0.3}, {"name": "b", "max": 0.3}]);
    let document = json!({"input": {"series": ["a", "b"]}, "simulator": {"kind": "portfolio"}, "decision": decision});
    assert_eq!(Spec::parse(&document).unwrap_err()[0].pointer, "/decision");
}

#[test]
fn a_budget_changes_field_by_field() {
    let spec = Spec::parse(&newsvendor()).unwrap();
    assert_eq!(
        spec.with_budget(&json!({"evaluations": 5})).unwrap().budget,
        Budget { evaluations: 5, ..spec.budget }
    );
    assert_eq!(
        spec.with_budget(&json!({"evaluations": 0})).unwrap_err()[0].pointer,
        "/budget/evaluations"
    );
}

fn staffing(constraints: Value) -> Result<Spec, Vec<FieldError>> {
    let count = |name: &str| json!({"name": name, "type": "integer", "min": 0, "max": 10});
    let decision = json!([count("nurses"), count("doctors"), {"name": "rota", "type": "choice", "values": ["early", "late", 3]}, {"name": "a"}, {"name": "b"}]);
    let simulator = json!({"kind": "external", "name": "ward"});
    Spec::parse(
        &json!({"input": {"series": ["y"]}, "simulator": simulator, "decision": decision, "simplex": [["a", "b"]], "constraints": constraints}),
    )
}

#[test]
fn every_proposal_in_a_mixed_space_is_exactly_feasible() {
    let spec = staffing(json!([{"terms": {"nurses": 2, "doctors": 3}, "min": 17, "max": 17}, {"terms": {"a": 10, "doctors": -1}, "max": 0}])).unwrap();
    assert_eq!(Spec::parse(&json!(spec)).as_ref(), Ok(&spec));
    let (space, mut rng) = (spec.space(&[]), stream(&[3]));
    let proposals = space.sobol(100, &mut rng);
    assert!(proposals.len() > 50);
    for x in proposals
        .iter()
        .cloned()
        .chain(proposals.iter().filter_map(|x| space.near(x, 0.1, &mut rng)))
    {
        assert!(
            2.0 * x[0] + 3.0 * x[1] == 17.0
                && 10.0 * x[3] <= x[1] + 1e-11
                && (x[3] + x[4] - 1.0).abs() < 1e-15,
            "{x:?}"
        );
        assert_eq!(space.fold_features(&space.features(&x)), x);
        assert_eq!(spec.parse_decision(&spec.decision_json(&x).into()), Ok(x));
    }
}

#[test]
fn linear_constraints_that_nothing_satisfies_are_refused() {
    for constraint in [
        json!({"terms": {"nurses": 1, "doctors": 1}, "min": 21}),
        json!({"terms": {"nurses": 2, "doctors": 4}, "min": 7, "max": 7}),
    ] {
        assert_eq!(staffing(json!([constraint])).unwrap_err()[0].pointer, "/constraints");
    }
    assert!(staffing(json!([{"terms": {"nurses": 1, "doctors": 1}, "min": 20}])).is_ok());
    assert!(
        staffing(json!([{"terms": {"nurse": 1}, "max": 1}])).unwrap_err()[0]
            .message
            .contains("did you mean `nurses`")
    );
}

#[test]
fn a_callers_decision_is_checked_field_by_field() {
    let spec = staffing(json!([])).unwrap();
    let faults = spec
        .parse_decision(&json!({"nurses": 1.5, "doctors": 11, "rota": "night", "a": 0.5, "c": 1}))
        .unwrap_err();
    let pointers: Vec<&str> = faults.iter().map(|fault| fault.pointer.as_str()).collect();
    assert_eq!(
        pointers,
        ["/decision/c", "/decision/nurses", "/decision/doctors", "/decision/rota", "/decision/b"]
    );
    assert_eq!(
        spec.parse_decision(&json!({"nurses": 1, "doctors": 1, "rota": 3.0, "a": 0.5, "b": 0.6}))
            .unwrap_err()[0]
            .pointer,
        "/decision"
    );
}
