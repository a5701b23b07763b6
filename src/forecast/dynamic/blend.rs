//! Filters of several paces, blended by how well each has forecast, with the noise that the blend's errors show.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::filter::{Filter, Pace, Step};
use super::link::Link;
use super::noise::Noise;
use super::series::Series;
use super::shape::{Expected, ShapeWeights};
use super::state::State;
use super::weights::{Memory, Weights};
use crate::math::interrupt;

const fn pace(level: f64, slope: f64, swing: f64, effects: f64, patience: f64) -> Pace {
    Pace { level, slope, swing, effects, patience }
}

/// From a steady level to one that is mostly the last value, each with its handicap.
const PACES: [(Pace, f64); 9] = [
    (pace(0.0, 0.0, 0.0, 0.0, 4.0), -1.0),
    (pace(3e-4, 0.0, 0.1, 1e-4, 4.0), 0.0),
    (pace(3e-3, 0.0, 0.0, 2e-4, 3.0), 0.0),
    (pace(3e-3, 0.0, 0.6, 2e-3, 3.0), 0.0),
    (pace(2e-3, 3e-4, 0.2, 7e-4, 3.0), 0.5),
    (pace(0.03, 0.0, 0.0, 7e-4, 3.0), -0.3),
    (pace(0.03, 5e-3, 0.6, 7e-3, 2.0), 0.0),
    (pace(0.2, 0.5, 0.0, 2e-3, 2.0), 2.0),
    (pace(0.6, 0.0, 0.3, 3e-3, 2.0), 1.0),
];
/// About 300 periods and 20. They are tempered, so that the blend does not just pick.
const MEMORIES: [Memory; 2] =
    [Memory { discount: 0.997, sharpness: 0.1 }, Memory { discount: 0.95, sharpness: 0.2 }];
/// Tempering alone would never let the level settle. So the steady filter keeps a record of its lead over the two slowest others, in
/// nats, and this share of it comes off its handicap. A change of the level soon uses up a record that is no longer than this.
const TRUST: f64 = 0.35;
const LONGEST_RECORD: f64 = 10.0;
/// The most that one period counts for or against a filter.
const LARGEST_LOSS: f64 = 3.0;
/// In sds: the most that an error counts for in the noise. The shape takes care of the rest.
const LARGEST_ERROR: f64 = 2.7;

/// All that is needed to go on with the next period.
#[derive(Clone, Serialize, Deserialize)]
pub struct Progress {
    filters: Vec<Filter>,
    weights: Weights,
    steadiness: f64,
    noise: Noise,
    /// For each of the latest periods, what each filter then expected of the level at the series' lead.
    aheads: VecDeque<Vec<f64>>,
    past: Vec<Expected>,
    levels: Vec<f64>,
    shape_weights: Option<ShapeWeights>,
}

pub struct Blend {
    pub series: Series,
    /// What was expected of each period before it came, and the part of its η that was the level.
    pub past: Vec<Expected>,
    pub levels: Vec<f64>,
    pub state: State,
    pub noise: Noise,
    pub shape_weights: ShapeWeights,
    /// The shares of the weight on a level that moves, and on one with a slope.
    pub drifting: f64,
    pub sloping: f64,
}

impl Progress {
    pub fn new(series: &Series) -> Self {
        Self {
            filters: PACES.iter().map(|(pace, _)| Filter::new(series, *pace)).collect(),
            weights: Weights::new(PACES.iter().map(|(_, handicap)| *handicap).collect(), MEMORIES),
            noise: Noise::new(
                series.link,
                series.dispersion,
                series.link.mean(series.opening),
                &series.design.classes,
            ),
            steadiness: 0.0,
            aheads: VecDeque::new(),
            past: Vec::new(),
            levels: Vec::new(),
            shape_weights: None,
        }
    }

    pub fn periods(&self) -> usize {
        self.past.len()
    }

    /// Goes through the periods that it has not seen.
    pub fn finish(&mut self, series: Series) -> Blend {
        let mut row = Vec::new();
        for period in self.periods()..series.cells.len() {
            interrupt::check();
            row.clear();
            series.design.extend(period, &mut row);
            let steps: Vec<Step> =
                self.filters.iter_mut().map(|filter| filter.step(&series, period, &row)).collect();
            self.weigh(&series, period, &steps);
            self.aheads.push_back(steps.iter().map(|step| step.ahead).collect());
            self.aheads.drain(..self.aheads.len().saturating_sub(series.lead));
        }
        let (states, weights): (Vec<State>, _) =
            (self.filters.iter().map(|filter| filter.state(&series)).collect(), &self.weights);
        let share = |test: fn(&Pace) -> bool| {
            weights.average(PACES.iter().map(|(pace, _)| f64::from(test(pace))))
        };
        Blend {
            state: State::merged(&states, &weights.values, &weights.sharpened()),
            shape_weights: *self
                .shape_weights
                .get_or_insert_with(|| series.scatter.weights(&series.cells, &self.past)),
            drifting: share(|pace| pace.level > 0.01),
            sloping: share(|pace| pace.slope > 1e-3),
            past: self.past.clone(),
            levels: self.levels.clone(),
            noise: self.noise.clone(),
            series,
        }
    }

    /// Blends the filters' forecasts of a period, and learns from its value.
    fn weigh(&mut self, series: &Series, period: usize, steps: &[Step]) {
        let (link, cell, classes) = (series.link, &series.cells[period], &series.design.classes);
        let sum = self.weights.average(steps.iter().map(|step| step.sum.mean));
        let doubts = steps.iter().map(|step| step.sum.variance + (step.sum.mean - sum).powi(2));
        let doubt: f64 =
            doubts.zip(self.weights.sharpened()).map(|(doubt, weight)| doubt * weight).sum();
        let mean = link.mean(sum);
        let (square, excess) = (link.slope(mean).powi(2), self.noise.excess(classes, period, mean));
        self.past.push(Expected { mean, doubt, excess: excess / square });
        self.levels.push(self.weights.average(steps.iter().map(|step| step.moving)));
        let explained = series.unit * mean / cell.exposure.max(1e-9) + doubt * square;
        let variance = explained + excess;
        let Some(taken) = link.take(cell, series.unit > 0.0, mean, variance) else { return };
        let clipped = |limit: f64| link.clipped(taken.value, mean, variance.sqrt(), limit);
        // Bounds alone would be ever likelier under ever more noise.
        if series.cells[period.saturating_sub(4)..=period].iter().any(|cell| !cell.censored) {
            self.noise.learn(
                classes,
                period,
                mean,
                explained,
                (clipped(LARGEST_ERROR) - mean).powi(2) + taken.doubt,
            );
        }

        // The quasi-likelihood of a forecast, less that of the blend.
        let value = clipped(2.0 * LARGEST_ERROR);
        let loss = |own: f64| {
            let deviance = match link {
                Link::Log => (link.mean(own) - mean - value * (own - sum)) * mean,
                Link::Identity => 0.5 * (own - sum) * (own + sum - 2.0 * value),
            };
            Some(deviance / variance)
                .filter(|loss| !loss.is_nan())
                .map_or(0.0, |loss| loss.clamp(-LARGEST_LOSS, LARGEST_LOSS))
        };
        let earlier =
            self.aheads.front().filter(|_| series.lead > 1 && self.aheads.len() == series.lead);
        let of_step = |(index, step): (usize, &Step)| match earlier {
            Some(aheads) => {
                0.5 * (loss(step.sum.mean) + loss(step.sum.mean - step.moving + aheads[index]))
            }
            None => loss(step.sum.mean),
        };
        let losses: [f64; PACES.len()] =
            std::array::from_fn(|index| of_step((index, &steps[index])));
        let lead = 0.5 * (losses[1] + losses[2]) - losses[0];
        self.steadiness = (self.steadiness + lead).clamp(0.0, LONGEST_RECORD);
        self.weights.handicaps[0] = PACES[0].1 - TRUST * self.steadiness;
        self.weights.add(losses.into_iter());
    }
}
