//! The choice of model, seasons, gaps, special days and the running calibration.

use serde_json::json;

use super::*;
use crate::domain::time::DAY;
use crate::domain::{Cell, Observation, SpecialDay};
use crate::forecast::family::FamilyName;
use crate::math::random::{standard_normal, stream};
use crate::math::stats::Moments;

const WEEK: [f64; 7] = [1.0, 1.0, 1.1, 1.2, 1.6, 2.0, 0.5];

fn usual(day: i64) -> f64 {
    (100.0 + 0.3 * day as f64) * WEEK[day as usize % 7]
}

fn dated(days: impl Iterator<Item = i64>, factor: impl Fn(i64) -> f64) -> History {
    let mut rng = stream(&[1]);
    let row = |day: i64| Observation {
        predictors: Vec::new(),
        at: Some(day * DAY),
        offset: None,
        cells: vec![Cell::of(
            (factor(day) * usual(day) * (1.0 + 0.04 * standard_normal(&mut rng))).round(),
        )],
    };
    let mut history = History::new(1, 5000);
    history.extend(0, &days.map(row).collect::<Vec<_>>());
    history
}

fn assert_forecasts(belief: &Belief, expected: &[f64]) {
    let paths = belief.paths(2000, expected.len(), &mut stream(&[2]));
    for (period, expected) in expected.iter().enumerate() {
        let mean = Moments::of(paths.across(period, 0)).mean;
        assert!(
            (mean - expected).abs() <= 0.08 * expected,
            "period {period}: {mean} against {expected}"
        );
    }
    let next: f64 = belief
        .components
        .iter()
        .map(|component| component.weight * component.inputs.marginals[0].mean())
        .sum();
    assert!((next - expected[0]).abs() <= 0.08 * expected[0] + 1e-3, "{next} against {expected:?}");
}

fn assert_a_steady_level_leads(regimes: [Distribution; 2], families: &[FamilyName]) {
    let regimes = regimes.map(|distribution| vec![distribution]);
    let model = fit(json!({}), &generate(&regimes, &[0.8, 0.2, 0.2, 0.8], 400, &mut stream(&[3])));
    assert!(families.contains(&model.families["y"]), "{model:?}");
    let leader = &model.candidates[0].description;
    assert!(leader.contains("steady level"), "the leader is {leader}");
}

#[test]
fn each_kind_of_data_gets_its_kind_of_model() {
    let amounts = [1.0, 20.0].map(|mean| Distribution::Exponential { mean });
    assert_a_steady_level_leads(amounts, &[FamilyName::Exponential, FamilyName::Gamma]);
    let signed = [-3.0, 3.0].map(|mean| Distribution::Normal { mean, sd: 1.0 });
    assert_a_steady_level_leads(signed, &[FamilyName::Normal]);
}

#[test]
fn rare_counts_get_a_steady_level() {
    let rare = Distribution::NegativeBinomial { mean: 0.1, sd: 0.8 };
    assert_a_steady_level_leads([rare; 2], &[FamilyName::NegativeBinomial]);
}

#[test]
fn a_season_is_found_from_dates_with_gaps_or_from_the_values_alone() {
    let with_gaps =
        dated((0..300).filter(|day| day % 23 != 5 && !(280..290).contains(day)), |_| 1.0);
    let undated = history(&column(dated(0..300, |_| 1.0).values(0)));
    for (input, history) in [
        (json!({}), &with_gaps),
        (json!({}), &undated),
        (json!({"family": "gamma", "season": 7}), &with_gaps),
    ] {
        let Fit { belief, model } =
            InputModel::default().fit(&spec(input), history, &mut stream(&[4])).unwrap();
        assert!(
            model.candidates[0].season == Some(7)
                && model.candidates[0].description.contains("drifting level"),
            "{model:?}"
        );
        assert_forecasts(&belief, &(300..307).map(usual).collect::<Vec<_>>());
    }
}

#[test]
fn special_days_are_set_aside_and_their_effect_carries_to_coming_ones() {
    let factor = |day: i64| if day % 30 == 1 { 1.8 } else { 1.0 };
    let mut history = dated(0..300, factor);
    history.special_days = (0..302)
        .filter(|day| factor(*day) > 1.0)
        .map(|day| SpecialDay { start: day * DAY, label: "promotion".to_owned() })
        .chain([SpecialDay { start: 302 * DAY, label: "closed".to_owned() }])
        .collect();
    let Fit { belief, model } =
        InputModel::default().fit(&spec(json!({})), &history, &mut stream(&[5])).unwrap();
    assert!((model.special_days["promotion"]["y"] - 1.8).abs() < 0.15, "{:?}", model.special_days);
    assert_forecasts(&belief, &[usual(300), 1.8 * usual(301), 0.0, usual(303)]);
}

#[test]
fn the_running_calibration_passes_a_fitting_model_and_flags_another() {
    let rows =
        generate(&[vec![Distribution::Exponential { mean: 5.0 }]], &[1.0], 300, &mut stream(&[6]));
    for (input, is_fitting) in [
        (json!({"family": "exponential", "regimes": 1}), true),
        (json!({"family": "normal", "regimes": 1, "fixed": {"sd": 1}}), false),
    ] {
        let (mut model, mut rng) = (InputModel::default(), stream(&[7]));
        let last = (150..=300)
            .map(|length| {
                model.fit(&spec(input.clone()), &history(&rows[..length]), &mut rng).unwrap().model
            })
            .last()
            .unwrap();
        assert_eq!(last.calibration["y"].forecasts, 150);
        assert_eq!(
            last.warnings.iter().any(|warning| warning.contains("90% one")),
            !is_fitting,
            "{last:?}"
        );
    }
}

#[test]
fn awkward_series_give_finite_beliefs_under_auto() {
    let series: [Vec<f64>; 5] = [
        vec![0.0; 9],
        vec![7.5; 40],
        vec![f64::NAN, 1.0, 2.0, f64::NAN, 3.0, 4.0, 5.0],
        [vec![0.0; 60], vec![1e90, 0.0]].concat(),
        (0..50).map(|row| -1e-80 * f64::from(row)).collect(),
    ];
    for values in series {
        let (mut input, mut rng) = (InputModel::default(), stream(&[8]));
        for length in values.len() - 1..=values.len() {
            let Fit { belief, model } = input
                .fit(&spec(json!({})), &history(&column(values[..length].to_vec())), &mut rng)
                .unwrap();
            assert!(
                !json!(model).to_string().contains("null")
                    && belief.paths(50, 5, &mut rng).values.iter().all(|value| value.is_finite()),
                "{model:?}"
            );
        }
    }
}
