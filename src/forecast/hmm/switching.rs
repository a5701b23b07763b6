//! A fitted Markov-switching model: its draws under canonical labels, and the futures that they imply.

use std::sync::Arc;

use super::chain::Draw;
use super::emission::Emission;
use super::filter::Filter;
use super::{MAX_REGIMES, labels, mle};
use crate::forecast::belief::{Component, Scenarios};
use crate::forecast::family::{Distribution, Inputs};
use crate::math::random::{Rng, categorical};
use crate::math::stats::{Moments, argmin, normalize};

/// Draws that the rows' regime probabilities are averaged over. Each costs a pass over all the rows.
const SMOOTHED_DRAWS: usize = 16;

pub struct Switching {
    pub emission: Arc<dyn Emission>,
    /// Each lists its regimes by importance.
    pub draws: Vec<Draw>,
    /// The canonical label of each regime of each draw.
    pub labels: Vec<Vec<usize>>,
    pub regimes: usize,
    /// The posterior probability of each number of regimes, from 0.
    pub count_probabilities: Vec<f64>,
}

/// A regime in one draw.
pub struct Instance<'a> {
    pub draw: &'a Draw,
    labels: &'a [usize],
    /// The position of its main part among the draw's regimes.
    pub own: usize,
}

impl Switching {
    /// The number of regimes is the likeliest among the draws.
    pub fn new(emission: Arc<dyn Emission>, draws: Vec<Draw>) -> Self {
        let mut count_probabilities = vec![0.0; MAX_REGIMES + 1];
        draws.iter().for_each(|draw| count_probabilities[draw.established] += draw.weight);
        normalize(&mut count_probabilities);
        let regimes = argmin(count_probabilities.iter().map(|probability| -probability));
        let pivot = draws.iter().rposition(|draw| draw.established == regimes).unwrap_or(0);
        let inputs: Vec<Vec<Inputs>> = draws
            .iter()
            .map(|draw| draw.thetas.iter().map(|theta| emission.next_inputs(theta)).collect())
            .collect();
        Self {
            labels: labels::canonical(&inputs, regimes, pivot),
            emission,
            draws,
            regimes,
            count_probabilities,
        }
    }

    /// The draws that have this regime.
    pub fn instances(&self, label: usize) -> impl Iterator<Item = Instance<'_>> {
        self.draws.iter().zip(&self.labels).filter_map(move |(draw, labels)| {
            let own = labels.iter().take(self.regimes).position(|own| *own == label)?;
            Some(Instance { draw, labels, own })
        })
    }

    /// Whether each two regimes differ, in some mean or sd, by well more than the draws do.
    pub fn has_clear_regimes(&self) -> bool {
        let summary = |label: usize| {
            let trace: Vec<Inputs> = self
                .instances(label)
                .map(|found| self.emission.next_inputs(&found.draw.thetas[found.own]))
                .collect();
            let of_series = |series: usize| {
                [Distribution::mean, Distribution::sd]
                    .map(|of| Moments::of(trace.iter().map(|inputs| of(inputs.marginals[series]))))
            };
            (0..trace.first().map_or(0, |inputs| inputs.marginals.len()))
                .flat_map(of_series)
                .collect()
        };
        let regimes: Vec<Vec<Moments>> = (0..self.regimes).map(summary).collect();
        let differ = |a: &[Moments], b: &[Moments]| {
            a.iter()
                .zip(b)
                .any(|(a, b)| (a.mean - b.mean).abs() > 2.0 * (a.variance + b.variance).sqrt())
        };
        (0..regimes.len()).all(|a| (0..a).all(|b| differ(&regimes[a], &regimes[b])))
    }

    /// The posterior means, as one draw in the canonical order.
    pub fn mean_draw(&self) -> Draw {
        let mut mean = Draw {
            thetas: Vec::new(),
            transition: Vec::new(),
            forecast: vec![0.0; self.regimes],
            occupancy: Vec::new(),
            established: self.regimes,
            weight: 1.0,
        };
        for label in 0..self.regimes {
            let (mut theta, mut row, mut total, mut rows) =
                (vec![0.0; self.draws[0].thetas[0].len()], vec![0.0; self.regimes], 0.0, 0.0);
            for Instance { draw, labels, own } in self.instances(label) {
                let weight = draw.weight.max(1e-100);
                total += weight;
                rows += weight * f64::from(draw.occupancy[own]);
                theta
                    .iter_mut()
                    .zip(&draw.thetas[own])
                    .for_each(|(mean, value)| *mean += weight / total * (value - *mean));
                labels
                    .iter()
                    .zip(&draw.transition[own * labels.len()..])
                    .for_each(|(&to, probability)| row[to] += weight * probability);
            }
            normalize(&mut row);
            mean.thetas.push(theta);
            mean.transition.extend(row);
            mean.occupancy.push((rows / total).round() as u32);
        }
        for (draw, labels) in self.draws.iter().zip(&self.labels) {
            labels.iter().zip(&draw.forecast).for_each(|(&label, probability)| {
                mean.forecast[label] += draw.weight * probability
            });
        }
        normalize(&mut mean.forecast);
        mean
    }

    /// For each row of the window, the probability of each regime given all the rows.
    pub fn row_probabilities(&self) -> Vec<Vec<f64>> {
        let mut rows = vec![vec![0.0; self.regimes]; self.emission.rows()];
        let mut filter = Filter::default();
        for (draw, labels) in self
            .draws
            .iter()
            .zip(&self.labels)
            .rev()
            .step_by(self.draws.len().div_ceil(SMOOTHED_DRAWS))
        {
            let mut start = mle::stationary(&draw.transition);
            filter.run(
                self.emission.as_ref(),
                0..rows.len(),
                &draw.thetas,
                &draw.transition,
                &mut start,
            );
            for (memberships, &label) in
                filter.smooth(&draw.transition).memberships.iter().zip(labels)
            {
                rows.iter_mut().zip(memberships).for_each(|(row, membership)| {
                    row[label] += draw.weight.max(1e-100) * membership
                });
            }
        }
        for row in &mut rows {
            normalize(row);
        }
        rows
    }

    /// Of the period so many after the next, with the regimes as likely as they are in the next.
    pub fn components(&self, ahead: usize) -> Vec<Component> {
        let total_weight: f64 = self.draws.iter().map(|draw| draw.weight).sum();
        let mut components = Vec::new();
        for (index, (draw, labels)) in self.draws.iter().zip(&self.labels).enumerate() {
            for ((theta, probability), &regime) in
                draw.thetas.iter().zip(&draw.forecast).zip(labels)
            {
                components.push(Component {
                    draw: index,
                    regime,
                    weight: probability * draw.weight / total_weight,
                    inputs: self.emission.inputs_at(theta, self.emission.rows() + ahead),
                });
            }
        }
        components
    }
}

impl Scenarios for Switching {
    fn generate(
        &self,
        draw: usize,
        length: usize,
        factors: &[f64],
        each_row: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        rng: &mut Rng,
    ) {
        let Draw { thetas, transition, forecast, .. } = &self.draws[draw];
        let (mut chances, mut extend) = (&forecast[..], self.emission.generator(factors));
        while path.len() < length {
            let (regime, start) = (categorical(chances, rng), path.len());
            extend(&thetas[regime], path, rng);
            each_row(&mut path[start..]);
            chances = &transition[regime * thetas.len()..][..thetas.len()];
        }
        path.truncate(length);
        if self.emission.is_autoregressive() {
            path.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
        }
    }
}
