//! Simulator calls as workers and readers of the history see them.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::domain::{Paths, by_name};
use crate::forecast::{Distribution, Inputs};
use crate::simulate::{Job, JobInput, OutputSummary, Simulation};
use crate::spec::Spec;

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
    pub parameters: Option<BTreeMap<String, Distribution>>,
    /// Between each two series, if they are not independent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlation: Option<BTreeMap<String, BTreeMap<String, f64>>>,
    /// For each replication, each series' value in each period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paths: Option<Vec<BTreeMap<String, Vec<f64>>>>,
}

impl JobView {
    pub fn of(job: &Job, spec: &Spec) -> Self {
        Self {
            seed: job.seed,
            replications: job.replications,
            decision: spec.decision_json(&job.decision),
            input: match &job.input {
                JobInput::Parameters(inputs) => {
                    InputView::of_parameters(inputs, &spec.input.series)
                }
                JobInput::Paths(paths) => InputView::of_paths(paths, &spec.input.series),
            },
            state: job.state.reported.clone(),
        }
    }
}

impl SimulationView {
    pub fn of(call: &Simulation, spec: &Spec) -> Self {
        let input =
            call.input.as_ref().map(|inputs| InputView::of_parameters(inputs, &spec.input.series));
        Self {
            stage: call.stage,
            evaluation: call.evaluation,
            seed: call.seed,
            decision: spec.decision_json(&call.decision),
            input: input.unwrap_or_default(),
            replications: call.replications,
            outputs: call.outputs.clone(),
            error: call.error.clone(),
        }
    }
}

impl InputView {
    fn of_parameters(inputs: &Inputs, names: &[String]) -> Self {
        let rows = inputs.correlation.iter().map(|row| by_name(names, row.iter().copied()));
        Self {
            parameters: Some(by_name(names, inputs.marginals.iter().copied())),
            correlation: (!inputs.correlation.is_empty()).then(|| by_name(names, rows)),
            paths: None,
        }
    }

    fn of_paths(paths: &Paths, names: &[String]) -> Self {
        let named = |path: &[f64]| {
            let column = |series| path.iter().copied().skip(series).step_by(paths.series).collect();
            by_name(names, (0..paths.series).map(column))
        };
        Self { paths: Some(paths.iter().map(named).collect()), ..Self::default() }
    }
}
