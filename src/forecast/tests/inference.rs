//! The filter, the sampler and maximum likelihood.

use rand_distr::Distribution as _;
use serde_json::json;

use super::*;
use crate::domain::{Cell, Observation};
use crate::forecast::hmm::chain::{Chain, Workspace};
use crate::forecast::hmm::emission::Emission;
use crate::forecast::hmm::filter::Filter;
use crate::forecast::hmm::transitions::{
    CONCENTRATION_LOG_SD, CONCENTRATION_MEDIAN, PLAIN_CHANCE, STICKINESS_PRIOR, Transitions,
};
use crate::forecast::models::markov::independent::Independent;
use crate::math::random::{Rng, dirichlet_in_place, standard_normal, stream};

const STICKY: [f64; 4] = [0.9, 0.1, 0.1, 0.9];

#[test]
fn filter_and_path_sampler_equal_enumeration_of_all_paths() {
    use statrs::distribution::{
        Continuous, Discrete, Exp, Gamma, LogNormal, NegativeBinomial, Normal, Poisson,
    };
    let values = [2.0, 9.0, f64::NAN, 1.0, 5.0];
    let thetas = [vec![1.5, 1.0], vec![4.0, 2.0], vec![8.0, 3.0]];
    let (initial, transition) = ([0.2, 0.5, 0.3], [0.7, 0.2, 0.1, 0.3, 0.4, 0.3, 0.05, 0.15, 0.8]);
    type Density = fn(&[f64], f64) -> f64;
    let families: [(&str, Density); 6] = [
        ("gamma", |theta, y| {
            Gamma::new(theta[1].powi(-2), theta[1].powi(-2) / theta[0]).unwrap().pdf(y)
        }),
        ("lognormal", |theta, y| {
            LogNormal::new(theta[0].ln() - 0.5 * theta[1] * theta[1], theta[1]).unwrap().pdf(y)
        }),
        ("negative_binomial", |theta, y| {
            NegativeBinomial::new(theta[1].powi(-2), 1.0 / (1.0 + theta[0] * theta[1] * theta[1]))
                .unwrap()
                .pmf(y as u64)
        }),
        ("exponential", |theta, y| Exp::new(1.0 / theta[0]).unwrap().pdf(y)),
        ("normal", |theta, y| Normal::new(theta[0], theta[1]).unwrap().pdf(y)),
        ("poisson", |theta, y| Poisson::new(theta[0]).unwrap().pmf(y as u64)),
    ];
    for (family, density) in families {
        let path_of =
            |code: usize| (0..5).map(|row| code / 3usize.pow(row) % 3).collect::<Vec<_>>();
        let joint = |path: Vec<usize>| {
            let emitted: f64 = path
                .iter()
                .zip(values)
                .filter(|(_, y)| !y.is_nan())
                .map(|(&k, y)| density(&thetas[k], y))
                .product();
            initial[path[0]]
                * emitted
                * path.windows(2).map(|step| transition[step[0] * 3 + step[1]]).product::<f64>()
        };
        let joints: Vec<f64> = (0..243).map(|code| joint(path_of(code))).collect();
        let total: f64 = joints.iter().sum();

        let spec = spec(json!({"family": family}));
        let emission =
            Independent::new(&[spec.family_of(0)], &history(&column(values)), spec.knowledge());
        let (mut filter, mut forecast) = (Filter::default(), initial);
        assert!(
            (filter.run(&emission, 0..5, &thetas, &transition, &mut forecast) - total.ln()).abs()
                < 1e-10,
            "{family}"
        );
        for (next, probability) in forecast.iter().enumerate() {
            let expected: f64 = (0..243)
                .map(|code| joints[code] * transition[path_of(code)[4] * 3 + next] / total)
                .sum();
            assert!((probability - expected).abs() < 1e-12, "{family}");
        }

        let smoothed = filter.smooth(&transition);
        for (regime, row) in (0..3).flat_map(|regime| (0..5).map(move |row| (regime, row))) {
            let expected: f64 = (0..243)
                .filter(|&code| path_of(code)[row] == regime)
                .map(|code| joints[code] / total)
                .sum();
            assert!((smoothed.memberships[regime][row] - expected).abs() < 1e-12, "{family}");
        }

        let (mut rng, mut path, mut shares) = (stream(&[1]), Vec::new(), vec![0.0; 243]);
        for _ in 0..50_000 {
            filter.sample_path(&transition, &mut path, &mut rng);
            shares[path.iter().rev().fold(0, |code, state| code * 3 + state)] += 1.0 / 50_000.0;
        }
        assert!(
            shares.iter().zip(&joints).all(|(share, joint)| (share - joint / total).abs() < 0.008),
            "{family}"
        );
    }
}

/// Simulation-based calibration (Talts et al., 2018): when the truth is drawn from the prior, its rank among
/// the posterior draws is uniform. The statistics do not depend on the regimes' labels.
#[test]
fn the_sampler_is_calibrated() {
    const BINS: usize = 10;
    const TRIALS: usize = 300;
    let gamma = json!({"distribution": "gamma", "shape": 2, "rate": 0.2});
    let priors = [
        json!({"family": "exponential", "prior": {"mean": gamma}}),
        json!({"family": "poisson", "prior": {"mean": gamma}}),
        json!({"family": "normal", "prior": {"mean": gamma, "sd": {"distribution": "uniform", "min": 1, "max": 5}}}),
    ];
    for (case, input) in priors.into_iter().enumerate() {
        let spec = spec(input);
        let mut rng = stream(&[2, case as u64]);
        let mut ranks = [[0.0; BINS]; 5];
        for _ in 0..TRIALS {
            let theta = |rng: &mut Rng| {
                vec![
                    rand_distr::Gamma::new(2.0, 5.0).unwrap().sample(rng),
                    1.0 + 4.0 * crate::math::random::uniform(rng),
                ]
            };
            let thetas = [theta(&mut rng), theta(&mut rng)];
            let mut stickiness = STICKINESS_PRIOR;
            dirichlet_in_place(&mut stickiness, &mut rng);
            let concentration =
                CONCENTRATION_MEDIAN * (CONCENTRATION_LOG_SD * standard_normal(&mut rng)).exp();
            let mut transition = [1.0, 0.0, 0.0, 1.0]
                .map(|stay| concentration * (0.5 * stickiness[1] + stay * stickiness[0]));
            if crate::math::random::uniform(&mut rng) < PLAIN_CHANCE {
                transition = [1.0; 4];
            }
            transition.chunks_mut(2).for_each(|row| dirichlet_in_place(row, &mut rng));

            let bind = |rows: &[Vec<f64>]| {
                Independent::new(&[spec.family_of(0)], &history(rows), spec.knowledge())
            };
            let placeholder = bind(&column([1.0, 2.0]));
            let emission = bind(&generate(
                &thetas.clone().map(|theta| placeholder.next_inputs(&theta).marginals),
                &transition,
                20,
                &mut rng,
            ));
            let statistics = |thetas: &[Vec<f64>], transition: &[f64], stickiness: f64| {
                let sds: f64 =
                    thetas.iter().map(|theta| emission.next_inputs(theta).marginals[0].sd()).sum();
                [
                    thetas[0][0].min(thetas[1][0]),
                    thetas[0][0].max(thetas[1][0]),
                    sds,
                    transition[0] + transition[3],
                    stickiness,
                ]
            };
            let truth = statistics(&thetas, &transition, stickiness[0]);

            let mut work = Workspace::default();
            work.path = (0..20).map(|row| row % 2).collect();
            let mut chain =
                Chain::from_path(&emission, Transitions::new(Some(2), None), &mut work, &mut rng);
            let mut below = [0; 5];
            for sweep in 1..=60 + 30 * (BINS - 1) {
                chain.sweep(&emission, &mut work, &mut rng);
                if sweep > 60 && sweep % 30 == 0 {
                    let drawn = statistics(
                        &chain.thetas,
                        &chain.transitions.matrix,
                        chain.transitions.stickiness,
                    );
                    (0..5)
                        .for_each(|index| below[index] += usize::from(drawn[index] < truth[index]));
                }
            }
            (0..5).for_each(|index| ranks[index][below[index]] += 1.0);
        }
        let expected = (TRIALS / BINS) as f64;
        for (statistic, counts) in ranks.iter().enumerate() {
            // 30 is the 99.95% point of χ² with 9 degrees of freedom.
            let chi_squared: f64 =
                counts.iter().map(|count: &f64| (count - expected).powi(2) / expected).sum();
            assert!(chi_squared < 30.0, "{:?}, statistic {statistic}: {counts:?}", spec.family);
        }
    }
}

#[test]
fn a_fit_recovers_the_regimes_in_order_in_any_unit() {
    for unit in [1e-6, 1.0, 1e9] {
        let regimes = [20.0, 1.0].map(|mean| vec![Distribution::Exponential { mean: mean * unit }]);
        let model = fit(
            json!({"family": "exponential", "regimes": 2}),
            &generate(&regimes, &[0.95, 0.05, 0.2, 0.8], 2000, &mut stream(&[3])),
        );
        let means: Vec<f64> =
            model.regimes.iter().map(|regime| regime.parameters["y"].mean / unit).collect();
        assert!((means[0] - 1.0).abs() < 0.2 && (means[1] - 20.0).abs() < 1.5, "{means:?}");
        assert!(
            (model.transition[0][0] - 0.8).abs() < 0.06
                && (model.transition[1][1] - 0.95).abs() < 0.02,
            "{model:?}"
        );
        assert!(model.diagnostics.unwrap().r_hat < 1.1 && model.warnings.is_empty(), "{model:?}");
    }
}

#[test]
fn regimes_that_differ_only_in_a_second_series_are_kept_apart() {
    let regimes = [0.0, 10.0].map(|mean| {
        vec![Distribution::Normal { mean: 5.0, sd: 1.0 }, Distribution::Normal { mean, sd: 1.0 }]
    });
    let model = fit(
        json!({"series": ["a", "b"], "family": "normal", "regimes": 2}),
        &generate(&regimes, &STICKY, 300, &mut stream(&[4])),
    );
    let gap = model.regimes[0].parameters["b"].mean - model.regimes[1].parameters["b"].mean;
    assert!((gap.abs() - 10.0).abs() < 0.5, "{model:?}");
}

#[test]
fn draws_carried_through_new_rows_agree_with_a_fresh_fit() {
    let input = json!({"family": "poisson", "regimes": 2});
    let rows = generate(
        &[4.0, 12.0].map(|mean| vec![Distribution::Poisson { mean }]),
        &STICKY,
        3010,
        &mut stream(&[5]),
    );
    let mut warm = InputModel::default();
    for length in 3000..=3010 {
        let carried = warm
            .fit(&spec(input.clone()), &history(&rows[..length]), &mut stream(&[length as u64]))
            .unwrap()
            .model;
        if length % 5 == 0 {
            let fresh = fit(input.clone(), &rows[..length]);
            assert!(
                (carried.regimes[0].probability - fresh.regimes[0].probability).abs() < 0.02,
                "{carried:?} against {fresh:?}"
            );
        }
    }
}

#[test]
fn awkward_series_give_finite_fits_and_say_why() {
    let noise = |seed| {
        generate(
            &[vec![Distribution::Normal { mean: 50.0, sd: 2.0 }]],
            &[1.0],
            200,
            &mut stream(&[seed]),
        )
        .concat()
    };
    let cases = [
        ("normal", vec![7.0; 30], "constant"),
        ("normal", vec![0.0; 30], "constant"),
        ("exponential", vec![0.0; 30], "constant"),
        ("poisson", vec![0.0; 30], "constant"),
        ("exponential", (0..40).map(|row| f64::from(row % 4)).collect(), "zeros"),
        ("normal", noise(1).into_iter().chain([1e90]).collect(), "outlier"),
        (
            "normal",
            noise(2).into_iter().zip(0..).map(|(y, row)| y + f64::from(row)).collect(),
            "trends",
        ),
        ("normal", noise(3), "fewer may do"),
        ("exponential", noise(4), "another family"),
    ];
    for (family, values, warning) in cases {
        let model = fit(json!({"family": family, "regimes": 3}), &column(values));
        assert!(!json!(model).to_string().contains("null"), "{model:?}");
        assert!(model.warnings.iter().any(|text| text.contains(warning)), "{warning}: {model:?}");
    }
}

#[test]
fn the_history_keeps_the_latest_rows_only() {
    let rows: Vec<_> =
        (0..10).map(|row| Observation::new(None, vec![Cell::of(row.into())])).collect();
    let mut history = History::new(1, 4);
    history.extend(100, &rows[..7]);
    history.extend(107, &rows[7..]);
    assert_eq!(
        (history.end(), history.values(0).collect::<Vec<_>>()),
        (110, vec![6.0, 7.0, 8.0, 9.0])
    );
}

#[test]
fn maximum_likelihood_ends_where_no_parameter_can_improve() {
    let rows = generate(
        &[4.0, 12.0].map(|mean| vec![Distribution::Poisson { mean }]),
        &STICKY,
        60,
        &mut stream(&[6]),
    );
    let input = json!({"family": "poisson", "regimes": 2, "inference": "mle"});
    let model = fit(input.clone(), &rows);
    let emission = Independent::new(
        &[spec(input.clone()).family_of(0)],
        &history(&rows),
        spec(input).knowledge(),
    );
    let ln_likelihood = |[low, high, leave_low, leave_high]: [f64; 4]| {
        let mut start = [leave_high, leave_low].map(|rate| rate / (leave_low + leave_high));
        let transition = [1.0 - leave_low, leave_low, leave_high, 1.0 - leave_high];
        Filter::default().run(
            &emission,
            0..60,
            &[vec![low, 0.0], vec![high, 0.0]],
            &transition,
            &mut start,
        )
    };
    let mean = |regime: usize| model.regimes[regime].parameters["y"].mean;
    let best = [mean(0), mean(1), model.transition[0][1], model.transition[1][0]];
    assert!((ln_likelihood(best) - model.log_likelihood.unwrap()).abs() < 1e-9);
    for (index, factor) in (0..4).flat_map(|index| [(index, 0.99), (index, 1.01)]) {
        let mut moved = best;
        moved[index] *= factor;
        assert!(ln_likelihood(moved) < ln_likelihood(best), "parameter {index}");
    }
}

/// Zucchini and MacDonald's fits.
#[test]
#[ignore = "needs the folder that REGIMEN_DATA names"]
fn maximum_likelihood_reaches_the_published_earthquake_fits() {
    for (means, ln_likelihood) in
        [(vec![15.472, 26.125], -342.3183), (vec![13.146, 19.721, 29.714], -329.4603)]
    {
        let model = fit(
            json!({"family": "poisson", "regimes": means.len(), "inference": "mle"}),
            &real_column("earthquakes_annual.csv"),
        );
        assert!((model.log_likelihood.unwrap() - ln_likelihood).abs() < 1e-3, "{model:?}");
        assert!(
            model
                .regimes
                .iter()
                .zip(means)
                .all(|(regime, mean)| (regime.parameters["y"].mean - mean).abs() < 0.01),
            "{model:?}"
        );
    }
}

#[test]
fn a_chain_that_mostly_leaves_is_not_pulled_towards_staying() {
    let path: Vec<usize> = (0..41).map(|row| row % 2).collect();
    let (mut transitions, mut rng) = (Transitions::new(Some(2), None), stream(&[9]));
    let stay = |_| {
        transitions.update(&path, &mut rng);
        transitions.matrix[0]
    };
    let mean = (0..2000).map(stay).sum::<f64>() / 2000.0;
    // After 20 departures and no stay, a plain row has the mean 1/22.
    assert!((mean - 1.0 / 22.0).abs() < 0.005, "{mean}");
}
