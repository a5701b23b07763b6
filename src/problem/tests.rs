use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::math::random::stream;
use crate::math::simd::quick_cases;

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

#[test]
fn a_latin_hypercube_fills_every_slice() {
    let space = Space::new(vec![Axis { min: 0.0, max: 8.0 }; 2], Vec::new(), Vec::new());
    let design = space.latin_hypercube(8, &mut stream(&[1]));
    for axis in 0..2 {
        let mut slices: Vec<usize> = design.iter().map(|x| x[axis] as usize).collect();
        slices.sort_unstable();
        assert_eq!(slices, [0, 1, 2, 3, 4, 5, 6, 7]);
    }
}

proptest! {
    #![proptest_config(quick_cases())]

    #[test]
    fn the_projection_is_feasible_and_no_sample_is_nearer(x in prop::collection::vec(-2.0..3.0, 4)) {
        let cut = Halfspace { coefficients: vec![1.0, 0.0, 0.0, -1.0], bound: -0.2 };
        let space = Space::new(vec![Axis { min: 0.0, max: 1.0 }; 4], vec![vec![0, 1, 2]], vec![cut]);
        let nearest = space.nearest(&x).unwrap();
        prop_assert!(space.contains(&nearest));
        let distance = |y: &[f64]| y.iter().zip(&x).map(|(a, b): (&f64, &f64)| (a - b).powi(2)).sum::<f64>();
        for other in space.sobol(64, &mut stream(&[2])) {
            prop_assert!(distance(&nearest) <= distance(&other) + 1e-6);
        }
    }
}
