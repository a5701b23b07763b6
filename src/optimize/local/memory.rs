//! What the local search keeps between stages: its calls, and where it stood under each kind of inputs.

use serde::{Deserialize, Serialize};

use super::context::Context;
use super::kernel::Terms;
use super::region::Region;
use crate::math::order::sort_by_number;
use crate::math::stats::argmin;
use crate::optimize::search_spec::SearchSpec;
use crate::simulate::{OutputSummary, Simulation};

/// The numbers in the calls that are kept, which holds a checkpoint to about half a megabyte.
const MOST_NUMBERS: usize = 60_000;
const MOST_CALLS: usize = 1500;
const MOST_HOMES: usize = 16;
/// Beliefs that are nearer share a home.
const SAME_HOME: f64 = 0.4;
/// Calls under other inputs than today's age so much more slowly, as no newer ones replace them.
const SLOWER_AGEING: f64 = 0.05;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    pub(super) calls: Vec<Call>,
    /// The latest last.
    homes: Vec<Home>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Call {
    pub stage: u64,
    pub seed: u32,
    pub decision: Vec<f64>,
    pub context: Context,
    /// The loss and each constrained output, with the variances of their means. Empty if the call failed.
    pub outputs: Vec<OutputSummary>,
}

/// Where the search last stood under one belief.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Home {
    pub belief: Context,
    pub region: Region,
    /// For each scenario and output, the weights that were last fitted.
    pub weights: Vec<Vec<Terms>>,
}

impl Memory {
    /// Takes a stored call, of whose paths nothing is known.
    pub fn recall(&mut self, spec: &SearchSpec, simulation: &Simulation) {
        self.record(spec, simulation, Context::of_stored(simulation));
    }

    pub(super) fn record(&mut self, spec: &SearchSpec, simulation: &Simulation, context: Context) {
        let summary = |(output, name): (usize, &str)| {
            let OutputSummary { mean, variance } = simulation.outputs.get(name)?;
            let variance = variance / simulation.replications as f64;
            Some(OutputSummary { mean: spec.objective.sign_of(output) * mean, variance })
        };
        let outputs: Option<_> =
            spec.objective.modelled_outputs().enumerate().map(summary).collect();
        let Simulation { stage, seed, .. } = *simulation;
        let (decision, outputs) = (simulation.decision.clone(), outputs.unwrap_or_default());
        self.calls.push(Call { stage, seed, decision, context, outputs });
    }

    /// Whether so many of the latest calls all gave the same, as on a plateau.
    pub(super) fn is_flat(&self, count: usize) -> bool {
        let latest = &self.calls[self.calls.len().saturating_sub(count)..];
        latest.len() == count
            && latest
                .iter()
                .all(|call| !call.outputs.is_empty() && call.outputs == latest[0].outputs)
    }

    pub(super) fn nearest_home(&self, belief: &Context) -> Option<&Home> {
        self.homes.get(argmin(self.homes.iter().map(|home| home.belief.distance(belief))))
    }

    pub(super) fn settle(&mut self, home: Home) {
        self.homes.retain(|other| other.belief.distance(&home.belief) > SAME_HOME);
        self.homes.push(home);
        self.homes.drain(..self.homes.len().saturating_sub(MOST_HOMES));
    }

    /// Drops the oldest calls, once there are too many. `is_current` says which are under inputs like today's.
    pub(super) fn prune(&mut self, stage: u64, is_current: impl Fn(&Call) -> bool) {
        let Some(last) = self.calls.last() else { return };
        let size = last.decision.len() + last.context.size();
        let capacity = (MOST_NUMBERS / size).min(MOST_CALLS);
        if self.calls.len() > capacity {
            let pace = |call: &Call| if is_current(call) { 1.0 } else { SLOWER_AGEING };
            let aged = |call: Call| (pace(&call) * stage.saturating_sub(call.stage) as f64, call);
            let mut calls: Vec<(f64, Call)> = self.calls.drain(..).rev().map(aged).collect();
            sort_by_number(&mut calls, |(age, _)| *age);
            self.calls = calls.into_iter().take(capacity).rev().map(|(_, call)| call).collect();
        }
    }
}
