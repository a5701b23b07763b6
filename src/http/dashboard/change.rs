//! One sentence on how a decision differs from the one before, and the likeliest reason.

use crate::math::order::sort_by_number;
use serde_json::Value;

use super::stored::Decision;
use super::words::{count, number, percent, value};
use crate::store::Basis;

/// Smaller relative changes are within the search's own noise.
const NOTABLE_MOVE: f64 = 0.02;
const NOTABLE_CHANCE: f64 = 0.1;
const NOTABLE_LEVEL: f64 = 0.03;

pub type Stage<'a> = (&'a Decision, &'a Basis);

pub fn sentence(series: &[String], before: Option<Stage>, now: Stage) -> String {
    let Some(before) = before else {
        return format!(
            "This is the first decision; it rests on {}.",
            count(now.1.observations, "row")
        );
    };
    let moves = moves(before.0, now.0);
    let what = match &moves[..] {
        [] => {
            let how = if before.0.decision == now.0.decision { "not" } else { "hardly" };
            return format!("The decision has {how} changed after {}.", news(before.1, now.1));
        }
        [only] => only.clone(),
        [first, second] => format!("{first} and {second}"),
        [first, others @ ..] => {
            format!("{first} and {} changed", count(others.len() as u64, "other variable"))
        }
    };
    let why = reason(series, before.0, now.0).unwrap_or_else(|| {
        format!("the estimate was revised after {} and more simulation", news(before.1, now.1))
    });
    format!("Since the last decision, {what}, because {why}.")
}

fn rise(from: f64, to: f64) -> &'static str {
    if to > from { "rose" } else { "fell" }
}

fn relative_change(from: f64, to: f64) -> f64 {
    (to - from).abs() / from.abs().max(to.abs()).max(f64::MIN_POSITIVE)
}

/// The notable ones, the largest first.
fn moves(before: &Decision, now: &Decision) -> Vec<String> {
    let describe = |(name, to): (&String, &Value)| {
        let from = before.decision.get(name).filter(|from| *from != to)?;
        let (size, verb) = match from.as_f64().zip(to.as_f64()) {
            Some((a, b)) if to.is_f64() => (relative_change(a, b), rise(a, b)),
            Some((a, b)) => (relative_change(a, b).max(NOTABLE_MOVE), rise(a, b)),
            None => (1.0, "changed"),
        };
        (size >= NOTABLE_MOVE)
            .then(|| (size, format!("`{name}` {verb} from {} to {}", value(from), value(to))))
    };
    let mut moves: Vec<_> = now.decision.iter().filter_map(describe).collect();
    sort_by_number(&mut moves, |(size, _)| -size);
    moves.into_iter().map(|(_, text)| text).collect()
}

fn reason(series: &[String], before: &Decision, now: &Decision) -> Option<String> {
    if now.exploring {
        return Some("it explores, to see what censored rows hide".to_owned());
    }
    if before.regimes.len() != now.regimes.len() {
        let regimes = count(now.regimes.len() as u64, "regime");
        return Some(format!("the model now sees {regimes}, not {}", before.regimes.len()));
    }
    let gain = |index: &usize| now.regimes[*index].probability - before.regimes[*index].probability;
    let risen = (0..now.regimes.len()).max_by(|a, b| gain(a).total_cmp(&gain(b)))?;
    if gain(&risen) >= NOTABLE_CHANCE {
        let [from, to] = [before, now].map(|stage| percent(stage.regimes[risen].probability));
        let level = now.regimes[risen].describe(series);
        return Some(format!(
            "the chance of regime {} ({level}) rose from {from} to {to}",
            risen + 1
        ));
    }
    let shift = |name: &&String| relative_change(before.expected(name), now.expected(name));
    let name = series.iter().max_by(|a, b| shift(a).total_cmp(&shift(b)))?;
    let (from, to) = (before.expected(name), now.expected(name));
    (shift(&name) >= NOTABLE_LEVEL).then(|| {
        format!(
            "the forecast of `{name}` {} from {} to {}",
            rise(from, to),
            number(from),
            number(to)
        )
    })
}

fn news(before: &Basis, now: &Basis) -> String {
    let fields = |basis: &Basis| basis.state.as_ref().map(|state| state.fields.clone());
    match (now.observations.saturating_sub(before.observations), fields(before) != fields(now)) {
        (0, false) => "a change other than a new row".to_owned(),
        (0, true) => "a new state".to_owned(),
        (rows, false) => count(rows, "new row"),
        (rows, true) => count(rows, "new row") + ", a new state",
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn between(before: (f64, f64, f64), now: (f64, f64, f64)) -> String {
        let stage = |(quantity, busy, level): (f64, f64, f64)| -> Decision {
            let regime = |probability: f64, mean: f64| json!({"probability": probability, "parameters": {"d": {"mean": mean}}});
            let body = json!({
                "decision": {"q": quantity}, "warnings": [],
                "objective": {"mean": 1, "interval": [0, 2], "level": 0.9},
                "regimes": [regime(1.0 - busy, 1.0), regime(busy, level)],
            });
            serde_json::from_value(body).unwrap()
        };
        let basis = |observations| Basis { observations, ..Basis::default() };
        sentence(&["d".into()], Some((&stage(before), &basis(10))), (&stage(now), &basis(12)))
    }

    #[test]
    fn it_names_the_move_and_the_strongest_reason() {
        assert_eq!(
            between((30.0, 0.8, 20.0), (12.0, 0.3, 20.0)),
            "Since the last decision, `q` fell from 30 to 12, because the chance of regime 1 (d about 1) rose from 20% to 70%."
        );
        assert!(
            between((30.0, 1.0, 20.0), (33.0, 1.0, 22.0))
                .ends_with("forecast of `d` rose from 20 to 22.")
        );
        assert!(
            between((30.0, 1.0, 20.0), (33.0, 1.0, 20.0))
                .ends_with("2 new rows and more simulation.")
        );
        assert!(between((30.0, 0.8, 20.0), (30.1, 0.3, 20.0)).contains("hardly changed"));
    }
}
