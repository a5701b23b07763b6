//! Whether `"regimes": "auto"` counts well-separated regimes, and how soon it admits a new one.

use serde_json::json;

use super::methods::{observations, parse_spec};
use super::{Case, StreamId, Trial};
use crate::forecast::Distribution;
use crate::math::random::{categorical, stream, uniform};
use crate::stage::Engine;

const ROWS: usize = 500;
const STAY: f64 = 0.95;
const NOVEL_ROWS: usize = 10;

pub struct CountCase {
    name: String,
    regimes: usize,
}

pub fn cases() -> [CountCase; 4] {
    [1, 2, 3, 4].map(|regimes| CountCase { name: format!("regimes-{regimes}"), regimes })
}

impl Case for CountCase {
    fn name(&self) -> &str {
        &self.name
    }

    /// The family of both the data and the model.
    fn methods(&self) -> Vec<&'static str> {
        vec!["normal", "poisson", "exponential"]
    }

    fn curve_labels(&self) -> (&'static str, &'static str) {
        ("rows of a new regime", "share of streams that have it")
    }

    fn run(&self, family: &str, id: StreamId) -> Result<Trial, String> {
        let mut rng = stream(&[id.seed]);
        let unit = 10f64.powf(9.0 * uniform(&mut rng) - 3.0);
        // Neighbours are 5 sd apart, or for the exponential a factor of 15.
        let distribution = |regime: usize| match family {
            "normal" => Distribution::Normal { mean: 5.0 * unit * regime as f64, sd: unit },
            "poisson" => Distribution::Poisson { mean: (2.0 + 2.5 * regime as f64).powi(2) },
            _ => Distribution::Exponential { mean: unit * 15f64.powi(regime as i32) },
        };
        let mut regime = 0;
        let mut next_row = |_| {
            if uniform(&mut rng) > STAY {
                regime = categorical(
                    &(0..self.regimes)
                        .map(|other| f64::from(u8::from(other != regime)))
                        .collect::<Vec<_>>(),
                    &mut rng,
                );
            }
            vec![distribution(regime).draw(&mut rng)]
        };
        let rows: Vec<Vec<f64>> = (0..ROWS).map(&mut next_row).collect();
        let mut engine = Engine::new(&parse_spec(
            &json!({"input": {"series": ["y"], "family": family}, "simulator": {"kind": "quadratic_1d"}, "seed": id.seed}),
        )?);
        let mut fit_after = |rows: &[Vec<f64>], stage: usize| {
            engine.observe(engine.rows_held(), &observations(rows));
            engine
                .infer(stage as u64)
                .map(|fit| fit.model.regimes)
                .map_err(|error| error.to_string())
        };
        let is_right = fit_after(&rows, 0)?.len() == self.regimes;
        let novel = distribution(self.regimes);
        let threshold = 0.5
            * (novel.mean() + distribution(self.regimes - 1).mean())
                .min(if family == "exponential" { 0.5 * novel.mean() } else { f64::MAX });
        let mut curve = Vec::new();
        for stage in 1..=NOVEL_ROWS {
            let regimes = fit_after(&[vec![novel.draw(&mut rng)]], stage)?;
            curve.push(f64::from(u8::from(
                regimes.iter().any(|regime| regime.parameters["y"].mean > threshold),
            )));
        }
        Ok(Trial {
            metrics: vec![
                ("count_right", f64::from(u8::from(is_right))),
                ("new_in_10_rows", curve[NOVEL_ROWS - 1]),
            ],
            curve,
        })
    }
}
