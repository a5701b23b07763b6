//! A stored spec has its defaults filled in, as the release that stored it chose them. So that the same document is still
//! known for the same spec after they have changed, each release's defaults are frozen here.
//!
//! They are written out, and share no code with today's. Those that the contract fixes are left out.

use serde_json::{Value, json};

use super::Spec;
use crate::domain::{Variable, VariableKind};
use crate::simulate::Drive;

/// Given a stored spec and a document, the values that a release would have given to the fields that the document lacks.
type Defaults = fn(&Spec, &Value) -> Value;

const RELEASES: &[Defaults] = &[format_2];

impl Spec {
    /// Whether this stored spec is what the document gives today, or gave in any release.
    pub fn is_read_from(&self, document: &Value) -> bool {
        let gives_this = |document: &Value| Self::parse(document).is_ok_and(|spec| spec == *self);
        gives_this(document)
            || RELEASES
                .iter()
                .any(|defaults| gives_this(&filled(document.clone(), defaults(self, document))))
    }
}

fn filled(mut document: Value, defaults: Value) -> Value {
    if let (Some(fields), Value::Object(defaults)) = (document.as_object_mut(), defaults) {
        for (name, default) in defaults {
            match fields.get_mut(&name) {
                Some(field) => *field = filled(field.take(), default),
                None => drop(fields.insert(name, default)),
            }
        }
    }
    document
}

fn format_2(stored: &Spec, document: &Value) -> Value {
    let simulator = document["simulator"]["kind"].as_str().unwrap_or_default();
    let kind = document["optimizer"]["kind"]
        .as_str()
        .unwrap_or_else(|| optimizer_of_format_2(stored, document, simulator));
    let (variables, is_cheap) = (stored.decision.len(), simulator != "external");
    let (evaluations, replications) = match (kind, stored.path_length().filter(|_| is_cheap)) {
        ("spsa", Some(_)) => {
            (400 + 40 * variables, if simulator == "portfolio" { 200 } else { 20 })
        }
        ("spsa", None) => (100 + 20 * variables, 10),
        ("saa", Some(periods)) => (30, (48_000 / periods).clamp(200, 4000)),
        ("saa", None) => (30, 100),
        (_, Some(periods)) => (40, (20_000 / periods / stored.input.series.len()).clamp(20, 1000)),
        (_, None) => (30, if simulator.starts_with("quadratic") { 100 } else { 10 }),
    };
    json!({
        "input": {"window": 5000},
        "optimizer": {"kind": kind},
        "budget": {"initial_points": (2 * variables).max(10), "evaluations": evaluations, "replications": replications},
    })
}

fn optimizer_of_format_2(stored: &Spec, document: &Value, simulator: &str) -> &'static str {
    let is_choice = |variable: &Variable| variable.kind == VariableKind::Choice;
    let (variables, drive) = (&stored.decision, stored.simulator.get().drive(&stored.input));
    let descends = match simulator {
        "production" => true,
        "portfolio" => variables.len() > 3,
        _ => drive != Drive::Parameters && variables.len() > 10,
    };
    let is_short_list = || stored.unit_space().enumerate(1000).is_some_and(|all| all.len() <= 12);
    if !stored.objective.is_plain() || stored.optimizer.acquisition.is_some() {
        "gp"
    } else if simulator == "bike_rack"
        || (simulator == "newsvendor" && document.get("budget").is_none())
    {
        "saa"
    } else if descends && !variables.iter().any(is_choice) {
        "spsa"
    } else if variables.iter().all(is_choice) && is_short_list() {
        "selection"
    } else {
        "gp"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With the frozen defaults alone, as if all of today's had changed.
    #[test]
    fn the_frozen_defaults_give_what_format_2_stored() {
        let record: Value =
            serde_json::from_str(include_str!("../../tests/fixtures/format-2-specs.json")).unwrap();
        for (name, case) in record.as_object().unwrap() {
            let stored = Spec::parse(&case["stored"]).unwrap();
            let document = filled(case["sent"].clone(), format_2(&stored, &case["sent"]));
            for pointer in [
                "/input/window",
                "/optimizer/kind",
                "/budget/initial_points",
                "/budget/evaluations",
                "/budget/replications",
            ] {
                assert_eq!(
                    document.pointer(pointer),
                    case["stored"].pointer(pointer),
                    "{name}{pointer}"
                );
            }
            assert_eq!(Spec::parse(&document).unwrap(), stored, "{name}");
        }
    }
}
