//! The blocked Gibbs sampler: regimes given parameters, then parameters given regimes.

use serde::{Deserialize, Serialize};

use super::emission::{Emission, Theta};
use super::filter::Filter;
use super::transitions::Transitions;
use crate::math::random::Rng;

/// The sampler's state, which is all that a warm start needs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    pub thetas: Vec<Theta>,
    pub transitions: Transitions,
}

/// One draw from the posterior. Its regimes are in no particular order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draw {
    pub thetas: Vec<Theta>,
    pub transition: Vec<f64>,
    /// P(regime in the next period | all rows, these parameters).
    pub forecast: Vec<f64>,
    /// How many rows each regime held.
    pub occupancy: Vec<u32>,
    /// The importance weight for the rows that came after it was drawn; 1 on average.
    pub weight: f64,
}

/// Buffers that sweeps share.
#[derive(Default)]
pub struct Workspace {
    pub filter: Filter,
    /// Each row's regime in the latest sweep.
    pub path: Vec<usize>,
    members: Vec<Vec<usize>>,
}

impl Workspace {
    fn group_rows(&mut self, regimes: usize) {
        self.members.resize_with(regimes, Vec::new);
        self.members.iter_mut().for_each(Vec::clear);
        self.path.iter().enumerate().for_each(|(row, &regime)| self.members[regime].push(row));
    }
}

impl Chain {
    /// A chain that starts from the assignment of rows to regimes in `work.path`.
    pub fn from_path(
        emission: &dyn Emission,
        mut transitions: Transitions,
        work: &mut Workspace,
        rng: &mut Rng,
    ) -> Self {
        work.group_rows(transitions.initial().len());
        transitions.update(&work.path, rng);
        Self {
            thetas: work.members.iter().map(|members| emission.estimate(members, None)).collect(),
            transitions,
        }
    }

    /// One sweep. Returns the parameters that it started from, as a draw, and their log-likelihood.
    pub fn sweep(
        &mut self,
        emission: &dyn Emission,
        work: &mut Workspace,
        rng: &mut Rng,
    ) -> (Draw, f64) {
        let transition = self.transitions.matrix.clone();
        let mut forecast = self.transitions.initial();
        let ln_likelihood =
            work.filter.run(emission, 0..emission.rows(), &self.thetas, &transition, &mut forecast);
        work.filter.sample_path(&transition, &mut work.path, rng);
        work.group_rows(self.thetas.len());
        let occupancy = work.members.iter().map(|members| members.len() as u32).collect();
        let draw =
            Draw { thetas: self.thetas.clone(), transition, forecast, occupancy, weight: 1.0 };

        self.transitions.update(&work.path, rng);
        for (theta, members) in self.thetas.iter_mut().zip(&work.members) {
            emission.update(theta, members, rng);
        }
        (draw, ln_likelihood)
    }
}
