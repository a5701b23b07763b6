//! A simulator call: the request, its outcome, and what is kept of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::domain::Paths;
use crate::forecast::Inputs;
use crate::math::stats::Moments;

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
}
