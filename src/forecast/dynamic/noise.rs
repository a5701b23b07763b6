//! The size of a series' noise, as it changes with time, with the mean and with the kind of period.
//!
//! Beyond what counting and the uncertain mean explain, a value has the variance φ·gₚ(μ)·c. gₚ grows as the power p of μ over the level, and c
//! is the product of the factors of the period's classes. Each tracker has one p, and learns φ at one rate by weighted least squares on
//! the squared errors.

use serde::{Deserialize, Serialize};

use super::design::Slots;
use super::link::Link;
use super::weights::{Memory, Weights};

const POWERS: usize = 3;
/// Memories of about 300, 30 and 12 periods.
const DISCOUNTS: [f64; 3] = [0.997, 0.97, 0.92];
/// Log scores of a variance are noisy, so they are tempered much.
const MEMORIES: [Memory; 2] =
    [Memory { discount: 0.998, sharpness: 0.1 }, Memory { discount: 0.97, sharpness: 0.1 }];
/// In periods: what the first guess at φ counts for, and what the factor 1 does in each class.
const FIRST_EVIDENCE: f64 = 10.0;
const CLASS_PRIOR: f64 = 20.0;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Tracker {
    dispersion: f64,
    /// How much it rests on, in periods whose errors are all noise.
    evidence: f64,
    discount: f64,
}

/// The squared errors of one kind of period over their variances, and their number.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Tally {
    sum: f64,
    count: f64,
}

impl Tally {
    fn factor(self) -> f64 {
        (self.sum + CLASS_PRIOR) / (self.count + CLASS_PRIOR)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Noise {
    link: Link,
    trackers: Vec<Tracker>,
    weights: Weights,
    tallies: Vec<Vec<Tally>>,
    /// The mean of an ordinary period lately.
    usual: f64,
    least: f64,
}

impl Noise {
    pub fn new(link: Link, dispersion: f64, usual: f64, classes: &[Slots]) -> Self {
        let tracker =
            |discount| [Tracker { dispersion, evidence: FIRST_EVIDENCE, discount }; POWERS];
        let trackers = DISCOUNTS.map(tracker).concat();
        let tallies = |slots: &Slots| {
            vec![Tally::default(); slots.iter().flatten().max().map_or(1, |last| last + 1)]
        };
        // A slow tracker is the likelier, and so is noise that grows with the mean.
        let handicaps = (0..trackers.len())
            .map(|index| {
                0.5 * (index / POWERS) as f64 + if index % POWERS == 0 { 1.0 } else { 0.0 }
            })
            .collect();
        let (weights, tallies) =
            (Weights::new(handicaps, MEMORIES), classes.iter().map(tallies).collect());
        Self { link, trackers, weights, tallies, usual, least: 1e-3 * dispersion }
    }

    /// gₚ(μ)·c for each power.
    fn bases(&self, classes: &[Slots], period: usize, mean: f64) -> [f64; POWERS] {
        let factor = |(slots, tallies): (&Slots, &Vec<Tally>)| {
            slots[period].map_or(1.0, |slot| tallies[slot].factor())
        };
        let factor: f64 = classes.iter().zip(&self.tallies).map(factor).product();
        if self.link == Link::Identity {
            return [factor; POWERS];
        }
        // A period that is all but closed has no noise of an ordinary one's size.
        let usual = self.usual.min(4.0 * mean);
        [usual * usual, usual * mean, mean * mean].map(|base| base * factor)
    }

    fn variances(&self, bases: [f64; POWERS]) -> impl Iterator<Item = f64> {
        (self.trackers.iter().zip(bases.into_iter().cycle()))
            .map(|(tracker, base)| tracker.dispersion.max(self.least) * base)
    }

    /// The variance beyond what counting and the uncertain mean explain.
    pub fn excess(&self, classes: &[Slots], period: usize, mean: f64) -> f64 {
        self.weights.average(self.variances(self.bases(classes, period, mean)))
    }

    /// Takes a period's squared error, of which the variance `explained` was expected from other causes.
    pub fn learn(
        &mut self,
        classes: &[Slots],
        period: usize,
        mean: f64,
        explained: f64,
        square: f64,
    ) {
        let bases = self.bases(classes, period, mean);
        let excesses: Vec<f64> = self.variances(bases).collect();
        let excess = self.weights.average(excesses.iter().copied());
        let variance = explained + excess;
        let loss = |own: &f64| {
            0.5 * (((explained + own) / variance).ln() + (square / (explained + own)).min(30.0))
        };
        self.weights.add(excesses.iter().map(loss));
        let share = excess / variance;
        for (index, tracker) in self.trackers.iter_mut().enumerate() {
            let (base, own) = (bases[index % POWERS], explained + excesses[index]);
            // As if φ were no smaller than can be told from 0, so that a φ near 0 can grow again.
            let weight = (excesses[index].max(0.1 * explained) / own).powi(2);
            let weight = if base > 0.01 * explained {
                weight
            } else {
                weight * (base / (0.01 * explained)).powi(2)
            };
            tracker.evidence = tracker.discount * tracker.evidence + weight;
            let miss = (square - explained) / base - tracker.dispersion;
            tracker.dispersion += if miss.is_finite() {
                miss * weight / tracker.evidence.max(weight + 0.05)
            } else {
                0.0
            };
        }
        for (slots, tallies) in classes.iter().zip(&mut self.tallies) {
            if let Some(tally) = slots[period].map(|slot| &mut tallies[slot]) {
                let ratio = tally.factor() * (1.0 + (square / variance - 1.0) / share.max(0.2));
                tally.sum = (0.99 * tally.sum + share * share * ratio).max(0.0);
                tally.count = 0.99 * tally.count + share * share;
            }
        }
        self.usual += 0.1 * (mean - self.usual);
    }
}
