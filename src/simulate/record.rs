//! A simulator call: the request, its outcome, and what is kept of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::input::{Inputs, Law, Paths};
use crate::math::stats::Moments;
use crate::problem::Spec;

/// The name of the output that is optimised.
pub const OBJECTIVE: &str = "objective";

/// For each output's name, one number per replication.
pub type Outputs = BTreeMap<String, Vec<f64>>;

/// A simulator's outputs, or its error text.
pub type Outcome = Result<Outputs, String>;

/// What drives a simulator call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum JobInput {
    Parameters(Inputs),
    /// One for each replication.
    Paths(Arc<Paths>),
}

impl JobInput {
    pub fn parameters(&self) -> Option<&Inputs> {
        if let Self::Parameters(inputs) = self { Some(inputs) } else { None }
    }
}

/// Where the user's system stands now.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// As the caller reported it; `None` if they have not.
    pub reported: Option<Map<String, Value>>,
    /// As a built-in simulator has read it.
    pub numbers: Vec<f64>,
}

/// A request for one simulator call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// Its position in the stage, from 0.
    pub evaluation: u32,
    pub seed: u32,
    pub decision: Vec<f64>,
    pub input: JobInput,
    pub replications: usize,
    pub state: Arc<State>,
}

/// A call as a worker gets it.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct JobView {
    /// Seeds the simulator's own random numbers.
    pub seed: u32,
    /// How many values each output needs.
    pub replications: usize,
    #[schema(value_type = Object)]
    pub decision: Map<String, Value>,
    pub input: InputView,
    /// The state that the caller last reported, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub state: Option<Map<String, Value>>,
}

impl Job {
    pub fn describe(&self, spec: &Spec) -> JobView {
        JobView {
            seed: self.seed,
            replications: self.replications,
            decision: spec.decision_json(&self.decision),
            input: match &self.input {
                JobInput::Parameters(inputs) => InputView::of_parameters(inputs, spec),
                JobInput::Paths(paths) => InputView::of_paths(paths, spec),
            },
            state: self.state.reported.clone(),
        }
    }
}

/// The mean and variance of an output over the replications of one call.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct OutputSummary {
    pub mean: f64,
    /// 0 when there is one replication.
    pub variance: f64,
}

/// A finished call, as it is stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Simulation {
    pub stage: u64,
    pub evaluation: u32,
    pub seed: u32,
    pub decision: Vec<f64>,
    /// `None` for a call on paths, which are too many to keep.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub input: Option<Inputs>,
    pub replications: usize,
    /// Empty if the call failed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub outputs: BTreeMap<String, OutputSummary>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// One simulator call.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SimulationView {
    pub stage: u64,
    /// Its position in the stage, from 0.
    pub evaluation: u32,
    pub seed: u32,
    #[schema(value_type = Object)]
    pub decision: Map<String, Value>,
    pub input: InputView,
    pub replications: usize,
    /// Empty if the call failed.
    pub outputs: BTreeMap<String, OutputSummary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// What drives a simulator call. A stored call on paths shows nothing here.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct InputView {
    /// The distribution of each series.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parameters: Option<BTreeMap<String, Law>>,
    /// Between each two series, if they are not independent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlation: Option<BTreeMap<String, BTreeMap<String, f64>>>,
    /// For each replication, each series' value in each period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paths: Option<Vec<BTreeMap<String, Vec<f64>>>>,
}

fn by_series<T>(spec: &Spec, values: impl Iterator<Item = T>) -> BTreeMap<String, T> {
    spec.input.series.iter().cloned().zip(values).collect()
}

impl InputView {
    fn of_parameters(inputs: &Inputs, spec: &Spec) -> Self {
        let rows = inputs.correlation.iter().map(|row| by_series(spec, row.iter().copied()));
        let correlation = (!inputs.correlation.is_empty()).then(|| by_series(spec, rows));
        Self {
            parameters: Some(by_series(spec, inputs.laws.iter().copied())),
            correlation,
            paths: None,
        }
    }

    fn of_paths(paths: &Paths, spec: &Spec) -> Self {
        let show = |path: &[f64]| {
            by_series(
                spec,
                (0..paths.series).map(|series| {
                    path.iter().copied().skip(series).step_by(paths.series).collect()
                }),
            )
        };
        Self { paths: Some(paths.iter().map(show).collect()), ..Self::default() }
    }
}

impl Simulation {
    pub fn new(stage: u64, job: Job, outcome: &Outcome) -> Self {
        let summarize = |(name, values): (&String, &Vec<f64>)| {
            let Moments { mean, variance, .. } = Moments::of(values.iter().copied());
            (name.clone(), OutputSummary { mean, variance })
        };
        let Job { evaluation, seed, decision, input, replications, .. } = job;
        let input = input.parameters().cloned();
        let outputs = outcome.iter().flatten().map(summarize).collect();
        Self {
            stage,
            evaluation,
            seed,
            decision,
            input,
            replications,
            outputs,
            error: outcome.as_ref().err().cloned(),
        }
    }

    pub fn describe(&self, spec: &Spec) -> SimulationView {
        SimulationView {
            stage: self.stage,
            evaluation: self.evaluation,
            seed: self.seed,
            decision: spec.decision_json(&self.decision),
            input: self
                .input
                .as_ref()
                .map(|inputs| InputView::of_parameters(inputs, spec))
                .unwrap_or_default(),
            replications: self.replications,
            outputs: self.outputs.clone(),
            error: self.error.clone(),
        }
    }
}
