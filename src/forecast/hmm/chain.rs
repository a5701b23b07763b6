//! The blocked Gibbs sampler: the path of regimes given θ and A, and then A and each θₖ given the path.

use crate::math::interrupt;
use crate::math::order::sort_by_number;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::emission::{Emission, Theta};
use super::filter::Filter;
use super::transitions::Transitions;
use crate::math::random::Rng;
use crate::math::stats::normalize;

/// The sampler's state, which is all that a warm start needs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    pub thetas: Vec<Theta>,
    pub transitions: Transitions,
    /// How many rows each regime held in the latest sweep.
    occupancy: Vec<u32>,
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
    /// How many of the first regimes count as regimes in their own right.
    pub established: usize,
    /// The importance weight for the rows that came after it was drawn; 1 on average.
    pub weight: f64,
}

impl Draw {
    /// Filters on through these rows, and returns their log-likelihood.
    pub fn advance(
        &mut self,
        filter: &mut Filter,
        emission: &dyn Emission,
        rows: Range<usize>,
    ) -> f64 {
        filter.run(emission, rows, &self.thetas, &self.transition, &mut self.forecast)
    }

    /// Without the empty slots, and with the established regimes first. `work` must be as its sweep left it.
    ///
    /// An HDP keeps opening regimes for a stray row or a lucky stretch. One is established if it has held several
    /// rows or is likely to come next, and if no larger one explains its rows within `margin` in log-likelihood.
    pub fn pruned(&self, work: &Workspace, margin: f64) -> Self {
        let mut by_size: Vec<usize> =
            (0..self.thetas.len()).filter(|&regime| self.occupancy[regime] > 0).collect();
        sort_by_number(&mut by_size, |&regime| -(self.occupancy[regime] as f64));
        let (mut kept, mut minor) = (vec![by_size[0]], Vec::new());
        for &regime in &by_size[1..] {
            let is_distinct = kept.iter().all(|&larger| {
                work.filter.ln_likelihood_ratio(&work.members[regime], regime, larger) > margin
            });
            if is_distinct && (self.occupancy[regime] >= 3 || self.forecast[regime] > 0.4) {
                &mut kept
            } else {
                &mut minor
            }
            .push(regime);
        }
        let established = kept.len();
        kept.extend(minor);
        let among_kept = |chances: &[f64]| {
            let mut chances: Vec<f64> =
                kept.iter().map(|&regime| chances[regime].max(1e-100)).collect();
            normalize(&mut chances);
            chances
        };
        Self {
            thetas: kept.iter().map(|&regime| self.thetas[regime].clone()).collect(),
            transition: kept
                .iter()
                .flat_map(|&from| among_kept(&self.transition[from * self.thetas.len()..]))
                .collect(),
            forecast: among_kept(&self.forecast),
            occupancy: kept.iter().map(|&regime| self.occupancy[regime]).collect(),
            weight: self.weight,
            established,
        }
    }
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
    /// Returns how many rows each regime has.
    fn group_rows(&mut self, regimes: usize) -> Vec<u32> {
        self.members.resize_with(regimes, Vec::new);
        self.members.iter_mut().for_each(Vec::clear);
        self.path.iter().enumerate().for_each(|(row, &regime)| self.members[regime].push(row));
        self.members.iter().map(|members| members.len() as u32).collect()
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
        let occupancy = work.group_rows(transitions.initial().len());
        transitions.update(&work.path, rng);
        Self {
            thetas: work.members.iter().map(|members| emission.estimate(members, None)).collect(),
            transitions,
            occupancy,
        }
    }

    pub fn occupied(&self) -> impl Iterator<Item = usize> {
        (0..self.thetas.len()).filter(|&regime| self.occupancy[regime] > 0)
    }

    /// Drops or adds empty slots, to leave one more than the regimes in use now or in any `recent` draw.
    pub fn keep_a_spare_slot(&mut self, recent: &[Draw], emission: &dyn Emission) {
        let kept: Vec<usize> = self.occupied().collect();
        let slots = (recent.iter().map(|draw| draw.established).fold(kept.len(), usize::max) + 1)
            .min(emission.most_regimes());
        if slots != self.thetas.len() {
            self.transitions = self.transitions.with_slots(&kept, slots - kept.len());
            (self.thetas, self.occupancy) = kept
                .iter()
                .map(|&regime| (self.thetas[regime].clone(), self.occupancy[regime]))
                .unzip();
            self.thetas.resize(slots, emission.estimate(&[], None));
            self.occupancy.resize(slots, 0);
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
        self.occupancy = work.group_rows(self.thetas.len());
        let occupancy = self.occupancy.clone();
        let draw = Draw {
            thetas: self.thetas.clone(),
            transition,
            forecast,
            occupancy,
            established: self.thetas.len(),
            weight: 1.0,
        };

        self.transitions.update(&work.path, rng);
        for (theta, members) in self.thetas.iter_mut().zip(&work.members) {
            interrupt::check();
            emission.update(theta, members, rng);
        }
        (draw, ln_likelihood)
    }
}
