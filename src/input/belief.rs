//! What is believed about the next period. Optimizers know nothing else of the input model.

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

#[derive(Clone, Debug)]
pub struct Belief {
    pub components: Vec<Component>,
    pub regimes: usize,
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
