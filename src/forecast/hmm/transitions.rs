//! The transition matrix and its prior.
//!
//! Row j of A is Dirichlet(c·(1 − ρ)·β + c·ρ·δⱼ): ρ is the stickiness, β says where switches lead, and
//! the concentration c says how alike the rows are. ρ and c are learnt with the auxiliary table counts of
//! Fox, Sudderth, Jordan and Willsky (2011).
//!
//! With a given number of regimes β is uniform. No ρ then suits a chain that leaves more often than it stays, so
//! with a small prior chance the rows are plain Dirichlet(1, …, 1) instead. With an unknown number this is their
//! weak-limit sticky HDP-HMM: among L slots β ~ Dirichlet(γ/L, …, γ/L), which leaves the slots empty
//! that the rows do not need.

use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;

use crate::math::random::{Rng, dirichlet_in_place, slice_step, uniform};
use crate::math::stats::normalize;

/// The Beta prior of the stickiness. Its mean of 2/3 expects regimes to last.
pub const STICKINESS_PRIOR: [f64; 2] = [2.0, 1.0];
/// The lognormal prior of the concentration: what the rows share counts for about 3 to 150 transitions.
pub const CONCENTRATION_MEDIAN: f64 = 20.0;
pub const CONCENTRATION_LOG_SD: f64 = 1.0;

/// The prior chance of plain rows: small, as most regimes last, but overturned by a few dozen quick switches.
pub const PLAIN_CHANCE: f64 = 0.125;

/// The rate of the exponential prior of γ. Its mean of 1/2 expects few regimes.
const DIVERSITY_PRIOR_RATE: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transitions {
    pub matrix: Vec<f64>,
    pub stickiness: f64,
    concentration: f64,
    destinations: Vec<f64>,
    is_learnt: bool,
    /// γ, if the number of regimes is unknown.
    diversity: Option<f64>,
}

impl Transitions {
    /// With `extra_stay`, the prior is fixed at Dirichlet(1, …, 1) plus that much on staying.
    pub fn new(count: Option<usize>, extra_stay: Option<f64>) -> Self {
        let regimes = count.unwrap_or(2);
        let (stickiness, concentration) = match extra_stay {
            Some(extra) => (extra / (regimes as f64 + extra), regimes as f64 + extra),
            None => (0.5, CONCENTRATION_MEDIAN),
        };
        let even = (regimes as f64).recip();
        Self {
            matrix: vec![even; regimes * regimes],
            stickiness,
            concentration,
            destinations: vec![even; regimes],
            is_learnt: extra_stay.is_none(),
            diversity: count.is_none().then_some(DIVERSITY_PRIOR_RATE.recip()),
        }
    }

    pub fn is_count_open(&self) -> bool {
        self.diversity.is_some()
    }

    /// The same hyperparameters over so many slots. It needs an update before its matrix means anything.
    pub fn resized(&self, slots: usize) -> Self {
        let even = (slots as f64).recip();
        Self { matrix: vec![even; slots * slots], destinations: vec![even; slots], ..*self }
    }

    /// Only these slots, and then so many empty ones.
    pub fn with_slots(&self, kept: &[usize], added: usize) -> Self {
        let slots = || kept.iter().map(Some).chain(std::iter::repeat_n(None, added));
        let mut destinations: Vec<f64> =
            slots().map(|slot| slot.map_or(1e-3, |&slot| self.destinations[slot])).collect();
        normalize(&mut destinations);
        let mut matrix = Vec::new();
        for from in slots() {
            let entry = |(to, share): (Option<&usize>, &f64)| {
                from.zip(to).map_or(1e-3 * share, |(from, to)| {
                    self.matrix[from * self.destinations.len() + to]
                })
            };
            let mut row: Vec<f64> = slots().zip(&destinations).map(entry).collect();
            normalize(&mut row);
            matrix.extend(row);
        }
        Self { matrix, destinations, ..*self }
    }

    /// The regime probabilities of the first row.
    pub fn initial(&self) -> Vec<f64> {
        self.destinations.clone()
    }

    fn prior_weight(&self, from: usize, to: usize) -> f64 {
        self.concentration
            * ((1.0 - self.stickiness) * self.destinations[to]
                + if from == to { self.stickiness } else { 0.0 })
    }

    /// Draws the matrix and its hyperparameters given the path of regimes.
    pub fn update(&mut self, path: &[usize], rng: &mut Rng) {
        let regimes = self.destinations.len();
        let mut counts = vec![0; regimes * regimes];
        path.windows(2).for_each(|step| counts[step[0] * regimes + step[1]] += 1);
        let mut is_plain = false;
        if self.is_learnt && regimes > 1 {
            is_plain = !self.is_count_open() && uniform(rng) < self.plain_chance(&counts);
            // Plain rows say nothing about the hyperparameters of the sticky ones.
            let evidence = if is_plain { &vec![0; counts.len()] } else { &counts };
            self.update_hyperparameters(evidence, path[0], rng);
        }
        for (cell, count) in counts.iter().enumerate() {
            let prior =
                if is_plain { 1.0 } else { self.prior_weight(cell / regimes, cell % regimes) };
            self.matrix[cell] = prior + *count as f64;
        }
        self.matrix.chunks_exact_mut(regimes).for_each(|row| dirichlet_in_place(row, rng));
    }

    /// The posterior chance of plain rows, from the Dirichlet-multinomial likelihoods of the counts.
    fn plain_chance(&self, counts: &[usize]) -> f64 {
        let regimes = self.destinations.len();
        let ln_rising = |weight: f64, count: usize| {
            if count == 0 { 0.0 } else { ln_gamma(weight + count as f64) - ln_gamma(weight) }
        };
        let mut ln_odds_against = (PLAIN_CHANCE.recip() - 1.0).ln();
        for (from, row) in counts.chunks_exact(regimes).enumerate() {
            let visits = row.iter().sum();
            ln_odds_against +=
                ln_rising(regimes as f64, visits) - ln_rising(self.concentration, visits);
            for (to, &count) in row.iter().enumerate() {
                ln_odds_against +=
                    ln_rising(self.prior_weight(from, to), count) - ln_rising(1.0, count);
            }
        }
        (1.0 + ln_odds_against.exp()).recip()
    }

    fn update_destinations(&mut self, mut arrivals: Vec<f64>, rng: &mut Rng) {
        let Some(diversity) = self.diversity else { return };
        let (slots, total) = (arrivals.len() as f64, arrivals.iter().sum::<f64>());
        // The Dirichlet-multinomial likelihood, with β summed out.
        let ln_posterior = |ln_gamma_value: f64| {
            let gamma = ln_gamma_value.exp();
            let of_slots: f64 = arrivals
                .iter()
                .filter(|count| **count > 0.0)
                .map(|count| ln_gamma(gamma / slots + count) - ln_gamma(gamma / slots))
                .sum();
            of_slots + ln_gamma(gamma) - ln_gamma(gamma + total) + ln_gamma_value
                - DIVERSITY_PRIOR_RATE * gamma
        };
        let diversity =
            *self.diversity.insert(slice_step(diversity.ln(), 3.0, ln_posterior, rng).exp());
        arrivals.iter_mut().for_each(|count| *count += diversity / slots);
        dirichlet_in_place(&mut arrivals, rng);
        self.destinations = arrivals;
    }

    fn update_hyperparameters(&mut self, counts: &[usize], first: usize, rng: &mut Rng) {
        let regimes = self.destinations.len();
        // A table is a transition that the prior explains, and not the transitions before it.
        let (mut all_tables, mut sticky_tables) = (0.0, 0.0);
        // The tables that β served, and the first row, which it also chose.
        let mut arrivals = vec![0.0; regimes];
        arrivals[first] = 1.0;
        for (cell, &count) in counts.iter().enumerate() {
            let (from, to) = (cell / regimes, cell % regimes);
            let weight = self.prior_weight(from, to);
            let tables = (0..count)
                .filter(|&seated| uniform(rng) * (weight + seated as f64) <= weight)
                .count();
            let sticky = (0..tables)
                .filter(|_| {
                    from == to && uniform(rng) * weight < self.concentration * self.stickiness
                })
                .count();
            all_tables += tables as f64;
            sticky_tables += sticky as f64;
            arrivals[to] += (tables - sticky) as f64;
        }
        self.update_destinations(arrivals, rng);
        let mut shares =
            [STICKINESS_PRIOR[0] + sticky_tables, STICKINESS_PRIOR[1] + all_tables - sticky_tables];
        dirichlet_in_place(&mut shares, rng);
        self.stickiness = shares[0];

        let visits: Vec<f64> = counts
            .chunks_exact(regimes)
            .map(|row| row.iter().sum::<usize>() as f64)
            .filter(|visits| *visits > 0.0)
            .collect();
        let ln_posterior = |ln_c: f64| {
            let c = ln_c.exp();
            let rising: f64 = visits.iter().map(|visits| ln_gamma(c + visits)).sum::<f64>()
                - visits.len() as f64 * ln_gamma(c);
            all_tables * ln_c
                - rising
                - 0.5 * ((ln_c - CONCENTRATION_MEDIAN.ln()) / CONCENTRATION_LOG_SD).powi(2)
        };
        self.concentration = slice_step(self.concentration.ln(), 1.5, ln_posterior, rng).exp();
    }
}
