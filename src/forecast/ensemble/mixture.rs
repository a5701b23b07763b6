//! One belief from several forecasters, with the effects of the special days to come.

use std::sync::Arc;

use crate::forecast::belief::{Belief, Component, Scenarios};
use crate::forecast::data::Periods;
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::models::Predictive;
use crate::math::random::Rng;
use crate::math::stats::argmin;

pub struct Part {
    pub share: f64,
    pub predictive: Arc<dyn Predictive>,
}

struct Mixed {
    parts: Vec<Part>,
    /// The number that each part's first draw has in the belief.
    first_draws: Vec<usize>,
    /// For the coming periods and each series in turn, the factor of a special day.
    factors: Vec<f64>,
    /// For each series, whether its values are whole.
    is_count: Vec<bool>,
}

impl Scenarios for Mixed {
    fn generate(
        &self,
        draw: usize,
        length: usize,
        each_row: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        rng: &mut Rng,
    ) {
        let part = self.first_draws.partition_point(|first| *first <= draw) - 1;
        self.parts[part].predictive.generate(
            draw - self.first_draws[part],
            length,
            each_row,
            path,
            rng,
        );
        for ((value, &factor), &is_count) in
            path.iter_mut().zip(&self.factors).zip(self.is_count.iter().cycle())
        {
            if factor != 1.0 {
                *value = if is_count { (*value * factor).round() } else { *value * factor };
            }
        }
    }
}

/// The heaviest part comes first. Its regimes name those of the belief, and the others' count as the nearest of them.
pub fn mix(parts: Vec<Part>, periods: &Periods) -> Belief {
    let (centers, factors) = (parts[0].predictive.regime_centers(), special_factors(periods));
    let (mut components, mut first_draws) = (Vec::<Component>::new(), Vec::new());
    for (index, part) in parts.iter().enumerate() {
        let first = components.last().map_or(0, |last| last.draw + 1);
        first_draws.push(first);
        for Component { draw, mut regime, weight, mut inputs } in part.predictive.components() {
            if index > 0 {
                regime = argmin(centers.iter().map(|center| distance(center, &inputs)));
            }
            for (marginal, factor) in inputs.marginals.iter_mut().zip(&factors) {
                *marginal = marginal.scaled(*factor);
            }
            components.push(Component {
                draw: first + draw,
                regime,
                weight: part.share * weight,
                inputs,
            });
        }
    }
    let is_count =
        centers[0].marginals.iter().map(|marginal| marginal.family().is_count()).collect();
    Belief {
        components,
        regimes: centers.len(),
        scenarios: Arc::new(Mixed { parts, first_draws, factors, is_count }),
        limits: periods.history.path_limits(),
    }
}

fn special_factors(periods: &Periods) -> Vec<f64> {
    if periods.coming_labels.is_empty() {
        return Vec::new();
    }
    let (effects, usual) = (periods.special_effects(), vec![1.0; periods.history.columns().len()]);
    let of_period = |label: &Option<String>| label.as_ref().map_or(&usual, |label| &effects[label]);
    periods.coming_labels.iter().flat_map(of_period).copied().collect()
}

fn distance(a: &Inputs, b: &Inputs) -> f64 {
    let between = |(a, b): (&Distribution, &Distribution)| {
        (a.mean() - b.mean()).abs() / (a.sd() + b.sd()) + (a.sd() / b.sd()).ln().abs()
    };
    a.marginals.iter().zip(&b.marginals).map(between).sum()
}
