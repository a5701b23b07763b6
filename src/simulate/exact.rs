//! Closed forms of the built-in simulators' expected outputs. They score decisions; no optimizer sees them.

use super::SimulatorSpec;
use super::newsvendor::Newsvendor;
use crate::forecast::{Distribution, Inputs};
use crate::math::normal;

/// The expected objective of a decision, where a closed form is known.
pub fn expected_objective(simulator: &SimulatorSpec, x: &[f64], inputs: &Inputs) -> Option<f64> {
    let distribution = inputs.marginals[0];
    let mean = distribution.mean();
    let newsvendor = |costs: &Newsvendor, shortage: f64| {
        costs.overage_cost * (x[0] - mean) + (costs.underage_cost + costs.overage_cost) * shortage
    };
    Some(match (simulator, distribution) {
        (SimulatorSpec::Inventory(costs), Distribution::Exponential { .. })
            if costs.lead_time == 0 =>
        {
            let (low, high) = (x[0], x[1]);
            let holding =
                costs.holding_cost * (low - mean + (high * high - low * low) / (2.0 * mean));
            let shortage = (costs.holding_cost + costs.backorder_cost) * mean * (-low / mean).exp();
            costs.unit_cost * mean
                + (costs.fixed_cost + holding + shortage) / (1.0 + (high - low) / mean)
        }
        (SimulatorSpec::Newsvendor(costs), Distribution::Exponential { .. }) => {
            newsvendor(costs, mean * (-x[0] / mean).exp())
        }
        (SimulatorSpec::Newsvendor(costs), Distribution::Normal { sd, .. }) => {
            newsvendor(costs, normal::ln_expected_gain(mean - x[0], sd).exp())
        }
        (SimulatorSpec::Portfolio(portfolio), _) => {
            let value = |(distribution, weight): (&Distribution, &f64)| {
                weight * distribution.mean()
                    - portfolio.variance_price() * (weight * distribution.sd()).powi(2)
            };
            inputs.marginals.iter().zip(x).map(value).sum()
        }
        (SimulatorSpec::Quadratic1d(_), _) => {
            (x[0] - mean).powi(2) + distribution.sd().powi(2) + 10.0 * mean
        }
        (SimulatorSpec::Quadratic2d(_), _) => {
            (x[0] - 10.0).powi(2) + (x[1] - 20.0).powi(2) + mean * (4.0 * x[0] + 8.0 * x[1])
        }
        _ => return None,
    })
}

/// The expected number of unhappy customers at a bike rack, for each starting level. Each piece of the period
/// has constant rates, given as its expected numbers of returns and of pick-ups.
///
/// By uniformisation: a piece has a Poisson number of attempts, each a return or a pick-up by the rates' shares.
pub fn rack_losses(capacity: usize, pieces: &[(f64, f64)]) -> Vec<f64> {
    pieces.iter().rev().fold(vec![0.0; capacity + 1], |mut after, &(returns, pickups)| {
        let attempts = returns + pickups;
        let (mut chance, mut expected) = ((-attempts).exp(), vec![0.0; capacity + 1]);
        for count in 1..(attempts + 10.0 * attempts.sqrt()) as usize + 20 {
            crate::math::simd::add_scaled(&mut expected, chance, &after);
            chance *= attempts / count as f64;
            let on_return = |level: usize| {
                if level == capacity { 1.0 + after[level] } else { after[level + 1] }
            };
            let on_pickup =
                |level: usize| if level == 0 { 1.0 + after[0] } else { after[level - 1] };
            after = (0..=capacity)
                .map(|level| (returns * on_return(level) + pickups * on_pickup(level)) / attempts)
                .collect();
        }
        expected
    })
}
