//! Unknown regime counts, the further families, autoregressions and scenario paths.

use serde_json::json;

use super::*;
use crate::forecast::hmm::emission::Emission;
use crate::forecast::hmm::filter::Filter;
use crate::forecast::models::markov::var::Autoregression;
use crate::math::random::{standard_normal, stream};
use crate::math::stats::Moments;

fn sticky(regimes: usize) -> Vec<f64> {
    let leave = if regimes > 1 { 0.05 } else { 0.0 };
    (0..regimes * regimes)
        .map(|cell| {
            if cell / regimes == cell % regimes {
                1.0 - leave
            } else {
                leave / (regimes - 1) as f64
            }
        })
        .collect()
}

fn normal_regimes(means: &[f64]) -> Vec<Vec<Distribution>> {
    means.iter().map(|&mean| vec![Distribution::Normal { mean, sd: 1.0 }]).collect()
}

#[test]
fn the_number_of_regimes_is_found_by_either_inference() {
    for (count, inference) in (1..=4).flat_map(|count| [(count, "bayes"), (count, "mle")]) {
        let rows = generate(
            &normal_regimes(&[0.0, 6.0, 12.0, 18.0][..count]),
            &sticky(count),
            500,
            &mut stream(&[count as u64]),
        );
        let model = fit(json!({"family": "normal", "inference": inference}), &rows);
        assert!(
            model.regimes.len() == count
                && model.regime_count.as_ref().unwrap()[&count.to_string()] > 0.5,
            "{inference}: {model:?}"
        );
    }
}

#[test]
fn a_regime_never_seen_before_enters_the_model_and_the_rows_show_when() {
    let mut rng = stream(&[8]);
    let rows = [
        generate(&normal_regimes(&[0.0, 6.0]), &sticky(2), 400, &mut rng),
        generate(&normal_regimes(&[-7.0]), &[1.0], 8, &mut rng),
    ]
    .concat();
    let (spec, mut input) = (spec(json!({"family": "normal"})), InputModel::default());
    let models: Vec<Model> = (400..=408)
        .map(|length| input.fit(&spec, &history(&rows[..length]), &mut rng).unwrap().model)
        .collect();
    assert_eq!((models[0].regimes.len(), models[8].regimes.len()), (2, 3));
    assert!(
        (models[8].regimes[0].parameters["y"].mean + 7.0).abs() < 1.2
            && models[8].regimes[0].probability > 0.5,
        "{:?}",
        models[8]
    );
    let by_row = row_regimes(&input, &spec, &history(&rows));
    assert!(by_row[399][0] < 0.1 && by_row[400][0] > 0.9);
}

#[test]
fn series_of_different_families_share_one_chain() {
    let regime = |mean: f64| {
        vec![
            Distribution::NegativeBinomial { mean, sd: 0.5 * mean },
            Distribution::Gamma { mean, sd: 0.3 * mean },
            Distribution::Lognormal { mean, sd: 0.6 * mean },
        ]
    };
    let regimes = [regime(10.0), regime(3000.0)];
    let rows = generate(&regimes, &sticky(2), 1500, &mut stream(&[9]));
    for inference in ["bayes", "mle"] {
        let family = json!({"a": "negative_binomial", "b": "gamma", "c": "lognormal"});
        let model = fit(
            json!({"series": ["a", "b", "c"], "family": family, "regimes": 2, "inference": inference}),
            &rows,
        );
        for (fitted, truth) in model
            .regimes
            .iter()
            .flat_map(|regime| regime.parameters.values())
            .zip(regimes.iter().flatten())
        {
            assert!(
                (fitted.mean / truth.mean() - 1.0).abs() < 0.08
                    && (fitted.sd.unwrap() / truth.sd() - 1.0).abs() < 0.15,
                "{fitted:?} against {truth:?}"
            );
        }
    }
}

/// a = 1000 + 0.6·(a′ − 1000) + 20·z₁ and b = 0.01·(a′ − 1000) − 0.3·b′ + 0.6·z₁ + 0.8·z₂.
fn dependent_rows(count: usize) -> Vec<Vec<f64>> {
    let mut rng = stream(&[10]);
    let next = |last: &Vec<f64>| {
        let (shared, own) = (standard_normal(&mut rng), standard_normal(&mut rng));
        Some(vec![
            400.0 + 0.6 * last[0] + 20.0 * shared,
            0.01 * last[0] - 10.0 - 0.3 * last[1] + 0.6 * shared + 0.8 * own,
        ])
    };
    std::iter::successors(Some(vec![1000.0, 0.0]), next).take(count).collect()
}

#[test]
fn an_autoregression_is_recovered_with_the_textbook_uncertainty_and_its_paths_follow_it() {
    let rows = dependent_rows(3000);
    let spec = spec(json!({"series": ["a", "b"], "family": "var", "order": 1}));
    let Fit { model, belief } =
        InputModel::default().fit(&spec, &history(&rows), &mut stream(&[11])).unwrap();
    let (a, b) = (&model.regimes[0].parameters["a"], &model.regimes[0].parameters["b"]);
    let lag =
        |of: &crate::forecast::report::SeriesParameters, on: &str| of.lags.as_ref().unwrap()[on][0];
    assert!(
        model.regimes.len() == 1
            && (lag(a, "a") - 0.6).abs() < 0.05
            && (lag(b, "a") - 0.01).abs() < 0.003
            && (lag(b, "b") + 0.3).abs() < 0.05,
        "{model:?}"
    );
    assert!(
        (a.sd.unwrap() - 20.0).abs() < 1.0
            && (a.correlation.as_ref().unwrap()["b"] - 0.6).abs() < 0.04,
        "{model:?}"
    );

    // The posterior sd of an sd is about sd/√(2n).
    let emission = Autoregression::new(&history(&rows), &spec);
    let (mut theta, mut rng, all) = (Vec::new(), stream(&[12]), (0..3000).collect::<Vec<_>>());
    let sds = Moments::of((0..400).map(|_| {
        emission.update(&mut theta, &all, &mut rng);
        emission.next_inputs(&theta).marginals[0].sd()
    }));
    assert!((sds.sd() / (20.0 / 6000f64.sqrt()) - 1.0).abs() < 0.15, "{sds:?}");

    let paths = belief.paths(4000, 12, &mut rng);
    let (first, last) = (Moments::of(paths.across(0, 0)), Moments::of(paths.across(11, 0)));
    assert!(
        (first.mean - (400.0 + 0.6 * rows[2999][0])).abs() < 2.5 && (last.sd() - 25.0).abs() < 1.5,
        "{first:?} {last:?}"
    );
}

#[test]
fn regimes_switch_inside_a_path() {
    let mut rng = stream(&[13]);
    let rows =
        [generate(&normal_regimes(&[10.0, 20.0]), &sticky(2), 4000, &mut rng), column([20.0; 3])]
            .concat();
    let Fit { belief, model } = InputModel::default()
        .fit(&spec(json!({"family": "normal", "regimes": 2})), &history(&rows), &mut rng)
        .unwrap();
    let paths = belief.paths(8000, 10, &mut rng);
    let mut high = 1.0;
    for period in 0..10 {
        high = high * model.transition[1][1] + (1.0 - high) * model.transition[0][1];
        assert!(
            (Moments::of(paths.across(period, 0)).mean - (10.0 + 10.0 * high)).abs() < 0.25,
            "period {period}"
        );
    }
}

#[test]
fn collinear_constant_and_explosive_series_give_finite_paths() {
    let base = dependent_rows(60);
    let cases: [(Vec<Vec<f64>>, &str); 3] = [
        (base.iter().map(|row| vec![row[0], 2.0 * row[0]]).collect(), "linear function"),
        (base.iter().map(|row| vec![row[0], 5.0]).collect(), "constant"),
        (
            base.iter()
                .zip(0..)
                .map(|(row, t)| vec![1.3f64.powi(t) + row[0], row[1].abs()])
                .collect(),
            "explosive",
        ),
    ];
    for (rows, warning) in cases {
        let mut rng = stream(&[14]);
        let Fit { model, belief } = InputModel::default()
            .fit(
                &spec(json!({"series": ["a", "b"], "family": "var", "order": 2})),
                &history(&rows),
                &mut rng,
            )
            .unwrap();
        let paths = belief.paths(50, 1000, &mut rng);
        assert!(
            paths.values.iter().all(|value| value.is_finite() && *value >= 0.0)
                && !json!(model).to_string().contains("null"),
            "{warning}"
        );
        assert!(
            model
                .warnings
                .iter()
                .cloned()
                .chain(paths.runaway_warning())
                .any(|text| text.contains(warning)),
            "{warning}: {model:?}"
        );
    }
}

/// The fits in Stata's manual for `mswitch`.
#[test]
#[ignore = "needs the folder that REGIMEN_DATA names"]
fn the_likelihood_agrees_with_the_published_federal_funds_fits() {
    let rows = real_column("fedfunds_quarterly.csv");
    let fits = [
        (
            0,
            [vec![3.70877, 2.107562], vec![9.556793, 2.107562]],
            [0.9820939, 0.9496413],
            -508.63592,
        ),
        (
            1,
            [vec![0.724457, 0.7631424, 0.6915759], vec![-0.0988764, 1.061174, 0.6915759]],
            [0.6378175, 0.8693705],
            -264.71069,
        ),
    ];
    for (order, thetas, [first, second], published) in fits {
        let input = json!({"family": "var", "order": order, "regimes": 2, "inference": "mle", "fixed": {"sd": thetas[0].last()}});
        let emission = Autoregression::new(&history(&rows), &spec(input.clone()));
        let transition = [first, 1.0 - first, 1.0 - second, second];
        let ln_likelihood = Filter::default().run(
            &emission,
            0..rows.len(),
            &thetas,
            &transition,
            &mut stationary(&transition),
        );
        assert!((ln_likelihood - published).abs() < 1e-3, "{ln_likelihood} against {published}");
        let fitted = fit(input, &rows);
        assert!(fitted.log_likelihood.unwrap() > published - 0.01, "{fitted:?}");
    }
}

#[test]
#[ignore = "needs the folder that REGIMEN_DATA names"]
fn the_drop_of_the_nile_is_found() {
    let (spec, history, mut input) = (
        spec(json!({"family": "normal"})),
        history(&real_column("nile_annual.csv")),
        InputModel::default(),
    );
    assert_eq!(input.fit(&spec, &history, &mut stream(&[15])).unwrap().model.regimes.len(), 2);
    let last_high_year =
        1871 + row_regimes(&input, &spec, &history).iter().rposition(|row| row[1] > 0.5).unwrap();
    assert!((1897..=1899).contains(&last_high_year), "{last_high_year}");
}
