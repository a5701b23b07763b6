//! Whole stages, and what their tests share.

mod choices;
mod everyday;
mod insight;
mod life_cycle;
mod on_paths;
mod optimal_orders;
mod own_simulator;
mod replenishment;

use serde_json::{Value, json};

use super::{Engine, Stage, StageError, StageResult};
use crate::domain::{Cell, Observation};
use crate::forecast::{Distribution, Inputs};
use crate::math::random::stream;
use crate::simulate::exact::expected_objective;
use crate::simulate::{Job, Outcome};
use crate::spec::Spec;

fn draw_rows(marginals: &[Distribution], count: usize, seed: u64) -> Vec<Observation> {
    let mut rng = stream(&[seed]);
    let row = |_| {
        Observation::new(None, marginals.iter().map(|own| Cell::of(own.draw(&mut rng))).collect())
    };
    (0..count).map(row).collect()
}

/// An object with these fields added or replaced.
fn with(mut object: Value, fields: &Value) -> Value {
    object.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    object
}

fn engine_with(spec: &Spec, rows: &[Observation]) -> Engine {
    let mut engine = Engine::new(spec);
    engine.observe(0, rows);
    engine
}

fn step(engine: Engine, number: u64) -> (Engine, StageResult) {
    let mut stage = Stage::begin(engine, number).unwrap();
    while let Some(job) = stage.ask(1).pop() {
        let outcome = stage.simulate(&job);
        stage.tell(job, outcome);
    }
    stage.finish().unwrap()
}

/// Runs the rest of a stage on a stand-in for the simulator. So many workers take a call each, and answer in the other order.
fn finish(
    mut stage: Stage,
    workers: usize,
    simulate: impl Fn(&Job) -> Outcome,
) -> Result<(Engine, StageResult), StageError> {
    while !stage.is_done() {
        let jobs = stage.ask(workers);
        assert!(!jobs.is_empty(), "the stage waits for nothing");
        jobs.into_iter().rev().for_each(|job| stage.tell(job.clone(), simulate(&job)));
    }
    stage.finish()
}

fn values(result: &StageResult) -> Vec<f64> {
    result.decision.decision.values().map(|value| value.as_f64().unwrap()).collect()
}

fn inventory(decision: Value) -> Spec {
    let simulator = json!({"kind": "inventory_ss", "fixed_cost": 100, "unit_cost": 1, "holding_cost": 1, "backorder_cost": 100});
    Spec::parse(&json!({"input": {"series": ["y"], "family": "exponential", "regimes": 2}, "simulator": simulator, "decision": decision})).unwrap()
}

fn papers_bounds() -> Value {
    json!([{"name": "reorder_point", "min": 1, "max": 69}, {"name": "order_up_to", "min": 70, "max": 250}])
}

/// By the closed form, under exponential demand.
fn exact_cost(spec: &Spec, x: &[f64], mean: f64) -> f64 {
    let inputs = Inputs::independent(vec![Distribution::Exponential { mean }]);
    expected_objective(&spec.simulator, x, &inputs).unwrap()
}
