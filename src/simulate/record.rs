//! A simulator call: the request, its outcome, and what is kept of it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::input::{Inputs, Law};
use crate::math::stats::Moments;
use crate::problem::Spec;

/// The name of the output that is optimised.
pub const OBJECTIVE: &str = "objective";

/// For each output's name, one number per replication.
pub type Outputs = BTreeMap<String, Vec<f64>>;

/// A simulator's outputs, or its error text.
pub type Outcome = Result<Outputs, String>;

/// A request for one simulator call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// Its position in the stage, from 0.
    pub evaluation: u32,
    pub seed: u32,
    pub decision: Vec<f64>,
    pub input: Inputs,
    pub replications: usize,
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
}

impl Job {
    pub fn describe(&self, spec: &Spec) -> JobView {
        JobView {
            seed: self.seed,
            replications: self.replications,
            decision: spec.decision_json(&self.decision),
            input: InputView::of(&self.input, spec),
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
    pub input: Inputs,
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

/// What drove a simulator call.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct InputView {
    /// The distribution of each series.
    pub parameters: BTreeMap<String, Law>,
}

impl InputView {
    fn of(inputs: &Inputs, spec: &Spec) -> Self {
        Self {
            parameters: spec
                .input
                .series
                .iter()
                .cloned()
                .zip(inputs.laws.iter().copied())
                .collect(),
        }
    }
}

impl Simulation {
    pub fn new(stage: u64, job: Job, outcome: &Outcome) -> Self {
        let summarize = |(name, values): (&String, &Vec<f64>)| {
            let Moments { mean, variance, .. } = Moments::of(values.iter().copied());
            (name.clone(), OutputSummary { mean, variance })
        };
        let Job { evaluation, seed, decision, input, replications } = job;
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
            input: InputView::of(&self.input, spec),
            replications: self.replications,
            outputs: self.outputs.clone(),
            error: self.error.clone(),
        }
    }
}
