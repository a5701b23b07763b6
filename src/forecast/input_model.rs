//! The input model's step in a stage: from the history to a belief and a report.

use serde::{Deserialize, Serialize};

use super::belief::Belief;
use super::data::{Clock, History, Periods};
use super::dynamic::{Fits, Warm};
use super::ensemble::calibration::Record;
use super::ensemble::{Ensemble, Memory, calibration};
use super::family::FamilyName;
use super::models;
use super::models::Evidence;
use super::models::markov::signs;
use super::report::{self, Model, Parts};
use super::settings::InputSpec;
use crate::domain::Cell;
use crate::math::random::Rng;

/// A history of more periods is searched for signs of regimes once in so many.
const LONG: usize = 250;
const BETWEEN_LOOKS: u64 = 4;

/// What the input model carries from stage to stage, to start warm.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct InputModel {
    ensemble: Memory,
    dynamic: Vec<Warm>,
    /// At the last fit.
    clock: Clock,
    /// Identifies the past special days of the last fit.
    special_days: u64,
    calibration: Vec<Record>,
    /// Whether the last fit had candidates with regimes, and whether the next must.
    tries_regimes: bool,
    believes_in_regimes: bool,
}

pub struct Fit {
    pub belief: Belief,
    pub model: Model,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "`{series}` has no value on an ordinary day in the latest {periods} periods, which are all that the model sees; send some"
)]
pub struct Unseen {
    series: String,
    periods: usize,
}

impl InputModel {
    /// Fits a history that has [`InputSpec::rows_needed`] values of each series.
    pub fn fit(
        &mut self,
        spec: &InputSpec,
        history: &History,
        rng: &mut Rng,
    ) -> Result<Fit, Unseen> {
        if history.end() < self.clock.rows
            || history.special_days_before(self.clock.rows) != self.special_days
        {
            *self = Self::default();
        }
        let periods = &Periods::new(&spec.look_back(), history, self.clock);
        let is_unseen = |cells: &[Cell]| cells.iter().all(|cell| cell.value.is_none());
        let mut columns = spec.series.iter().zip(periods.history.columns());
        // A seasonal rate that was never seen has its prior.
        if let Some((name, _)) = columns.find(|own| spec.rows_per_step() == 1 && is_unseen(own.1)) {
            return Err(Unseen { series: name.clone(), periods: periods.history.len() });
        }
        let earlier = std::mem::take(&mut self.dynamic);
        let own_fits = fits(spec, periods, &earlier);
        let fits = &own_fits;
        let (end, length) = (periods.history.end(), periods.history.len());
        let new = end.saturating_sub(self.clock.periods);
        if spec.has_auto_family() {
            self.tries_regimes = match spec.regimes.count() {
                Some(count) => count > 1,
                None if signs::ends_in_wild_value(fits.get()) => false,
                None if self.believes_in_regimes => true,
                // Signs of regimes change slowly in a long history.
                None if length > LONG && new < BETWEEN_LOOKS && end % BETWEEN_LOOKS >= new => {
                    self.tries_regimes
                }
                None => signs::of_regimes(fits.get(), rng),
            };
        }
        let evidence = Evidence { spec, periods, fits, tries_regimes: self.tries_regimes };
        if let Some(next) = length
            .checked_sub(new as usize)
            .filter(|next| *next < length && spec.rows_per_step() == 1)
        {
            for (record, cells) in self.calibration.iter_mut().zip(periods.history.columns()) {
                record.close(&cells[next]);
            }
        }
        let mut ensemble = Ensemble::recall(models::candidates(evidence), &self.ensemble);
        ensemble.update(&periods.history, new, rng);
        (self.ensemble, self.believes_in_regimes) =
            (ensemble.memory(), ensemble.believes_in_regimes());
        self.clock = Clock { rows: history.end(), periods: end };
        self.special_days = history.special_days_before(history.end());

        let belief = ensemble.belief(evidence);
        let model = Model::new(
            evidence,
            &ensemble,
            &belief.regime_probabilities(),
            &self.calibration,
            history.end(),
        );
        if periods.coming_labels.first().is_none_or(Option::is_none) {
            calibration::open(&mut self.calibration, &belief, rng);
        }
        drop(ensemble);
        self.dynamic = own_fits.into_warm();
        Ok(Fit { belief, model })
    }

    /// Reads the last fit again, with no sampling. `None` unless it was to this very history.
    pub fn read<T>(
        &self,
        spec: &InputSpec,
        history: &History,
        read: impl FnOnce(LastFit) -> T,
    ) -> Option<T> {
        if self.clock.rows == 0
            || self.clock.rows != history.end()
            || self.special_days != history.special_days_before(history.end())
        {
            return None;
        }
        let periods = &Periods::new(&spec.look_back(), history, self.clock);
        let evidence = Evidence {
            spec,
            periods,
            fits: &fits(spec, periods, &self.dynamic),
            tries_regimes: self.tries_regimes,
        };
        let ensemble = Ensemble::recall(models::candidates(evidence), &self.ensemble);
        ensemble.is_fitted().then(|| read(LastFit { evidence, ensemble }))
    }

    /// How many periods of the current step have passed.
    pub fn rows_into_step(&self, spec: &InputSpec) -> usize {
        (self.clock.periods % spec.rows_per_step() as u64) as usize
    }
}

fn fits<'a>(spec: &InputSpec, periods: &'a Periods, earlier: &'a [Warm]) -> Fits<'a> {
    let family = |series| {
        Some(spec.family_of(series)).filter(|family| *family != FamilyName::Var).unwrap_or_default()
    };
    Fits::new(
        periods,
        (0..spec.series.len()).map(family).collect(),
        spec.reach.periods.div_ceil(2),
        earlier,
    )
}

pub struct LastFit<'a> {
    evidence: Evidence<'a>,
    ensemble: Ensemble<'a>,
}

impl LastFit<'_> {
    pub fn belief(&self) -> Belief {
        self.ensemble.belief(self.evidence)
    }

    /// For each of the latest rows and each series, what it is made of; none unless the model has such parts.
    pub fn row_parts(&self) -> Vec<Vec<Parts>> {
        let has_parts = self
            .ensemble
            .members
            .iter()
            .any(|member| member.weight > 0.0 && member.forecaster.has_effects());
        let positions = self.evidence.periods.positions.iter().flatten().filter(|_| has_parts);
        positions.map(|period| report::parts(self.evidence.fits.get(), *period)).collect()
    }

    /// Under the leading forecaster, the probability of each regime at each of the latest rows that it covers.
    pub fn row_regimes(&self) -> Vec<Vec<f64>> {
        let Evidence { spec, periods, .. } = self.evidence;
        let steps = self.ensemble.leader().forecaster.step_regimes();
        let (end, length) = (periods.history.end(), spec.rows_per_step() as u64);
        let first_step = end / length - steps.len() as u64;
        // The rows of the unfinished step get the last whole one's.
        let of_row = |position: &Option<usize>| {
            let step = ((end - (periods.history.len() - (*position)?) as u64) / length)
                .checked_sub(first_step)?;
            steps.get(step as usize).or(steps.last()).cloned()
        };
        periods.positions.iter().filter_map(of_row).collect()
    }
}
