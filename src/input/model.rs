//! The input model's step in a stage: from the history to a belief and a report.
//!
//! Candidate models are weighted by how well each predicted the recent periods before it saw them. One whose
//! weight is negligible is only scored, and fitted again now and then.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::calibration::{self, Record};
use super::candidate::{Candidate, Form};
use super::emission::Emission;
use super::periods::{Clock, Periods};
use super::switching::Switching;
use super::{Belief, History, Model, mixture, paths, report};
use crate::math::random::Rng;
use crate::math::stats::normalize;
use crate::problem::{Inference, InputSpec};

/// Each period's score counts this much less with each later one.
const DISCOUNT: f64 = 0.99;
/// The most that one period can cost a candidate against the best, in log score.
const WORST_LOSS: f64 = 5.0;
/// The periods that are scored when the candidates start afresh, and the most that a stage scores otherwise.
const CROSS_VALIDATED: usize = 200;
const PREDICTED: u64 = 30;
/// A candidate of less weight than this is left out of the belief.
const NEGLIGIBLE: f64 = 0.03;

/// What the input model carries from stage to stage, to start warm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct InputModel {
    candidates: Vec<Candidate>,
    /// At the last fit.
    clock: Clock,
    /// Identifies the past special days of the last fit.
    special_days: u64,
    calibration: Vec<Record>,
}

pub struct Fit {
    pub belief: Belief,
    pub model: Model,
}

/// How many values of each series a fit needs.
pub fn rows_needed(spec: &InputSpec) -> usize {
    if spec.rows_per_step() > 1 {
        return spec.rows_per_step();
    }
    let of_regression = spec.order.map_or(0, |order| order + spec.series.len() * (order + 1) + 2);
    (2 * spec.regimes.count().unwrap_or(1)).max(5).max(of_regression).min(spec.window)
}

impl InputModel {
    /// Fits a history that has [`rows_needed`] values of each series.
    pub fn fit(&mut self, spec: &InputSpec, history: &History, rng: &mut Rng) -> Fit {
        if history.end() < self.clock.rows
            || history.special_days_before(self.clock.rows) != self.special_days
        {
            *self = Self::default();
        }
        let periods = Periods::new(spec, history, self.clock);
        let (end, length) = (periods.history.end(), periods.history.len());
        let new_periods = end.saturating_sub(self.clock.periods);
        if let Some(next) = length
            .checked_sub(new_periods as usize)
            .filter(|next| *next < length && spec.rows_per_step() == 1)
        {
            self.calibration
                .iter_mut()
                .zip(periods.history.columns())
                .for_each(|(record, cells)| record.close(&cells[next]));
        }
        let mut earlier = std::mem::take(&mut self.candidates);
        let carry_over = |form: Form| {
            earlier
                .iter()
                .position(|candidate| candidate.form == form)
                .map_or_else(|| Candidate::new(form), |index| earlier.swap_remove(index))
        };
        self.candidates = Form::all(spec, &periods).into_iter().map(carry_over).collect();
        let (emissions, shortages): (Vec<_>, Vec<_>) =
            self.candidates.iter().map(|candidate| candidate.form.bind(spec, &periods)).unzip();

        let starts_afresh = new_periods > PREDICTED.min(length as u64 - 1)
            || self.candidates.iter().any(|candidate| candidate.fitted_at == 0);
        if !starts_afresh {
            self.charge(&emissions, |candidate, emission| {
                candidate.predict(emission, new_periods as usize)
            });
        }
        let weights = self.weights();
        for ((candidate, emission), weight) in
            self.candidates.iter_mut().zip(&emissions).zip(weights)
        {
            if starts_afresh
                || weight > 0.0
                || end.saturating_sub(candidate.fitted_at) > length as u64 / 5
            {
                candidate.fit(spec, &periods, emission.as_ref(), rng);
            }
        }
        if starts_afresh {
            self.candidates.iter_mut().for_each(|candidate| candidate.score = 0.0);
            // The first period is left out, as a drifting model has no forecast of it.
            let first_value = (0..spec.series.len())
                .filter_map(|series| {
                    periods.history.columns()[series].iter().position(|cell| cell.value.is_some())
                })
                .max();
            let count = CROSS_VALIDATED.min(length.saturating_sub(first_value.unwrap_or(0) + 1));
            self.charge(&emissions, |candidate, emission| {
                candidate.cross_validate(emission, count)
            });
        }
        (self.clock, self.special_days) = (
            Clock { rows: history.end(), periods: end },
            history.special_days_before(history.end()),
        );

        let parts = self.parts(|index| emissions[index].clone());
        let mut model = report::model(spec, &periods, &self.candidates, &parts, &self.calibration);
        model.observations = history.end();
        model.warnings.splice(..0, shortages.into_iter().flatten());
        let belief = belief_of(parts, spec, &periods, &self.candidates[0].form);
        for (regime, probability) in model.regimes.iter_mut().zip(belief.regime_probabilities()) {
            regime.probability = probability.min(1.0);
        }
        if periods.coming_labels.first().is_none_or(Option::is_none) {
            calibration::open(&mut self.calibration, &belief, rng);
        }
        Fit { belief, model }
    }

    /// Adds the scores of the latest periods, which `scores` gives for each candidate, oldest first.
    fn charge(
        &mut self,
        emissions: &[Arc<dyn Emission>],
        scores: impl Fn(&mut Candidate, &dyn Emission) -> Vec<f64>,
    ) {
        if self.candidates.len() == 1 {
            return;
        }
        let scores: Vec<Vec<f64>> = self
            .candidates
            .iter_mut()
            .zip(emissions)
            .map(|(candidate, emission)| scores(candidate, emission.as_ref()))
            .collect();
        for period in 0..scores[0].len() {
            let best = scores.iter().map(|scores| scores[period]).fold(f64::MIN, f64::max);
            for (candidate, scores) in self.candidates.iter_mut().zip(&scores) {
                candidate.score =
                    DISCOUNT * candidate.score + (scores[period] - best).max(-WORST_LOSS);
            }
        }
    }

    /// In proportion to the exponential of the scores, and 0 where negligible.
    fn weights(&self) -> Vec<f64> {
        let best = self.candidates.iter().map(|candidate| candidate.score).fold(f64::MIN, f64::max);
        let odds = self.candidates.iter().map(|candidate| (candidate.score - best).exp());
        let mut weights: Vec<f64> =
            odds.map(|odds| if odds >= NEGLIGIBLE { odds } else { 0.0 }).collect();
        normalize(&mut weights);
        weights
    }

    /// The candidates of the belief, the heaviest first: each one's index, weight and fit.
    fn parts(&self, emission_of: impl Fn(usize) -> Arc<dyn Emission>) -> Vec<Part> {
        let weighted = self.weights().into_iter().enumerate().filter(|(_, weight)| *weight > 0.0);
        let mut parts: Vec<Part> = weighted
            .map(|(index, weight)| Part {
                index,
                weight,
                fitted: self.candidates[index].switching(emission_of(index)),
            })
            .collect();
        parts.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        parts
    }

    /// Whether the last fit was to this very history, so that it can be read again with no sampling.
    pub fn is_fitted_to(&self, history: &History) -> bool {
        !self.candidates.is_empty()
            && self.clock.rows == history.end()
            && self.special_days == history.special_days_before(history.end())
    }

    /// The belief of the last fit.
    pub fn belief(&self, spec: &InputSpec, history: &History) -> Belief {
        let periods = Periods::new(spec, history, self.clock);
        belief_of(
            self.parts(|index| self.candidates[index].form.bind(spec, &periods).0),
            spec,
            &periods,
            &self.candidates[0].form,
        )
    }

    /// How many periods of the current step have passed.
    pub fn rows_into_step(&self, spec: &InputSpec) -> usize {
        (self.clock.periods % spec.rows_per_step() as u64) as usize
    }

    /// Under the last fit's leading candidate, the probability of each regime at each of the latest rows that it covers.
    pub fn row_probabilities(&self, spec: &InputSpec, history: &History) -> Vec<Vec<f64>> {
        let periods = Periods::new(spec, history, self.clock);
        let steps = self.parts(|index| self.candidates[index].form.bind(spec, &periods).0)[0]
            .fitted
            .row_probabilities();
        let (end, length) = (periods.history.end(), spec.rows_per_step() as u64);
        let first_step = end / length - steps.len() as u64;
        // The rows of the unfinished step get the last whole one's.
        let of_row = |position: &Option<usize>| {
            let step = ((end - (periods.history.len() - (*position)?) as u64) / length)
                .checked_sub(first_step)?;
            Some(steps[(step as usize).min(steps.len() - 1)].clone())
        };
        periods.positions.iter().filter_map(of_row).collect()
    }
}

pub struct Part {
    pub index: usize,
    pub weight: f64,
    pub fitted: Switching,
}

fn belief_of(parts: Vec<Part>, spec: &InputSpec, periods: &Periods, form: &Form) -> Belief {
    let plug_in = |Part { weight, fitted, .. }| match spec.inference {
        Inference::PosteriorMean => {
            (weight, Switching::new(fitted.emission.clone(), vec![fitted.mean_draw()]))
        }
        Inference::Bayes | Inference::Mle => (weight, fitted),
    };
    let effects = periods.special_effects(spec);
    let factor = |label: &Option<String>, series: usize| {
        (
            label.as_ref().map_or(1.0, |label| effects[label][series]),
            form.families[series].is_count(),
        )
    };
    let factors = periods
        .coming_labels
        .iter()
        .flat_map(|label| (0..spec.series.len()).map(move |series| factor(label, series)))
        .collect();
    mixture::mix(parts.into_iter().map(plug_in).collect(), factors, paths::limits(&periods.history))
}
