//! The belief, as the few kinds of inputs that each get a local model: its regimes, or all its paths as one.

use super::context::Context;
use crate::domain::Paths;
use crate::forecast::{Belief, Component};
use crate::math::order::sort_by_number;
use crate::math::random::{Rng, systematic};
use crate::math::stats::{Moments, argmin};
use crate::simulate::JobInput;

/// The components that stand for a regime.
const MEMBERS: usize = 20;
/// A regime that is less likely is not simulated.
const NEGLIGIBLE: f64 = 0.002;
/// A call whose inputs are further from a scenario's says nothing of it.
const UNRELATED: f64 = 2.0;
/// The paths of a block are chosen from so many times as many, as far as this many values allow.
const OVERSAMPLING: usize = 16;
const MOST_VALUES: usize = 200_000;

pub struct Scenario {
    /// They sum to 1.
    pub weight: f64,
    pub context: Context,
    /// Its regime; `None` on paths.
    pub regime: Option<usize>,
    /// Equally likely, in ascending order of their means. On paths there is one.
    pub members: Vec<Member>,
    /// The variance of the inputs' means between posterior draws, as a share of the inputs' own.
    pub doubt: f64,
}

pub struct Member {
    pub component: usize,
    pub offset: Vec<f64>,
}

impl Scenario {
    pub fn all(belief: &Belief, horizon: Option<usize>, rng: &mut Rng) -> Vec<Self> {
        if let Some(horizon) = horizon {
            let series = belief.components[0].inputs.marginals.len();
            let paths =
                belief.paths((MOST_VALUES / 10 / horizon / series).clamp(16, 1000), horizon, rng);
            let members = vec![Member { component: 0, offset: Vec::new() }];
            let doubt = (horizon as f64 * doubt(belief)).min(1.0);
            return vec![Self {
                weight: 1.0,
                context: Context::of_paths(&paths),
                regime: None,
                members,
                doubt,
            }];
        }
        let mut weights: Vec<(usize, f64)> =
            belief.regime_probabilities().into_iter().enumerate().collect();
        weights.retain(|(_, weight)| *weight >= NEGLIGIBLE);
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        let of_regime = |(regime, weight): (usize, f64)| {
            let own = belief.given(regime)?;
            let context = Context::of_mixture(own.components.iter());
            let offset =
                |component: &Component| Context::of_inputs(&component.inputs).offset_from(&context);
            let level =
                |component: usize| offset(&belief.components[component]).iter().step_by(2).sum();
            let mut picks = belief.pick_in_regime(regime, 8 * MEMBERS, rng);
            sort_by_number(&mut picks, |pick| level(*pick));
            let member = |component: usize| Member {
                component,
                offset: offset(&belief.components[component]),
            };
            let members = picks.into_iter().skip(4).step_by(8).map(member).collect();
            Some(Self {
                weight: weight / total,
                regime: Some(regime),
                members,
                doubt: doubt(&own),
                context,
            })
        };
        weights.into_iter().filter_map(of_regime).collect()
    }

    pub fn likeliest(all: &[Self]) -> usize {
        argmin(all.iter().map(|scenario| -scenario.weight))
    }

    pub fn nearest(all: &[Self], context: &Context) -> usize {
        argmin(all.iter().map(|scenario| context.distance(&scenario.context)))
    }

    /// The one of which a call under these inputs tells, if any.
    pub fn of(all: &[Self], context: &Context) -> Option<usize> {
        Some(Self::nearest(all, context))
            .filter(|own| context.distance(&all[*own].context) < UNRELATED)
    }

    /// The member at this quantile.
    pub fn member_at(&self, level: f64) -> usize {
        ((level * self.members.len() as f64) as usize).min(self.members.len() - 1)
    }

    pub fn parameters(&self, belief: &Belief, member: usize) -> JobInput {
        JobInput::Parameters(belief.components[self.members[member].component].inputs.clone())
    }
}

fn doubt(belief: &Belief) -> f64 {
    let pooled = Component::pooled(&belief.components.iter().collect::<Vec<_>>()).marginals;
    let of_series = |series: usize| {
        let means =
            belief.components.iter().map(|component| component.inputs.marginals[series].mean());
        let draws = belief.average_by_draw(means);
        let spread: f64 = draws
            .iter()
            .map(|draw| draw.weight * (draw.value - pooled[series].mean()).powi(2))
            .sum();
        spread / pooled[series].sd().powi(2).max(f64::MIN_POSITIVE)
    };
    Moments::of((0..pooled.len()).map(of_series)).mean
}

/// Paths whose totals are evenly spread over those that may come, so that few of them stand for many.
pub fn stratified_paths(belief: &Belief, count: usize, horizon: usize, rng: &mut Rng) -> Paths {
    let length = horizon * belief.components[0].inputs.marginals.len();
    let drawn = count * (MOST_VALUES / (count * length)).clamp(1, OVERSAMPLING);
    let all = belief.paths(drawn, horizon, rng);
    let sd = |series: usize| Moments::of(all.across(0, series)).sd().max(1e-140);
    let sds: Vec<f64> = (0..all.series).map(sd).collect();
    let mut ranked: Vec<&[f64]> = all.iter().collect();
    sort_by_number(&mut ranked, |path| {
        path.iter().zip(sds.iter().cycle()).map(|(value, sd)| value / sd).sum()
    });
    let picks = systematic(&vec![1.0; drawn], count, rng);
    let values = picks.into_iter().flat_map(|pick| ranked[pick]).copied().collect();
    Paths { values, ..all }
}
