//! One belief from several fitted candidates, with the effects of the special days to come.

use std::sync::Arc;

use super::belief::Scenarios;
use super::switching::Switching;
use super::{Belief, Component, Inputs};
use crate::math::random::Rng;
use crate::math::stats::argmin;

struct Mixed {
    /// Each candidate, with the number that its first draw has in the belief.
    parts: Vec<(usize, Switching)>,
    /// For the coming periods and each series in turn, the factor of a special day, and whether values are whole.
    factors: Vec<(f64, bool)>,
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
        let (first, part) =
            &self.parts[self.parts.partition_point(|(first, _)| *first <= draw) - 1];
        part.generate(draw - first, length, each_row, path, rng);
        for (value, &(factor, is_whole)) in
            path.iter_mut().zip(&self.factors).filter(|(_, (factor, _))| *factor != 1.0)
        {
            *value = if is_whole { (*value * factor).round() } else { *value * factor };
        }
    }
}

/// `parts` are the candidates with their weights, the heaviest first. Its regimes name those of the belief, and the
/// others' count as the nearest of them.
pub fn mix(
    parts: Vec<(f64, Switching)>,
    factors: Vec<(f64, bool)>,
    limits: Vec<(f64, f64)>,
) -> Belief {
    let leader = &parts[0].1;
    let centers: Vec<Inputs> =
        leader.mean_draw().thetas.iter().map(|theta| leader.emission.next_inputs(theta)).collect();
    let distance = |a: &Inputs, b: &Inputs| {
        a.laws
            .iter()
            .zip(&b.laws)
            .map(|(a, b)| {
                (a.mean() - b.mean()).abs() / (a.sd() + b.sd()) + (a.sd() / b.sd()).ln().abs()
            })
            .sum::<f64>()
    };
    let mut mixed = Mixed { parts: Vec::new(), factors };
    let (mut components, mut first) = (Vec::new(), 0);
    for (index, (share, part)) in parts.into_iter().enumerate() {
        for Component { draw, regime, weight, mut inputs } in part.components() {
            let regime = if index == 0 {
                regime
            } else {
                argmin(centers.iter().map(|center| distance(center, &inputs)))
            };
            inputs
                .laws
                .iter_mut()
                .zip(&mixed.factors)
                .for_each(|(law, (factor, _))| *law = law.scaled(*factor));
            components.push(Component {
                draw: first + draw,
                regime,
                weight: share * weight,
                inputs,
            });
        }
        let draws = part.draws.len();
        mixed.parts.push((first, part));
        first += draws;
    }
    Belief { components, regimes: centers.len(), scenarios: Arc::new(mixed), limits }
}
