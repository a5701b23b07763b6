//! Where a stage starts: at the home of the most similar belief, and with a look around if today's is new.

use super::context::Context;
use super::memory::Home;
use super::probes;
use super::region::Region;
use super::scenario::Scenario;
use crate::domain::{Axis, Space, VariableKind};
use crate::math::random::Rng;
use crate::optimize::Task;

/// A belief that is further from every home is new.
const FAMILIAR: f64 = 1.0;
/// For each unit of that distance, the share of its first size that a region regains.
const REOPENING: f64 = 0.5;
/// A new regime that is less likely gets no first design.
const WORTH_A_DESIGN: f64 = 0.02;
/// The shares of the way to the upper bounds, or the lower ones, at which all variables are tried together.
const LINE: [f64; 6] = [0.0, -0.25, 0.25, -0.5, 0.5, -0.8];

pub struct Opening {
    pub home: Home,
    /// How many scenarios no call has met.
    pub unknown: usize,
    /// Those under which to look around.
    pub scenarios: Vec<usize>,
}

impl Opening {
    pub fn new(task: &Task, scenarios: &[Scenario]) -> Self {
        let Task { spec, space, memory, .. } = task;
        let belief = match spec.path_length {
            Some(_) => scenarios[0].context.clone(),
            None => Context::of_mixture(task.belief.components.iter()),
        };
        let nearest = memory.local.nearest_home(&belief);
        let distance = nearest.map_or(0.0, |home| home.belief.distance(&belief));
        let region = nearest
            .and_then(|home| home.region.reopened(space, REOPENING * distance))
            .unwrap_or_else(|| {
                let latest = || space.nearest(&memory.local.calls.last()?.decision);
                Region::new(
                    space,
                    latest().or_else(|| task.incumbent()).unwrap_or_else(|| task.anchor.clone()),
                )
            });
        let same =
            nearest.filter(|home| distance < FAMILIAR && home.weights.len() == scenarios.len());
        let weights = same.map(|home| home.weights.clone()).unwrap_or_default();

        let is_unknown = |index: &usize| {
            let mut met =
                memory.local.calls.iter().map(|call| Scenario::of(scenarios, &call.context));
            scenarios[*index].weight > WORTH_A_DESIGN && met.all(|own| own != Some(*index))
        };
        let mut opened: Vec<usize> = (0..scenarios.len()).filter(is_unknown).collect();
        let unknown = opened.len();
        if unknown == 0 && distance > FAMILIAR {
            opened.push(Scenario::likeliest(scenarios));
        }
        Self { home: Home { belief, region, weights }, unknown, scenarios: opened }
    }
}

/// Under new inputs the best decision may have more of everything, or less, or lie anywhere in a box of few variables.
pub fn look_around(space: &Space, region: &Region, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let shifted = |share: f64| {
        let toward = |(axis, x): (&Axis, &f64)| match axis.kind {
            VariableKind::Choice => *x,
            _ => x + share.abs() * (if share > 0.0 { axis.max } else { axis.min } - x),
        };
        space.nearest(&space.axes.iter().zip(&region.center).map(toward).collect::<Vec<_>>())
    };
    let spread = if space.dimension() < count { space.sobol(count, rng) } else { Vec::new() };
    let mut decisions: Vec<Vec<f64>> = Vec::new();
    for x in LINE
        .into_iter()
        .filter_map(shifted)
        .chain(spread)
        .chain(probes::random(space, region, count, rng))
    {
        decisions.extend(Some(x).filter(|x| !decisions.contains(x)));
    }
    decisions.into_iter().cycle().take(count).collect()
}
