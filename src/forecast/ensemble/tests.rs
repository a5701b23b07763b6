//! The ensemble with forecasters that are no hidden Markov models.

use std::sync::Arc;

use super::*;
use crate::domain::Cell;
use crate::forecast::belief::{Component, Scenarios};
use crate::forecast::data::{Clock, LookBack, Periods};
use crate::forecast::dynamic::Fits;
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::models::{Description, Findings, Past, Predictive};
use crate::math::random::stream;

/// Normal values of sd 1 around a mean that it never changes.
#[derive(Clone)]
struct Constant {
    mean: f64,
}

impl Forecaster for Constant {
    fn key(&self) -> String {
        self.mean.to_string()
    }

    fn describe(&self) -> Description {
        Description { text: self.key(), season: None }
    }

    fn save(&self) -> Vec<u8> {
        vec![1]
    }

    fn restore(&mut self, saved: &[u8]) -> bool {
        saved == [1]
    }

    fn update(&mut self, _: &mut Rng) {}

    fn forecasts_of_new(&mut self, count: usize) -> Past {
        Past {
            periods: vec![self.components(0); count],
            is_fitted: false,
            parameters_per_period: 0.0,
        }
    }

    fn forecasts_of_fitted(&mut self, count: usize) -> Past {
        self.forecasts_of_new(count)
    }

    fn predictive(&self) -> Arc<dyn Predictive> {
        Arc::new(self.clone())
    }

    fn findings(&self) -> Findings {
        Findings::default()
    }

    fn step_regimes(&self) -> Vec<Vec<f64>> {
        vec![vec![1.0]]
    }
}

impl Scenarios for Constant {
    fn generate(
        &self,
        _: usize,
        length: usize,
        _: &[f64],
        _: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        _: &mut Rng,
    ) {
        path.resize(length, self.mean);
    }
}

impl Predictive for Constant {
    fn components(&self, _: usize) -> Vec<Component> {
        vec![Component { draw: 0, regime: 0, weight: 1.0, inputs: self.regime_centers().remove(0) }]
    }

    fn regime_centers(&self) -> Vec<Inputs> {
        vec![Inputs::independent(vec![Distribution::Normal { mean: self.mean, sd: 1.0 }])]
    }
}

/// One stage of forecasters with the means 0, 1 and 9.
fn stage(values: &[f64], new: u64, memory: &Memory) -> (Memory, Belief) {
    let history = History::of_columns(vec![values.iter().copied().map(Cell::of).collect()], 0);
    let periods = Periods::new(
        &LookBack { wishes: Default::default(), rows: 100, is_shared: true },
        &history,
        Clock::default(),
    );
    let candidates = [0.0, 1.0, 9.0].map(|mean| Box::new(Constant { mean }) as _);
    let mut ensemble = Ensemble::recall(candidates.into(), memory);
    ensemble.update(&periods.history, new, &mut stream(&[1]));
    let (spec, fits) = (
        serde_json::from_str(r#"{"series": ["y"]}"#).unwrap(),
        Fits::new(&periods, Vec::new(), 1, &[]),
    );
    (
        ensemble.memory(),
        ensemble.belief(Evidence {
            spec: &spec,
            periods: &periods,
            fits: &fits,
            tries_regimes: true,
        }),
    )
}

#[test]
fn any_forecaster_is_weighted_by_its_discounted_log_score_and_gives_that_share_of_the_paths() {
    // A value y favours the mean 1 over the mean 0 by y − 1/2, and the first is not scored.
    let (memory, _) = stage(&[7.0, 1.0, 1.5], 3, &Memory::default());
    let (_, belief) = stage(&[7.0, 1.0, 1.5, 0.2], 1, &memory);
    let lead: f64 = 0.99 * 0.99 * 0.5 + 0.99 * 1.0 - 0.3;
    let share = 1.0 / (1.0 + (-0.7 * lead).exp());
    assert_eq!(belief.components.len(), 2, "the mean 9 is negligible");
    assert!((belief.weights()[0] - share).abs() < 1e-12, "{:?}", belief.weights());
    let paths = belief.paths(6400, 2, &mut stream(&[2]));
    assert!((paths.across(1, 0).sum::<f64>() / 6400.0 - share).abs() < 0.02);
}

#[test]
fn a_long_lead_is_lost_in_a_few_bad_periods() {
    // The mean 1 gains 1.5 in each of 100 periods, and loses 4.5 in each of the last three.
    let values = [vec![2.0; 101], vec![-4.0; 3]].concat();
    let (memory, _) = stage(&values[..101], 101, &Memory::default());
    let (_, belief) = stage(&values, 3, &memory);
    assert_eq!(belief.components[0].inputs.marginals[0].mean(), 0.0);
}

#[test]
fn all_start_afresh_if_one_cannot_read_what_was_saved() {
    let values = [0.1, 0.1, 1.0, 1.0];
    let (mut memory, fresh) = stage(&values, 4, &Memory::default());
    memory.0[0].score = -2.0;
    assert_ne!(stage(&values, 0, &memory).1.weights(), fresh.weights());
    memory.0[2].saved.clear();
    assert_eq!(stage(&values, 0, &memory).1.weights(), fresh.weights());
}

#[test]
fn fitted_periods_are_scored_by_the_harmonic_mean() {
    let draw = |draw: usize, mean: f64| Component {
        draw,
        regime: 0,
        weight: 0.5,
        inputs: Inputs::independent(vec![Distribution::Poisson { mean }]),
    };
    // These give a 0 the chances 0.2 and 0.8.
    let (periods, history) = (
        vec![vec![draw(0, -0.2f64.ln()), draw(1, -0.8f64.ln())]],
        History::of_columns(vec![vec![Cell::of(0.0)]], 0),
    );
    let new = Past { periods: periods.clone(), is_fitted: false, parameters_per_period: 0.0 };
    assert!((score::of(&new, &history)[0] - 0.5f64.ln()).abs() < 1e-12);
    let fitted = Past { periods, is_fitted: true, parameters_per_period: 0.1 };
    assert!((score::of(&fitted, &history)[0] - (0.32f64.ln() - 0.1)).abs() < 1e-12);
}
