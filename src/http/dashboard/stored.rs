//! A stored decision and its model, read back for display.

use std::collections::BTreeMap;

use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Map, Value};

use super::words::number;
use crate::math::stats::argmin;
use crate::simulate::replenishment::StockOutlook;
use crate::store::StoreError;

#[derive(Deserialize)]
pub struct Decision {
    pub decision: Map<String, Value>,
    #[serde(default)]
    pub action: BTreeMap<String, f64>,
    #[serde(default)]
    pub exploring: bool,
    pub objective: Estimate,
    pub cvar: Option<f64>,
    #[serde(default)]
    pub constraints: Vec<Constraint>,
    pub stock: Option<StockOutlook>,
    pub regimes: Vec<Regime>,
    pub warnings: Vec<String>,
}

#[derive(Deserialize)]
pub struct Estimate {
    pub mean: f64,
    pub interval: [f64; 2],
    pub level: f64,
}

#[derive(Deserialize)]
pub struct Constraint {
    pub output: String,
    pub mean: f64,
    pub satisfied: bool,
}

#[derive(Deserialize)]
pub struct Regime {
    pub probability: f64,
    pub parameters: BTreeMap<String, Parameters>,
}

#[derive(Deserialize)]
pub struct Parameters {
    pub mean: f64,
}

#[derive(Deserialize)]
pub struct Model {
    pub explanation: String,
    pub transition: Vec<Vec<f64>>,
    #[serde(default)]
    pub effects: Vec<Effect>,
}

#[derive(Deserialize)]
pub struct Effect {
    pub series: String,
    pub predictor: String,
    pub comparison: String,
    pub change: f64,
    pub interval: [f64; 2],
    pub relative: bool,
}

pub fn read<T: DeserializeOwned>(body: &Map<String, Value>) -> Result<T, StoreError> {
    Ok(T::deserialize(body)?)
}

impl Decision {
    pub fn likeliest_regime(&self) -> usize {
        argmin(self.regimes.iter().map(|regime| -regime.probability))
    }

    /// A series' mean in the next period.
    pub fn expected(&self, series: &str) -> f64 {
        self.regimes.iter().map(|regime| regime.probability * regime.mean(series)).sum()
    }
}

impl Regime {
    pub fn mean(&self, series: &str) -> f64 {
        self.parameters.get(series).map_or(f64::NAN, |parameters| parameters.mean)
    }

    /// By its first two series, as in "demand about 19.4".
    pub fn describe(&self, series: &[String]) -> String {
        let level = |name: &String| format!("{name} about {}", number(self.mean(name)));
        series.iter().take(2).map(level).collect::<Vec<_>>().join(", ")
    }
}

/// The class that gives a regime its colour.
pub fn regime_class(regime: usize) -> String {
    format!("c{}", regime % 8)
}
