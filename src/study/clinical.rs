//! Clinical-trial demand for three drugs (Xie, Zhang and Ryzhov, section 4): how well it is forecast (their
//! table 1), and what production planned on the forecast costs (table 2).

use crate::math::order::sort_by_number;
use rand_distr::{Binomial, Distribution as _};
use serde_json::{Value, json};

use super::methods::{observations, parse_spec};
use super::{Case, StreamId, Trial};
use crate::domain::{OBJECTIVE, Paths};
use crate::forecast::{Belief, Distribution};
use crate::math::random::{Rng, categorical, standard_normal, stream};
use crate::math::stats::{Moments, argmin};
use crate::simulate::State;
use crate::spec::Spec;
use crate::stage::{Engine, run_stage};

const ARRIVAL_RATES: [f64; 3] = [5.0, 10.0, 50.0];
const TRANSITION: [[f64; 3]; 3] = [[0.9, 0.1, 0.0], [0.1, 0.8, 0.1], [0.0, 0.1, 0.9]];
const DRUG_SHARES: [f64; 3] = [0.2, 0.3, 0.5];
/// A treatment fails with a chance of 0.1, and then half of the patients stay.
const STAYING: f64 = 0.05;
const DOSE_SD: f64 = 0.1;
/// The paper leaves the horizon of its table 2 unstated; this is that of its table 1.
const HORIZON: usize = 3;
const PATHS: usize = 8000;
const HIGHEST_ORDER: usize = 5;

/// The true state of the trial.
#[derive(Clone, Copy)]
struct Clinic {
    level: usize,
    patients: [u64; 3],
}

impl Clinic {
    fn next_demands(&mut self, rng: &mut Rng) -> Vec<f64> {
        self.level = categorical(&TRANSITION[self.level], rng);
        let demand = |(patients, share): (&mut u64, f64)| {
            let staying =
                Binomial::new(*patients, STAYING).map_or(0, |binomial| binomial.sample(rng));
            *patients = staying
                + Distribution::Poisson { mean: ARRIVAL_RATES[self.level] * share }.draw(rng)
                    as u64;
            *patients as f64 + DOSE_SD * (*patients as f64).sqrt() * standard_normal(rng)
        };
        self.patients.iter_mut().zip(DRUG_SHARES).map(demand).collect()
    }

    fn futures(self, rng: &mut Rng) -> Paths {
        let future = |_| {
            let mut clinic = self;
            (0..HORIZON).flat_map(|_| clinic.next_demands(rng)).collect::<Vec<_>>()
        };
        as_paths((0..PATHS).flat_map(future).collect())
    }
}

fn as_paths(values: Vec<f64>) -> Paths {
    Paths { series: 3, horizon: HORIZON, values, runaways: 0 }
}

pub struct ClinicalCase {
    name: String,
    history: usize,
}

pub fn cases() -> [ClinicalCase; 3] {
    [50, 100, 500].map(|history| ClinicalCase { name: format!("history-{history}"), history })
}

fn spec(series: &[&str], input: Value, budget: Value, seed: u64) -> Result<Spec, String> {
    let costs = &[20, 15, 10][..series.len()];
    let simulator = json!({"kind": "production", "backorder_cost": costs, "holding_cost": 1, "unit_cost": 1, "horizon": HORIZON});
    let mut document =
        json!({"input": input, "simulator": simulator, "budget": budget, "seed": seed});
    document["input"]["series"] = json!(series);
    parse_spec(&document)
}

fn engine(spec: &Spec, rows: &[Vec<f64>]) -> Engine {
    let mut engine = Engine::new(spec);
    engine.observe(0, &observations(rows));
    engine
}

/// The baseline: for each drug by itself, the autoregression of the lowest AIC, taken for the truth.
fn autoregressive_paths(rows: &[Vec<f64>], rng: &mut Rng) -> Result<Paths, String> {
    let mut of_drugs = Vec::new();
    for drug in 0..3 {
        let fit = |order: usize| -> Result<(f64, Belief), String> {
            let spec = spec(
                &["drug"],
                json!({"family": "var", "order": order, "regimes": 1, "inference": "mle"}),
                json!({}),
                0,
            )?;
            // Every order is scored on the same rows.
            let rows: Vec<Vec<f64>> =
                rows[HIGHEST_ORDER - order..].iter().map(|row| vec![row[drug]]).collect();
            let fit = engine(&spec, &rows).infer(1).map_err(|error| error.to_string())?;
            Ok((order as f64 - fit.model.log_likelihood.unwrap_or(f64::NAN), fit.belief))
        };
        let fits = (0..=HIGHEST_ORDER).map(fit).collect::<Result<Vec<_>, _>>()?;
        of_drugs
            .push(fits[argmin(fits.iter().map(|fit| fit.0))].1.paths(PATHS, HORIZON, rng).values);
    }
    Ok(as_paths(
        (0..PATHS * HORIZON)
            .flat_map(|step| of_drugs.iter().map(move |values| values[step]))
            .collect(),
    ))
}

/// The largest gap between two samples' distribution functions.
fn ks_distance(a: impl Iterator<Item = f64>, b: impl Iterator<Item = f64>) -> f64 {
    let mut steps: Vec<(f64, f64)> =
        a.map(|value| (value, 1.0)).chain(b.map(|value| (value, -1.0))).collect();
    sort_by_number(&mut steps, |(value, _)| *value);
    let mut gap = 0.0;
    let after_tie = |tie: &[(f64, f64)]| {
        gap += tie.iter().map(|step| step.1).sum::<f64>();
        f64::abs(gap) / PATHS as f64
    };
    steps.chunk_by(|a, b| a.0 == b.0).map(after_tie).fold(0.0, f64::max)
}

fn expected_cost(spec: &Spec, rates: &[f64], paths: &Paths) -> f64 {
    Moments::of(
        spec.simulator
            .get()
            .run_paths(rates, paths, &State::default(), &mut stream(&[0]))
            .remove(OBJECTIVE)
            .unwrap_or_default(),
    )
    .mean
}

/// The best rates for these paths. The cost is convex and separates by drug, so the baseline is solved exactly.
fn best_rates(spec: &Spec, paths: &Paths) -> Vec<f64> {
    let paths = as_paths(paths.values[..paths.values.len() / 8].to_vec());
    let best_rate = |drug: usize| {
        let cost = |rate: f64| {
            expected_cost(
                spec,
                &[0, 1, 2].map(|other| if other == drug { rate } else { 0.0 }),
                &paths,
            )
        };
        crate::math::stats::invert_rising(|rate| cost(rate + 0.01) - cost(rate), 0.0, 0.0, 100.0)
    };
    (0..3).map(best_rate).collect()
}

impl Case for ClinicalCase {
    fn name(&self) -> &str {
        &self.name
    }

    fn methods(&self) -> Vec<&'static str> {
        vec!["ours", "batch-1", "batch-10", "batch-100", "ar"]
    }

    fn curve_labels(&self) -> (&'static str, &'static str) {
        ("periods ahead", "KS distance")
    }

    fn run(&self, method: &str, id: StreamId) -> Result<Trial, String> {
        let mut rng = stream(&[id.seed]);
        let mut clinic = Clinic { level: categorical(&[1.0; 3], &mut rng), patients: [0; 3] };
        let rows: Vec<Vec<f64>> =
            (0..self.history).map(|_| clinic.next_demands(&mut rng)).collect();
        let truth = clinic.futures(&mut rng);
        // The paper spends 10,000 runs, in batches of 1, 10 or 100 paths.
        let batch = method.strip_prefix("batch-").and_then(|size| size.parse::<usize>().ok());
        let budget = batch
            .map_or(json!({}), |size| json!({"replications": size, "evaluations": 10_000 / size}));
        let spec = spec(&["a", "b", "c"], json!({"family": "var", "order": 1}), budget, id.seed)?;

        let mut forecast = autoregressive_paths(&rows, &mut rng)?;
        let baseline = expected_cost(&spec, &best_rates(&spec, &forecast), &truth);
        let mut metrics = vec![("cost", baseline)];
        if method != "ar" {
            let (mut engine, decision) = run_stage(engine(&spec, &rows), 1, None)?;
            let cost = expected_cost(
                &spec,
                &spec.decision_values(&decision.decision).unwrap_or_default(),
                &truth,
            );
            metrics = vec![("cost", cost), ("cost_less_ar", cost - baseline)];
            forecast = engine
                .belief(1)
                .map_err(|error| error.to_string())?
                .paths(PATHS, HORIZON, &mut rng);
        }
        let distance = |period| {
            (0..3)
                .map(|drug| ks_distance(truth.across(period, drug), forecast.across(period, drug)))
                .sum::<f64>()
                / 3.0
        };
        let curve: Vec<f64> = (0..HORIZON).filter(|_| batch.is_none()).map(distance).collect();
        metrics.extend(["ks_1", "ks_2", "ks_3"].into_iter().zip(curve.iter().copied()));
        Ok(Trial { metrics, curve })
    }
}
