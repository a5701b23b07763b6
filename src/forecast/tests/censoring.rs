//! Censored values, exposures and seasonal rates.

use serde_json::{Value, json};
use statrs::distribution::{
    ContinuousCDF, Discrete, DiscreteCDF, Gamma, LogNormal, NegativeBinomial, Poisson,
};

use super::*;
use crate::domain::{Cell, Observation};
use crate::math::random::{stream, uniform};

fn fit(input: Value, cells: Vec<Cell>) -> Model {
    let mut history = History::new(1, 5000);
    history.extend(
        0,
        &cells.into_iter().map(|cell| Observation::new(None, vec![cell])).collect::<Vec<_>>(),
    );
    InputModel::default().fit(&spec(input), &history, &mut stream(&[1])).unwrap().model
}

fn capped(value: f64, cap: f64) -> Cell {
    Cell { censored: value >= cap, ..Cell::of(value.min(cap)) }
}

#[test]
fn partial_likelihoods_equal_the_librarys_distributions() {
    let at_least = |value: f64| capped(value, value);
    let cases = [
        (Distribution::Poisson { mean: 4.0 }, at_least(6.0), Poisson::new(4.0).unwrap().sf(5)),
        (
            Distribution::Poisson { mean: 8.0 },
            Cell { exposure: 0.5, ..at_least(6.0) },
            Poisson::new(4.0).unwrap().sf(5),
        ),
        (
            Distribution::NegativeBinomial { mean: 6.0, sd: 24f64.sqrt() },
            at_least(9.0),
            NegativeBinomial::new(2.0, 0.25).unwrap().sf(8),
        ),
        (
            Distribution::NegativeBinomial { mean: 6.0, sd: 24f64.sqrt() },
            Cell { exposure: 0.5, ..Cell::of(2.0) },
            NegativeBinomial::new(2.0, 0.4).unwrap().pmf(2),
        ),
        (
            Distribution::Gamma { mean: 8.0, sd: 4.0 },
            at_least(11.0),
            Gamma::new(4.0, 0.5).unwrap().sf(11.0),
        ),
        (
            Distribution::Lognormal { mean: 0.5f64.exp(), sd: (1f64.exp_m1() * 1f64.exp()).sqrt() },
            at_least(3.0),
            LogNormal::new(0.0, 1.0).unwrap().sf(3.0),
        ),
    ];
    for (distribution, cell, chance) in cases {
        assert!((distribution.ln_likelihood(&cell) - chance.ln()).abs() < 1e-8, "{distribution:?}");
        assert!(distribution.ln_likelihood(&at_least(1e6)).is_finite(), "{distribution:?}");
    }
}

#[test]
fn every_family_sees_through_a_cap_at_its_mean() {
    let (mean, sd) = (20.0, 8.0);
    let marginals = [
        Distribution::Exponential { mean },
        Distribution::Normal { mean, sd },
        Distribution::Poisson { mean },
        Distribution::NegativeBinomial { mean, sd },
        Distribution::Gamma { mean, sd },
        Distribution::Lognormal { mean, sd },
    ];
    for (distribution, inference) in marginals
        .into_iter()
        .flat_map(|distribution| [(distribution, "bayes"), (distribution, "mle")])
    {
        let mut rng = stream(&[2]);
        let cells = (0..2000).map(|_| capped(distribution.draw(&mut rng), mean)).collect();
        let model = fit(
            json!({"family": json!(distribution)["family"], "regimes": 1, "inference": inference}),
            cells,
        );
        let fitted = &model.regimes[0].parameters["y"];
        assert!(
            (fitted.mean - mean).abs() < 0.1 * distribution.sd()
                && (fitted.sd.unwrap_or(distribution.sd()) / distribution.sd() - 1.0).abs() < 0.1,
            "{distribution:?}, {inference}: {fitted:?}"
        );
    }
}

#[test]
fn counts_over_part_of_a_period_give_the_whole_rate() {
    for family in ["poisson", "negative_binomial"] {
        let mut rng = stream(&[3]);
        let mut cell = |exposure: f64| Cell {
            exposure,
            ..Cell::of(Distribution::Poisson { mean: 30.0 * exposure }.draw(&mut rng))
        };
        let cells = (0..400).map(|row| cell(f64::from(row % 5) / 4.0)).collect();
        let mean =
            fit(json!({"family": family, "regimes": 1}), cells).regimes[0].parameters["y"].mean;
        assert!((mean - 30.0).abs() < 1.2, "{family}: {mean}");
    }
}

#[test]
fn a_history_that_is_all_censored_points_upwards_and_warns() {
    for family in
        ["auto", "exponential", "normal", "poisson", "negative_binomial", "gamma", "lognormal"]
    {
        let model = fit(json!({"family": family}), vec![capped(10.0, 10.0); 30]);
        let mean = model.regimes.last().unwrap().parameters["y"].mean;
        assert!(
            (11.0..200.0).contains(&mean)
                && model.warnings.iter().any(|warning| warning.contains("every value")),
            "{family}: {model:?}"
        );
    }
}

#[test]
fn a_slot_that_was_never_seen_stays_uncertain_and_a_capped_one_is_seen_through() {
    let (rates, mut rng) = ([4.0, 30.0, 12.0, 20.0], stream(&[4]));
    let cell =
        |row: usize| match (row % 4, Distribution::Poisson { mean: rates[row % 4] }.draw(&mut rng))
        {
            (2, _) => Cell { exposure: 0.0, ..Cell::of(0.0) },
            (3, count) => capped(count, 19.0),
            (_, count) => Cell::of(count),
        };
    let model =
        fit(json!({"family": "poisson", "season": 4, "regimes": 1}), (0..801).map(cell).collect());
    let fitted = &model.regimes[0].parameters["y"];
    let slots = fitted.seasonal_rates.as_ref().unwrap();
    assert!(
        [0, 1, 3]
            .iter()
            .all(|&slot| (slots[slot].mean - rates[slot]).abs() < 1.0 && slots[slot].sd < 0.6),
        "{slots:?}"
    );
    assert!(
        slots[2].mean > 8.0 && slots[2].sd > 8.0 && (fitted.mean - 30.0).abs() < 1.0,
        "{fitted:?}"
    );
}

#[test]
fn busy_and_quiet_spells_are_found_on_top_of_the_season() {
    let (mut rng, mut is_busy) = (stream(&[5]), false);
    let cell = |row: usize| {
        is_busy ^= uniform(&mut rng) < 0.03;
        Cell::of(
            Distribution::Poisson {
                mean: [4.0, 30.0, 12.0][row % 3] * if is_busy { 3.0 } else { 1.0 },
            }
            .sampler()
            .draw(&mut rng),
        )
    };
    let model = fit(json!({"family": "poisson", "season": 3}), (0..900).map(cell).collect());
    let means: Vec<f64> = model.regimes.iter().map(|regime| regime.parameters["y"].mean).collect();
    assert!(
        means.len() == 2 && (means[0] - 4.0).abs() < 0.6 && (means[1] - 12.0).abs() < 1.0,
        "{means:?}"
    );
}
