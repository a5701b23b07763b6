//! The methods that studies compare. Each is the product under other settings, or with one part replaced.

use rand::RngExt;
use serde_json::{Value, json};

use super::StreamId;
use crate::domain::{Cell, Observation, Sampler, Source, Space};
use crate::forecast::Inputs;
use crate::math::random::{standard_normal, stream};
use crate::math::stats::Moments;
use crate::optimize::descent;
use crate::simulate::exact::expected_objective;
use crate::spec::Spec;
use crate::stage::{Engine, run_stage};

/// The rows that the windowed baselines look back on.
const WINDOW: usize = 50;

/// What takes the place of a part of the product.
#[derive(Clone, Copy, PartialEq)]
enum Replacement {
    Nothing,
    /// The closed form stands in for the simulator and the Gaussian process.
    ExactObjective,
    /// The simulator resamples the past rows, each series by itself.
    Histogram,
    /// The same, with Gaussian kernels of Silverman's bandwidth.
    KernelDensity,
}

/// A method at work on one stream.
pub struct Decider {
    spec: Spec,
    replacement: Replacement,
    engine: Option<Engine>,
    rows: Vec<Vec<f64>>,
    stage: u64,
}

pub struct Decided {
    pub decision: Vec<f64>,
    pub interval: Option<[f64; 2]>,
}

impl Decider {
    /// `spec` states the problem with its true family and regime count; `paper_prior` is the prior that the
    /// paper chose for it.
    pub fn new(
        method: &str,
        mut spec: Value,
        paper_prior: &Value,
        stream: StreamId,
    ) -> Result<Self, String> {
        let published = |inference: &str| json!({"input": {"prior": paper_prior, "inference": inference}, "optimizer": {"kind": "rsobso"}});
        let one_regime = json!({"input": {"regimes": 1}});
        let ego = json!({"input": {"regimes": 1, "inference": "mle"}, "optimizer": {"kind": "ego"}, "budget": {"initial_points": 40}});
        let window = json!({"input": {"window": WINDOW}});
        let (changes, replacement) = match method {
            "ours" => (vec![], Replacement::Nothing),
            "ours-5" => (vec![json!({"budget": {"evaluations": 5}})], Replacement::Nothing),
            "auto-regimes" => (vec![json!({"input": {"regimes": "auto"}})], Replacement::Nothing),
            "auto" => (
                vec![
                    json!({"input": {"family": "auto", "regimes": "auto", "fixed": {"sd": null}}}),
                ],
                Replacement::Nothing,
            ),
            "rsobso" => (vec![published("bayes")], Replacement::Nothing),
            "rsobso-free" => (vec![published("bayes")], Replacement::ExactObjective),
            "rsopso" => (vec![published("posterior_mean")], Replacement::Nothing),
            "nobso" => (vec![published("bayes"), one_regime], Replacement::Nothing),
            "nopso" => (vec![published("posterior_mean"), one_regime], Replacement::Nothing),
            "nokso" => (vec![ego], Replacement::KernelDensity),
            "switching-gp" => {
                let forerunner = json!({"input": {"inference": "mle"}, "optimizer": {"kind": "aggregated_ei"}, "budget": {"initial_points": 20}});
                (vec![forerunner], Replacement::Nothing)
            }
            "exp" => (vec![ego], Replacement::Nothing),
            "exp-window" => (vec![ego, window], Replacement::Nothing),
            "hist" => (vec![ego], Replacement::Histogram),
            "hist-window" => (vec![ego, window], Replacement::Histogram),
            _ => return Err(format!("unknown method `{method}`")),
        };
        changes.iter().for_each(|change| merge(&mut spec, change));
        spec["seed"] = json!(stream.seed);
        let spec = parse_spec(&spec)?;
        Ok(Self { engine: Some(Engine::new(&spec)), spec, replacement, rows: Vec::new(), stage: 0 })
    }

    /// Decides for the period after these rows, which extend the ones of the call before.
    pub fn decide(&mut self, rows: &[Vec<f64>]) -> Result<Decided, String> {
        let mut engine = self.engine.take().ok_or("an earlier stage failed")?;
        let new_rows = &rows[self.rows.len()..];
        engine.observe(self.rows.len() as u64, &observations(new_rows));
        self.rows.extend_from_slice(new_rows);
        self.stage += 1;
        if self.replacement == Replacement::ExactObjective {
            let belief = engine.infer(self.stage).map_err(|error| error.to_string())?.belief;
            self.engine = Some(engine);
            let mixture: Vec<_> = belief
                .components
                .iter()
                .map(|component| (component.weight, &component.inputs))
                .collect();
            return Ok(Decided {
                decision: exact_optimum(&self.spec, &self.spec.space(&belief.scales()), &mixture).0,
                interval: None,
            });
        }
        let (engine, decided) = run_stage(engine, self.stage, self.resampling_source())?;
        self.engine = Some(engine);
        let decision =
            self.spec.decision_values(&decided.decision).ok_or("the decision is out of bounds")?;
        Ok(Decided { decision, interval: Some(decided.appraisal.objective.interval) })
    }

    fn resampling_source(&self) -> Option<Source> {
        let rows = &self.rows[self.rows.len().saturating_sub(self.spec.input.window)..];
        let sampler = |series: usize| {
            let values: Vec<f64> = rows.iter().map(|row| row[series]).collect();
            let silverman =
                1.06 * Moments::of(values.iter().copied()).sd() * (values.len() as f64).powf(-0.2);
            let bandwidth =
                if self.replacement == Replacement::KernelDensity { silverman } else { 0.0 };
            Sampler::Other(Box::new(move |rng| {
                values[rng.random_range(0..values.len())] + bandwidth * standard_normal(rng)
            }))
        };
        (self.replacement != Replacement::Nothing).then(|| Source {
            samplers: (0..self.spec.input.series.len()).map(sampler).collect(),
            mixing: None,
        })
    }
}

pub fn parse_spec(document: &Value) -> Result<Spec, String> {
    Spec::parse(document).map_err(|faults| format!("{faults:?}"))
}

pub fn observations(rows: &[Vec<f64>]) -> Vec<Observation> {
    rows.iter()
        .map(|row| Observation::new(None, row.iter().copied().map(Cell::of).collect()))
        .collect()
}

fn merge(document: &mut Value, change: &Value) {
    match change.as_object() {
        Some(fields) => fields.iter().for_each(|(name, field)| merge(&mut document[name], field)),
        None => *document = change.clone(),
    }
}

/// The closed-form expected objective of a decision under a mixture of inputs; NaN if there is none.
pub fn exact_objective(spec: &Spec, x: &[f64], mixture: &[(f64, &Inputs)]) -> f64 {
    mixture
        .iter()
        .map(|(weight, inputs)| {
            weight * expected_objective(&spec.simulator, x, inputs).unwrap_or(f64::NAN)
        })
        .sum()
}

/// The decision that optimises [`exact_objective`], with that value.
pub fn exact_optimum(spec: &Spec, space: &Space, mixture: &[(f64, &Inputs)]) -> (Vec<f64>, f64) {
    let sign = spec.objective.sense.sign();
    let loss = |x: &[f64]| sign * exact_objective(spec, x, mixture);
    let surface = |x: &[f64], with_gradient: bool| {
        let value = loss(x);
        let slope = |axis: usize| {
            let (mut moved, step) = (x.to_vec(), 1e-7 * space.axes[axis].width());
            moved[axis] += step;
            (loss(&moved) - value) / step
        };
        (value, (0..x.len()).filter(|_| with_gradient).map(slope).collect())
    };
    descent::minimize(space, &surface, space.sobol(16, &mut stream(&[0])), 2)
        .map_or((Vec::new(), f64::NAN), |(best, loss)| (best, sign * loss))
}
