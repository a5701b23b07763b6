//! A long-only portfolio, valued by its certainty equivalent.

use crate::math::interrupt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Approach, Drive, Form, FormField, Outputs, Realised, Replay, Simulator, State};
use crate::domain::{Checks, OBJECTIVE, Paths, Sense, Source, Variable};
use crate::forecast::InputSpec;
use crate::math::random::Rng;
use crate::math::simd::dot;
use crate::math::stats::{Moments, extent};

/// A replication estimates the mean and variance of the return from this many pairs of periods, the variance to a tenth.
const PAIRS: usize = 100;
/// As fractions. Bills have paid about this much in their best years, and single shares swing about this far in a year.
const LARGEST_SURE_GAIN: f64 = 0.15;
const LARGEST_SD: f64 = 0.6;

/// One weight for each series of returns. The objective, to be maximised, is the certainty equivalent
/// mean − risk_aversion · variance / 2 of one period's return, in the unit of the returns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Portfolio {
    pub risk_aversion: f64,
    pub returns: ReturnUnit,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum ReturnUnit {
    Fraction,
    Percent,
    /// Rows hold prices. Forecasts and the objective are of their returns, as fractions.
    Prices,
}

impl Default for Portfolio {
    fn default() -> Self {
        Self { risk_aversion: 1.0, returns: ReturnUnit::Fraction }
    }
}

impl Portfolio {
    /// What a unit of variance costs, in the unit of the returns.
    pub(super) fn variance_price(&self) -> f64 {
        0.5 * self.risk_aversion / if self.returns == ReturnUnit::Percent { 100.0 } else { 1.0 }
    }
}

impl Simulator for Portfolio {
    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        checks.non_negative("/simulator/risk_aversion", self.risk_aversion);
        let advice = "the returns of prices can be negative; use the family `normal` or `var`, or leave it out";
        checks.require(
            !self.takes_prices() || input.admits_negative_values(),
            "/input/family",
            advice,
        );
    }

    fn variables(&self, input: &InputSpec) -> Vec<Variable> {
        input.series.iter().map(|name| Variable::real(name, Some(0.0), Some(1.0))).collect()
    }

    fn simplex(&self, input: &InputSpec) -> Option<Vec<usize>> {
        Some((0..input.series.len()).collect())
    }

    fn sense(&self) -> Option<Sense> {
        Some(Sense::Maximize)
    }

    fn replay(&self) -> Option<&dyn Replay> {
        Some(self)
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        Drive::Either
    }

    fn form() -> Option<Form> {
        Some(Form {
            rank: 4,
            title: "Weigh a portfolio",
            purpose: "What share to hold of each asset, given their returns.",
            series: "the columns that hold returns or prices, one for each asset",
            takes_many: true,
            fields: vec![
                FormField::number("risk_aversion", "Risk aversion", 3.0),
                FormField::one_of(
                    "returns",
                    "Returns are given as",
                    &["percent", "fraction", "prices"],
                ),
            ],
        })
    }

    /// Each asset adds its weight, its mean and its sd to the coordinates of a Gaussian process.
    fn approach(&self, assets: usize, _: bool) -> Approach {
        if assets > 3 { Approach::Descent } else { Approach::Surrogate }
    }

    fn takes_percent(&self) -> bool {
        self.returns == ReturnUnit::Percent
    }

    fn takes_prices(&self) -> bool {
        self.returns == ReturnUnit::Prices
    }

    fn doubt(&self, values: &dyn Fn() -> Vec<f64>) -> Option<&'static str> {
        if self.takes_prices() {
            return None;
        }
        let (values, whole) = (values(), if self.takes_percent() { 100.0 } else { 1.0 });
        let (moments, (least, _)) = (Moments::of(values.iter().copied()), extent(values));
        if moments.count >= 5 && least > 0.0 && moments.mean > LARGEST_SURE_GAIN * whole {
            Some(
                "never loses and gains too much to be returns; if it holds prices, use a problem with `\"returns\": \"prices\"`",
            )
        } else if least < -whole || (moments.count >= 5 && moments.sd() > LARGEST_SD * whole) {
            Some(
                "loses more than all, or swings too far, to be returns in the unit that `returns` names; check whether it is in `percent`",
            )
        } else {
            None
        }
    }

    fn periods(&self) -> usize {
        2 * PAIRS
    }

    fn default_batch(&self) -> usize {
        2 * PAIRS
    }

    /// Each path's return, less its share of the variance over all the paths.
    fn run_paths(&self, weights: &[f64], paths: &Paths, _: &State, _: &mut Rng) -> Outputs {
        let returns: Vec<f64> = paths.iter().map(|path| dot(path, weights)).collect();
        let Moments { mean, count, .. } = Moments::of(returns.iter().copied());
        let price = self.variance_price() * count as f64 / (count - 1).max(1) as f64;
        Outputs::from([(
            OBJECTIVE.to_owned(),
            returns.iter().map(|value| value - price * (value - mean).powi(2)).collect(),
        )])
    }

    /// Mean returns are tiny beside their noise, so periods come in antithetic pairs. Each half of the
    /// pairs is an independent sample in itself, and so gives an unbiased variance.
    fn run(
        &self,
        decision: &[f64],
        source: &Source,
        replications: usize,
        rng: &mut Rng,
    ) -> Outputs {
        let mut replicate = || {
            interrupt::check();
            let pairs: Vec<[f64; 2]> =
                (0..PAIRS).map(|_| source.draw_sums_antithetic(decision, rng)).collect();
            [0, 1]
                .map(|half| Moments::of(pairs.iter().map(|pair| pair[half])))
                .iter()
                .map(|half| 0.5 * (half.mean - self.variance_price() * half.variance))
                .sum()
        };
        Outputs::from([(OBJECTIVE.to_owned(), (0..replications).map(|_| replicate()).collect())])
    }
}

/// The cost is the negative of the certainty equivalent.
impl Replay for Portfolio {
    fn realise(&self, weights: &[f64], _: &mut [f64], returns: &[f64], _: &mut Rng) -> Realised {
        (-dot(returns, weights)).into()
    }

    fn settle(&self, costs: &mut [f64]) {
        let mean = Moments::of(costs.iter().copied()).mean;
        costs.iter_mut().for_each(|cost| *cost += self.variance_price() * (*cost - mean).powi(2));
    }
}
