//! One belief from several forecasters, with the effects of the special days to come.

use std::sync::Arc;

use super::typical::components_of;
use crate::forecast::belief::{Belief, Component, Scenarios};
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::models::{Evidence, Predictive};
use crate::math::random::Rng;
use crate::math::stats::argmin;

pub struct Part {
    pub share: f64,
    pub predictive: Arc<dyn Predictive>,
}

struct Mixed {
    parts: Vec<Arc<dyn Scenarios>>,
    /// The number that each part's first draw has in the belief.
    first_draws: Vec<usize>,
}

impl Scenarios for Mixed {
    fn generate(
        &self,
        draw: usize,
        length: usize,
        factors: &[f64],
        each_row: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        rng: &mut Rng,
    ) {
        let part = self.first_draws.partition_point(|first| *first <= draw) - 1;
        self.parts[part].generate(
            draw - self.first_draws[part],
            length,
            factors,
            each_row,
            path,
            rng,
        );
    }
}

/// The first part's regimes name those of the belief, and the others' count as the nearest of them.
pub fn mix(parts: Vec<Part>, evidence: Evidence) -> Belief {
    let (mut centers, factors) = (parts[0].predictive.regime_centers(), special_factors(evidence));
    centers.iter_mut().for_each(|center| center.scale(&factors));
    let (mut components, mut first_draws) = (Vec::<Component>::new(), Vec::new());
    for (index, part) in parts.iter().enumerate() {
        let first = components.last().map_or(0, |last| last.draw + 1);
        first_draws.push(first);
        for Component { draw, mut regime, weight, inputs } in
            components_of(&*part.predictive, &factors, evidence.spec, &|| {
                evidence.periods.context()
            })
        {
            if index > 0 {
                regime = argmin(centers.iter().map(|center| distance(center, &inputs)));
            }
            components.push(Component {
                draw: first + draw,
                regime,
                weight: part.share * weight,
                inputs,
            });
        }
    }
    // A leader without weight only names the regimes.
    components.retain(|component| {
        component.draw >= first_draws.get(1).copied().unwrap_or(0) || parts[0].share > 0.0
    });
    Belief {
        components,
        regimes: centers.len(),
        scenarios: Arc::new(Mixed {
            parts: parts.into_iter().map(|part| part.predictive as _).collect(),
            first_draws,
        }),
        limits: evidence.periods.history.path_limits(),
        factors: factors.into(),
        dates: evidence.periods.coming_dates(),
    }
}

/// `own` has this share of the weight, and names the regimes. The `other`, which has one, is shared among them as they are likely.
pub fn blend(mut own: Belief, other: Belief, share: f64) -> Belief {
    let (first, chances) =
        (own.components.last().map_or(0, |last| last.draw + 1), own.regime_probabilities());
    own.components.iter_mut().for_each(|component| component.weight *= share);
    for draw in other.components.chunk_by(|a, b| a.draw == b.draw) {
        for (regime, chance) in chances.iter().enumerate().filter(|own| *own.1 > 0.0) {
            own.components.extend(draw.iter().map(|component| Component {
                draw: first + component.draw,
                regime,
                weight: (1.0 - share) * chance * component.weight,
                inputs: component.inputs.clone(),
            }));
        }
    }
    let scenarios = Arc::new(Mixed {
        parts: vec![own.scenarios, other.scenarios],
        first_draws: vec![0, first],
    });
    // The item may sell far more than it has yet, as its group does.
    Belief { scenarios, limits: other.limits, dates: other.dates, ..own }
}

fn special_factors(Evidence { periods, fits, .. }: Evidence) -> Vec<f64> {
    if periods.coming_labels.is_empty() {
        return Vec::new();
    }
    let (effects, usual) = (fits.special_effects(), vec![1.0; periods.history.columns().len()]);
    let of_period = |label: &Option<String>| label.as_ref().map_or(&usual, |label| &effects[label]);
    periods.coming_labels.iter().flat_map(of_period).copied().collect()
}

fn distance(a: &Inputs, b: &Inputs) -> f64 {
    let between = |(a, b): (&Distribution, &Distribution)| {
        (a.mean() - b.mean()).abs() / (a.sd() + b.sd()) + (a.sd() / b.sd()).ln().abs()
    };
    a.marginals.iter().zip(&b.marginals).map(between).sum()
}
