//! The seam between a model of the user's system and everything else.

use std::collections::BTreeMap;

use serde_json::Value;

use super::form::Form;
use super::record::{Outputs, State};
use super::replay::Replay;
use crate::domain::{Checks, InputScale, OBJECTIVE, Paths, Sense, Slab, Source, Variable};
use crate::forecast::{InputSpec, Reach};
use crate::math::random::Rng;
use crate::math::stats::Interval;

/// The kind of search that suits a simulator. The optimizers say which of them is of that kind.
#[derive(Clone, Copy, PartialEq)]
pub enum Approach {
    /// Few calls, and a model of their outputs.
    Surrogate,
    /// Many small calls, along the gradient.
    Descent,
    /// Every decision on the same many paths.
    Averaging,
    /// Each decision followed along the paths by a policy for the later ones.
    Rollout,
}

/// What a simulator runs on.
#[derive(Clone, Copy, PartialEq)]
pub enum Drive {
    Parameters,
    /// Input parameters, or paths of one period.
    Either,
    /// Paths of so many periods.
    Paths(usize),
}

/// A model of the user's system: what is decided, and what a decision costs under random inputs.
pub trait Simulator {
    /// Lets the simulator and the input model adjust to each other, before either is checked.
    fn attach(&mut self, _input: &mut InputSpec, _checks: &mut Checks) {}

    /// The coming periods that its decision is for.
    fn reach(&self) -> Reach {
        Reach::default()
    }

    /// Checks the settings, also against the series that drive the model.
    fn check(&self, input: &InputSpec, checks: &mut Checks);

    /// The decision variables, in the order in which `run` takes them.
    fn variables(&self, input: &InputSpec) -> Vec<Variable>;

    /// A box that holds the best decision for inputs of this size, for variables with open bounds.
    fn bounds(&self, _scales: &[InputScale]) -> Vec<Interval> {
        Vec::new()
    }

    /// The variables that sum to 1, if any do.
    fn simplex(&self, _input: &InputSpec) -> Option<Vec<usize>> {
        None
    }

    fn slabs(&self) -> Vec<Slab> {
        Vec::new()
    }

    /// Which way its objective is better, if that is known.
    fn sense(&self) -> Option<Sense> {
        Some(Sense::Minimize)
    }

    /// The names of its outputs, if they are known.
    fn outputs(&self) -> Option<&'static [&'static str]> {
        Some(&[OBJECTIVE])
    }

    /// The name under which workers claim its jobs, if it is the user's own.
    fn external_name(&self) -> Option<&str> {
        None
    }

    /// A warning if another simulator would suit the problem better.
    fn advice(&self, _has_stockouts: bool) -> Option<&'static str> {
        None
    }

    /// Whether it takes 12 for 12%, and not 0.12.
    fn takes_percent(&self) -> bool {
        false
    }

    /// Whether rows hold prices, of which it is given the returns.
    fn takes_prices(&self) -> bool {
        false
    }

    /// What is wrong with a series' values, if they cannot be what it takes them for. It follows the series' name.
    fn doubt(&self, _values: &dyn Fn() -> Vec<f64>) -> Option<&'static str> {
        None
    }

    /// About how many periods a replication on input parameters lasts.
    fn periods(&self) -> usize {
        1
    }

    /// How it is set up in the dashboard, if it can be.
    fn form() -> Option<Form>
    where
        Self: Sized,
    {
        None
    }

    /// `has_budget` says whether the user has stated one.
    fn approach(&self, _variables: usize, _has_budget: bool) -> Approach {
        Approach::Surrogate
    }

    /// The replications in each call, as in the papers.
    fn default_replications(&self) -> usize {
        10
    }

    /// The paths in each call of stochastic gradient descent.
    fn default_batch(&self) -> usize {
        20
    }

    fn drive(&self, input: &InputSpec) -> Drive;

    /// Checks a state that the caller reports, and turns it into the numbers that `run_paths` starts from.
    fn read_state(&self, _input: &InputSpec, _state: &Value, checks: &mut Checks) -> Vec<f64> {
        checks.fail("/state", NO_STATE);
        Vec::new()
    }

    /// What a decision means for this very period, by name, given the state.
    fn action(&self, _decision: &[f64], _state: &State) -> BTreeMap<String, f64> {
        BTreeMap::new()
    }

    /// How its decisions are scored on what really happened, if they can be.
    fn replay(&self) -> Option<&dyn Replay> {
        None
    }

    /// Independent replications of the decision, each with inputs drawn from these distributions. A simulator
    /// that does not run on them gives no outputs, which counts as a failed call.
    fn run(
        &self,
        _decision: &[f64],
        _source: &Source,
        _replications: usize,
        _rng: &mut Rng,
    ) -> Outputs {
        Outputs::new()
    }

    /// One replication on each path; likewise.
    fn run_paths(
        &self,
        _decision: &[f64],
        _paths: &Paths,
        _state: &State,
        _rng: &mut Rng,
    ) -> Outputs {
        Outputs::new()
    }
}

pub const NO_STATE: &str = "this simulator starts from no state; `replenishment`, `production`, `external` and `inventory_ss` with a `horizon` do";

pub fn require_one_series(input: &InputSpec, checks: &mut Checks) {
    checks.require(
        input.series.len() <= 1,
        "/input/series",
        format!("this simulator takes one series, not {}", input.series.len()),
    );
}
