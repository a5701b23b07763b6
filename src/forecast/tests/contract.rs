//! What every candidate must keep to: what is scored, what simulators get and what paths are drawn from are one distribution.

use std::collections::BTreeSet;

use super::*;
use crate::forecast::belief::Component;
use crate::forecast::data::{Clock, Periods};
use crate::forecast::dynamic::Fits;
use crate::forecast::family::{FamilyName, Grain};
use crate::forecast::models::{self, Candidates, Evidence};

/// P(value ≥ bound), under a mixture.
fn tail(components: &[Component], bound: f64, grain: Grain) -> f64 {
    let cell = Cell { censored: true, ..Cell::of(bound) };
    components
        .iter()
        .map(|part| part.weight * part.inputs.marginals[0].ln_probability(&cell, grain).exp())
        .sum()
}

fn with_candidates(spec: &InputSpec, rows: &[Vec<f64>], work: impl FnOnce(Candidates)) {
    let periods = &Periods::new(&spec.look_back(), &history(rows), Clock::default());
    let family = Some(spec.family_of(0)).filter(|family| *family != FamilyName::Var);
    let fits = &Fits::new(periods, vec![family.unwrap_or_default()], 1, &[]);
    work(models::candidates(Evidence { spec, periods, fits, tries_regimes: true }));
}

#[test]
fn each_candidate_is_scored_on_the_distribution_that_it_serves() {
    let counts = |mean: f64| Distribution::NegativeBinomial { mean, sd: (1.5 * mean).sqrt() };
    let rare = |mean: f64| Distribution::Poisson { mean: 0.03 * mean };
    let amounts = |mean: f64| Distribution::Gamma { mean, sd: 0.4 * mean };
    let signed = |mean: f64| Distribution::Normal { mean: mean - 12.0, sd: 3.0 };
    let cases: [(Value, &dyn Fn(f64) -> Distribution); 8] = [
        (json!({"season": 4}), &counts),
        (json!({}), &rare),
        (json!({"season": 4, "regimes": 2}), &amounts),
        (json!({"season": 4}), &signed),
        (json!({"inference": "mle"}), &amounts),
        (json!({"family": "lognormal", "season": 4}), &amounts),
        (json!({"family": "poisson", "season": 4}), &counts),
        (json!({"family": "var", "order": 0}), &signed),
    ];
    let (mut rng, mut kinds) = (stream(&[1]), BTreeSet::new());
    for (input, member) in cases {
        let mean = |row: usize| {
            [8.0, 10.0, 14.0, 10.0][row % 4] * if (row / 25).is_multiple_of(2) { 1.0 } else { 1.6 }
        };
        let (spec, rows) =
            (spec(input), column((0..240).map(|row| member(mean(row)).draw(&mut rng))));
        let (grain, mut served) = (Grain::of(&history(&rows).columns()[0]), Vec::new());
        with_candidates(&spec, &rows[..239], |candidates| {
            for mut candidate in candidates {
                candidate.update(&mut rng);
                let predictive = candidate.predictive();
                let components = predictive.components(0);
                let weights: Vec<f64> = components.iter().map(|part| part.weight).collect();
                let mut draw = |_| {
                    let (mut path, draw) =
                        (Vec::new(), components[categorical(&weights, &mut rng)].draw);
                    predictive.generate(draw, 1, &[], &mut |_| {}, &mut path, &mut rng);
                    path[0]
                };
                let mut values: Vec<f64> = (0..6000).map(&mut draw).collect();
                let bounds = [0.1, 0.5, 0.9, 0.99]
                    .map(|level| crate::math::stats::quantile(&mut values, level));
                for bound in bounds {
                    let share =
                        values.iter().filter(|value| **value >= bound).count() as f64 / 6000.0;
                    assert!(
                        (share - tail(&components, bound, grain)).abs() < 0.025,
                        "the paths of {} at {bound}",
                        candidate.key()
                    );
                }
                served.push((candidate.key(), candidate.save(), components, bounds));
            }
        });
        with_candidates(&spec, &rows, |candidates| {
            for mut candidate in candidates {
                let Some((key, saved, components, bounds)) =
                    served.iter().find(|own| own.0 == candidate.key())
                else {
                    continue;
                };
                assert!(candidate.restore(saved));
                let scored = &candidate.forecasts_of_new(1).periods[0];
                for bound in *bounds {
                    let (then, now) = (tail(components, bound, grain), tail(scored, bound, grain));
                    assert!(
                        (then - now).abs() < 0.05,
                        "{key} at {bound}: {then} was served, and {now} is scored"
                    );
                }
                kinds.insert(key.split(" [").next().unwrap().to_owned());
            }
        });
    }
    assert_eq!(kinds.len(), 6, "{kinds:?}");
}
