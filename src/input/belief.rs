//! What is believed about the next period. Optimizers know nothing else of the input model.

use std::sync::Arc;

use super::Inputs;
use crate::math::random::{Rng, systematic};
use crate::math::stats::extent;
use crate::simulate::InputScale;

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

/// The source of scenario paths.
pub trait Scenarios: Send + Sync {
    /// Fills an empty path with `length` values under one posterior draw. `each_row` may change new rows before the
    /// later ones depend on it.
    fn generate(
        &self,
        draw: usize,
        length: usize,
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
    pub(super) limits: Vec<(f64, f64)>,
}

impl Belief {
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
        let weights: Vec<f64> = self.components.iter().map(|component| component.weight).collect();
        let draw = self.components[systematic(&weights, 1, rng)[0]].draw;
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
    pub fn average_by_draw(&self, values: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
        let mut draws =
            vec![(0.0, 0.0); self.components.last().map_or(0, |component| component.draw + 1)];
        for (component, value) in self.components.iter().zip(values) {
            draws[component.draw].0 += component.weight;
            draws[component.draw].1 += component.weight * value;
        }
        draws
            .into_iter()
            .filter(|(weight, _)| *weight > 0.0)
            .map(|(weight, sum)| (weight, sum / weight))
            .collect()
    }

    /// How large each series may be, leaving out the wildest 1% at either end.
    pub fn scales(&self) -> Vec<InputScale> {
        let scale = |series: usize| InputScale {
            mean: self.central_range(|inputs| inputs.laws[series].mean()),
            sd: self.central_range(|inputs| inputs.laws[series].sd()).1,
        };
        (0..self.components[0].inputs.laws.len()).map(scale).collect()
    }

    fn central_range(&self, value: impl Fn(&Inputs) -> f64) -> (f64, f64) {
        let mut values: Vec<(f64, f64)> = self
            .components
            .iter()
            .map(|component| (value(&component.inputs), component.weight))
            .collect();
        values.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut below = 0.0;
        extent(values.iter().filter_map(|&(value, weight)| {
            below += weight;
            (below > 0.01 && below - weight < 0.99).then_some(value)
        }))
    }
}
