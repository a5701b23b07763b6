//! Forecasters are weighted by how well each predicted the recent periods before it saw them. One whose weight is
//! negligible is only scored, and fitted again now and then.

pub mod calibration;
pub mod mixture;
mod score;
pub mod typical;

use crate::math::order::sort_by_number;
use serde::{Deserialize, Serialize};

use super::belief::Belief;
use super::data::History;
use super::models::{Candidates, Evidence, Forecaster};
use crate::math::random::Rng;

/// The periods that are scored when the candidates start afresh. The discount leaves little of earlier ones.
const CROSS_VALIDATED: usize = 200;
/// After more new periods than this, an old fit no longer stands for its forecaster, and all start afresh.
const MOST_PREDICTED: u64 = 30;
/// A forecaster without weight is fitted again once one in so many of the periods is new to it.
const STALE_SHARE: u64 = 5;

/// What is kept of the candidates between stages.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory(Vec<Record>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Record {
    key: String,
    saved: Vec<u8>,
    /// The number of periods at its last fit.
    fitted_at: u64,
    score: f64,
}

pub struct Member<'a> {
    pub forecaster: Box<dyn Forecaster + 'a>,
    /// The number of periods at its last fit; `None` before the first.
    fitted_at: Option<u64>,
    pub score: f64,
    /// Its share of the belief.
    pub weight: f64,
}

/// The candidates of one stage, of which there is at least one.
pub struct Ensemble<'a> {
    pub members: Vec<Member<'a>>,
}

impl<'a> Ensemble<'a> {
    /// Gives each candidate what is remembered of it.
    pub fn recall(candidates: Candidates<'a>, memory: &Memory) -> Self {
        let member = |mut forecaster: Box<dyn Forecaster + 'a>| {
            let key = forecaster.key();
            let record = memory.0.iter().find(|record| record.key == key);
            let record = record.filter(|record| forecaster.restore(&record.saved));
            let (fitted_at, score) = record.map(|record| (record.fitted_at, record.score)).unzip();
            Member { forecaster, fitted_at, score: score.unwrap_or(0.0), weight: 0.0 }
        };
        let mut ensemble = Self { members: candidates.into_iter().map(member).collect() };
        ensemble.set_scores(&ensemble.scores());
        ensemble
    }

    pub fn memory(&self) -> Memory {
        let record = |member: &Member| {
            Some(Record {
                fitted_at: member.fitted_at?,
                key: member.forecaster.key(),
                saved: member.forecaster.save(),
                score: member.score,
            })
        };
        Memory(self.members.iter().filter_map(record).collect())
    }

    pub fn is_fitted(&self) -> bool {
        self.members.iter().all(|member| member.fitted_at.is_some())
    }

    /// Scores and fits the candidates, to which the last `new` of these periods are new.
    pub fn update(&mut self, history: &History, new: u64, rng: &mut Rng) {
        let (end, length) = (history.end(), history.len() as u64);
        let starts_afresh = new > MOST_PREDICTED.min(length - 1) || !self.is_fitted();
        if !starts_afresh {
            self.score(self.scores(), |forecaster| {
                score::of(&forecaster.forecasts_of_new(new as usize), history)
            });
        }
        for member in &mut self.members {
            let age = end.saturating_sub(member.fitted_at.unwrap_or(0));
            if starts_afresh || member.weight > 0.0 || age > length / STALE_SHARE {
                member.forecaster.update(rng);
                member.fitted_at = Some(end);
            }
        }
        if starts_afresh {
            // The first value is left out, as a forecaster may have no forecast of it.
            let firsts = history
                .columns()
                .iter()
                .filter_map(|cells| cells.iter().position(|cell| cell.value.is_some()));
            let count =
                CROSS_VALIDATED.min(history.len().saturating_sub(firsts.max().unwrap_or(0) + 1));
            self.score(vec![0.0; self.members.len()], |forecaster| {
                score::of(&forecaster.forecasts_of_fitted(count), history)
            });
        }
    }

    fn scores(&self) -> Vec<f64> {
        self.members.iter().map(|member| member.score).collect()
    }

    /// Carries `scores` on through the periods of which `densities` gives the log predictive densities.
    fn score(&mut self, mut scores: Vec<f64>, densities: impl Fn(&mut dyn Forecaster) -> Vec<f64>) {
        if self.members.len() > 1 {
            let densities: Vec<_> =
                self.members.iter_mut().map(|member| densities(&mut *member.forecaster)).collect();
            score::add(&mut scores, &densities);
        }
        self.set_scores(&scores);
    }

    fn set_scores(&mut self, scores: &[f64]) {
        for ((member, score), weight) in
            self.members.iter_mut().zip(scores).zip(score::weights(scores))
        {
            (member.score, member.weight) = (*score, weight);
        }
    }

    /// Those with weight, the heaviest first. The leader goes before them, even if it has none.
    fn weighted(&self) -> Vec<&Member<'a>> {
        let leader = self.leader();
        let mut members: Vec<_> = self
            .members
            .iter()
            .filter(|member| member.weight > 0.0 && !std::ptr::eq(*member, leader))
            .collect();
        sort_by_number(&mut members, |member| -member.weight);
        members.insert(0, leader);
        members
    }

    /// The one whose regimes are shown: the heaviest, unless the rows do not tell its regimes apart and another has only one.
    pub fn leader(&self) -> &Member<'a> {
        let mut members: Vec<_> = self.members.iter().collect();
        sort_by_number(&mut members, |member| -member.score);
        let plain = members.iter().find(|member| member.forecaster.has_one_regime());
        plain.filter(|_| !members[0].forecaster.has_clear_regimes()).unwrap_or(&members[0])
    }

    pub fn belief(&self, evidence: Evidence) -> Belief {
        let part = |member: &Member| mixture::Part {
            share: member.weight,
            predictive: member.forecaster.predictive(),
        };
        mixture::mix(self.weighted().into_iter().map(part).collect(), evidence)
    }

    /// Whether a candidate that has found several regimes has more than a tenth of the weight.
    pub fn believes_in_regimes(&self) -> bool {
        self.members.iter().any(|member| member.weight > 0.1 && !member.forecaster.has_one_regime())
    }
}

#[cfg(test)]
mod tests;
