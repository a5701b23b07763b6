//! What is believed about the coming periods. Optimizers know nothing else of the input model.

use crate::math::interrupt;
use crate::math::order::sort_by_number;
use std::sync::Arc;

use super::family::{Distribution, Inputs};
use crate::domain::{InputScale, Paths};
use crate::math::random::{Rng, systematic};
use crate::math::stats::{Interval, Moments, Weighted, argmin, quantile};

/// The share of the belief that a scale leaves out at either end, so that a wild draw cannot stretch the search.
const WILD_SHARE: f64 = 0.01;
/// The simulated values that a scale over a horizon rests on: a hundred beyond each of its quantiles.
const SCALE_VALUES: usize = 20_000;

/// One regime of one posterior draw.
#[derive(Clone, Debug)]
pub struct Component {
    /// Components of the same draw are adjacent.
    pub draw: usize,
    /// The canonical label.
    pub regime: usize,
    /// P(this draw, and this regime in the next period). The weights of a belief sum to 1.
    pub weight: f64,
    pub inputs: Inputs,
}

impl Component {
    /// The inputs with the means and variances of a mixture, in the families of its heaviest part.
    pub fn pooled(parts: &[&Self]) -> Inputs {
        let heaviest = parts[argmin(parts.iter().map(|part| -part.weight))];
        let total: f64 = parts.iter().map(|part| part.weight.max(1e-200)).sum();
        let pool = |(series, like): (usize, &Distribution)| {
            let average = |of: &dyn Fn(Distribution) -> f64| {
                parts
                    .iter()
                    .map(|part| part.weight.max(1e-200) / total * of(part.inputs.marginals[series]))
                    .sum::<f64>()
            };
            let mean = average(&Distribution::mean);
            like.widened(
                mean,
                average(&|own| own.sd().powi(2) + (own.mean() - mean).powi(2)).sqrt(),
            )
        };
        Inputs {
            marginals: heaviest.inputs.marginals.iter().enumerate().map(pool).collect(),
            ..heaviest.inputs.clone()
        }
    }
}

/// The source of scenario paths.
pub trait Scenarios: Send + Sync {
    /// Fills an empty path with `length` values under one posterior draw. `each_row` may change new rows before the
    /// later ones depend on it. `factors` scale the first values' distributions, as special days do.
    fn generate(
        &self,
        draw: usize,
        length: usize,
        factors: &[f64],
        each_row: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        rng: &mut Rng,
    );
}

/// Two views of the future: weighted parameter draws for the next period, and [`Self::paths`] over a horizon.
#[derive(Clone)]
pub struct Belief {
    pub components: Vec<Component>,
    pub regimes: usize,
    pub(super) scenarios: Arc<dyn Scenarios>,
    /// The values that each series' paths may take.
    pub(super) limits: Vec<Interval>,
    /// For the coming periods and each series in turn, the factor of a special day.
    pub(super) factors: Arc<[f64]>,
    /// The local dates of the coming periods; none unless the rows keep a cadence.
    pub dates: Arc<[i64]>,
}

impl Belief {
    /// The weight of each component.
    pub fn weights(&self) -> Vec<f64> {
        self.components.iter().map(|component| component.weight).collect()
    }

    /// The first series in the next period, as one distribution with the belief's mean and variance.
    pub(super) fn pooled_next(&self) -> Distribution {
        Component::pooled(&self.components.iter().collect::<Vec<_>>()).marginals[0]
    }

    /// P(regime in the next period), by canonical label.
    pub fn regime_probabilities(&self) -> Vec<f64> {
        let mut probabilities = vec![0.0; self.regimes];
        self.components
            .iter()
            .for_each(|component| probabilities[component.regime] += component.weight);
        probabilities
    }

    /// The belief that one posterior draw, taken at random, is the truth: Thompson sampling.
    pub fn one_draw(mut self, rng: &mut Rng) -> Self {
        let draw = self.components[systematic(&self.weights(), 1, rng)[0]].draw;
        self.components.retain(|component| component.draw == draw);
        let total: f64 = self.components.iter().map(|component| component.weight).sum();
        for (regime, component) in self.components.iter_mut().enumerate() {
            (component.regime, component.weight) = (regime, component.weight / total);
        }
        Self { regimes: self.components.len(), ..self }
    }

    /// The belief about the next period if it is known to be in this regime; `None` if it cannot be.
    pub fn given(&self, regime: usize) -> Option<Self> {
        let total = self.regime_probabilities()[regime];
        let own = self.components.iter().filter(|component| component.regime == regime);
        let scaled = |component: &Component| Component {
            weight: component.weight / total,
            ..component.clone()
        };
        (total > 0.0).then(|| Self { components: own.map(scaled).collect(), ..self.clone() })
    }

    /// A belief of one component, for optimizers that should take no notice of input parameters.
    pub fn collapsed(&self) -> Self {
        let only = Component {
            draw: 0,
            regime: 0,
            weight: 1.0,
            inputs: self.components[0].inputs.clone(),
        };
        Self {
            components: vec![only],
            regimes: 1,
            scenarios: self.scenarios.clone(),
            limits: self.limits.clone(),
            factors: self.factors.clone(),
            dates: self.dates.clone(),
        }
    }

    /// So many components of one regime, evenly spread by weight.
    pub fn pick_in_regime(&self, regime: usize, count: usize, rng: &mut Rng) -> Vec<usize> {
        let weight = |component: &Component| {
            if component.regime == regime { component.weight.max(1e-200) } else { 0.0 }
        };
        systematic(&self.components.iter().map(weight).collect::<Vec<_>>(), count, rng)
    }

    /// Given a value for each component: each draw's weight, and the value that it expects of the next period.
    pub fn average_by_draw(&self, values: impl Iterator<Item = f64>) -> Vec<Weighted> {
        let count = self.components.last().map_or(0, |component| component.draw + 1);
        let mut draws = vec![Weighted::default(); count];
        for (component, value) in self.components.iter().zip(values) {
            draws[component.draw].weight += component.weight;
            draws[component.draw].value += component.weight * value;
        }
        draws.retain(|draw| draw.weight > 0.0);
        draws.iter_mut().for_each(|draw| draw.value /= draw.weight);
        draws
    }

    /// How large each series may be in the next period.
    pub fn scales(&self) -> Vec<InputScale> {
        let scale = |series: usize| InputScale {
            mean: self.central_range(|inputs| inputs.marginals[series].mean()),
            sd: self.central_range(|inputs| inputs.marginals[series].sd()).max,
        };
        (0..self.components[0].inputs.marginals.len()).map(scale).collect()
    }

    fn central_range(&self, value: impl Fn(&Inputs) -> f64) -> Interval {
        let weighted = |component: &Component| Weighted {
            weight: component.weight,
            value: value(&component.inputs),
        };
        let mut values: Vec<Weighted> = self.components.iter().map(weighted).collect();
        sort_by_number(&mut values, |weighted| weighted.value);
        let mut below = 0.0;
        Interval::spanning(values.iter().filter_map(|&Weighted { weight, value }| {
            below += weight;
            (below > WILD_SHARE && below - weight < 1.0 - WILD_SHARE).then_some(value)
        }))
    }

    /// Regimes go on switching within each path.
    pub fn paths(&self, count: usize, horizon: usize, rng: &mut Rng) -> Paths {
        let group_size = Paths::group_size(count);
        let series = self.limits.len();
        let mut paths = Paths {
            series,
            horizon,
            values: Vec::with_capacity(count * horizon * series),
            runaways: 0,
        };
        let mut hold = |row: &mut [f64]| {
            for (value, limits) in row.iter_mut().zip(self.limits.iter().cycle()) {
                let held = limits.nearest(*value);
                paths.runaways += usize::from(held != *value && held != 0.0);
                *value = held;
            }
        };
        let picks = systematic(&self.weights(), count.div_ceil(group_size), rng);
        let mut path = Vec::new();
        for index in 0..count {
            interrupt::check();
            path.clear();
            self.scenarios.generate(
                self.components[picks[index / group_size]].draw,
                horizon * series,
                &self.factors,
                &mut hold,
                &mut path,
                rng,
            );
            paths.values.extend_from_slice(&path);
        }
        paths
    }

    /// How large each series may be over a horizon, in which it may reach regimes that are unlikely next.
    pub fn scales_over(&self, horizon: usize, rng: &mut Rng) -> Vec<InputScale> {
        let paths =
            self.paths((SCALE_VALUES / horizon / self.limits.len()).clamp(50, 1000), horizon, rng);
        let scale = |series: usize| {
            let mut values: Vec<f64> =
                paths.values.iter().copied().skip(series).step_by(paths.series).collect();
            // The extreme quantiles hold the tails already, so a small sd is left to stand for what lies beyond.
            InputScale {
                sd: 0.25 * Moments::of(values.iter().copied()).sd(),
                mean: Interval::new(quantile(&mut values, 0.005), quantile(&mut values, 0.995)),
            }
        };
        (0..paths.series).map(scale).collect()
    }
}
