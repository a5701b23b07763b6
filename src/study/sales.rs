//! A newsvendor who sees only sales, and starts with orders 25% below the best.

use crate::math::stats::Interval;
use serde_json::json;

use super::methods::{exact_objective, exact_optimum, parse_spec};
use super::{Case, StreamId, Trial};
use crate::domain::{Cell, InputScale, Observation};
use crate::forecast::{Distribution, Inputs};
use crate::math::random::{categorical, stream};
use crate::stage::{Engine, run_stage};

const HISTORY: usize = 20;
const PERIODS: usize = 200;
/// The last periods, over which a method is judged.
const JUDGED: usize = 40;
const STAY: f64 = 0.95;

pub struct SalesCase {
    name: &'static str,
    family: &'static str,
    regimes: Vec<Distribution>,
}

pub fn cases() -> [SalesCase; 3] {
    let normal = |mean, sd| Distribution::Normal { mean, sd };
    [
        SalesCase { name: "normal", family: "normal", regimes: vec![normal(100.0, 20.0)] },
        SalesCase {
            name: "exponential",
            family: "exponential",
            regimes: vec![Distribution::Exponential { mean: 20.0 }],
        },
        SalesCase {
            name: "two-regimes",
            family: "normal",
            regimes: vec![normal(100.0, 15.0), normal(40.0, 8.0)],
        },
    ]
}

impl Case for SalesCase {
    fn name(&self) -> &str {
        self.name
    }

    fn methods(&self) -> Vec<&'static str> {
        vec!["ours", "thompson", "no-flags"]
    }

    fn curve_labels(&self) -> (&'static str, &'static str) {
        ("period", "cost above the best, %")
    }

    fn run(&self, method: &str, id: StreamId) -> Result<Trial, String> {
        let spec = parse_spec(&json!({
            "input": {"series": ["demand"], "family": self.family, "regimes": self.regimes.len()},
            "simulator": {"kind": "newsvendor", "underage_cost": 3, "overage_cost": 1},
            "optimizer": {"kind": "saa"}, "exploration": if method == "thompson" { "thompson" } else { "none" }, "seed": id.seed,
        }))?;
        let inputs: Vec<Inputs> = self
            .regimes
            .iter()
            .map(|distribution| Inputs::independent(vec![*distribution]))
            .collect();
        let space = spec.space(&[InputScale {
            mean: Interval { min: 0.0, max: self.regimes[0].mean() },
            sd: self.regimes[0].sd(),
        }]);
        let chances_after = |regime: usize| {
            (0..inputs.len())
                .map(|next| {
                    if inputs.len() == 1 {
                        1.0
                    } else if next == regime {
                        STAY
                    } else {
                        1.0 - STAY
                    }
                })
                .collect::<Vec<_>>()
        };
        // The best decision knows the regime of the period before.
        let mixture_after =
            |regime: usize| chances_after(regime).into_iter().zip(&inputs).collect::<Vec<_>>();
        let optima: Vec<(Vec<f64>, f64)> = (0..inputs.len())
            .map(|regime| exact_optimum(&spec, &space, &mixture_after(regime)))
            .collect();

        let (mut engine, mut rng, mut regime) = (Engine::new(&spec), stream(&[id.seed]), 0);
        let (mut quantity, mut curve, mut means) = (0.75 * optima[0].0[0], Vec::new(), Vec::new());
        for period in 1..HISTORY + PERIODS {
            regime = categorical(&chances_after(regime), &mut rng);
            let demand = self.regimes[regime].draw(&mut rng).max(0.0);
            let sales = Cell {
                censored: demand >= quantity && method != "no-flags",
                ..Cell::of(demand.min(quantity))
            };
            engine.observe(engine.rows_held(), &[Observation::new(None, vec![sales])]);
            if period >= HISTORY {
                let decided;
                (engine, decided) = run_stage(engine, period as u64, None)?;
                quantity = decided.decision["quantity"].as_f64().unwrap_or(f64::NAN);
                curve.push(
                    100.0
                        * (exact_objective(&spec, &[quantity], &mixture_after(regime))
                            / optima[regime].1
                            - 1.0),
                );
                means =
                    decided.regimes.iter().map(|regime| regime.parameters["demand"].mean).collect();
            }
        }
        let excess = curve[PERIODS - JUDGED..].iter().sum::<f64>() / JUDGED as f64;
        Ok(Trial {
            metrics: vec![
                ("excess_percent", excess),
                ("lowest_mean", means[0]),
                ("highest_mean", means[means.len() - 1]),
            ],
            curve,
        })
    }
}
