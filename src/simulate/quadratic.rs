//! The two synthetic test problems of Xia, Wang, Wang and Ng. A replication is one draw of the input ξ.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::simulator::require_one_series;
use super::{Drive, Outputs, Simulator};
use crate::domain::{Checks, OBJECTIVE, Source, Variable};
use crate::forecast::InputSpec;
use crate::math::random::Rng;

/// As in the paper.
const REPLICATIONS: usize = 100;

/// The cost is (x − ξ)² + 10ξ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Quadratic1d {}

/// The cost is (x1 − 10)² + (x2 − 20)² + ξ·(4·x1 + 8·x2).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Quadratic2d {}

fn replicate(
    cost: impl Fn(f64) -> f64,
    source: &Source,
    replications: usize,
    rng: &mut Rng,
) -> Outputs {
    let sampler = &source.samplers[0];
    Outputs::from([(
        OBJECTIVE.to_owned(),
        (0..replications).map(|_| cost(sampler.draw(rng))).collect(),
    )])
}

impl Simulator for Quadratic1d {
    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        require_one_series(input, checks);
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![Variable::real("x", Some(0.0), Some(50.0))]
    }

    fn default_replications(&self) -> usize {
        REPLICATIONS
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        Drive::Parameters
    }

    fn run(&self, x: &[f64], source: &Source, replications: usize, rng: &mut Rng) -> Outputs {
        replicate(|xi| (x[0] - xi).powi(2) + 10.0 * xi, source, replications, rng)
    }
}

impl Simulator for Quadratic2d {
    fn check(&self, input: &InputSpec, checks: &mut Checks) {
        require_one_series(input, checks);
    }

    fn variables(&self, _: &InputSpec) -> Vec<Variable> {
        vec![
            Variable::real("x1", Some(-20.0), Some(20.0)),
            Variable::real("x2", Some(-40.0), Some(40.0)),
        ]
    }

    fn default_replications(&self) -> usize {
        REPLICATIONS
    }

    fn drive(&self, _: &InputSpec) -> Drive {
        Drive::Parameters
    }

    fn run(&self, x: &[f64], source: &Source, replications: usize, rng: &mut Rng) -> Outputs {
        replicate(
            |xi| (x[0] - 10.0).powi(2) + (x[1] - 20.0).powi(2) + xi * (4.0 * x[0] + 8.0 * x[1]),
            source,
            replications,
            rng,
        )
    }
}
