//! One of the models that may explain the rows, with its fit and its record of predictions.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::chain::{Draw, Workspace};
use super::cycles::Cycles;
use super::drifting::Drifting;
use super::emission::Emission;
use super::filter::Filter;
use super::independent::Independent;
use super::periods::Periods;
use super::posterior::Posterior;
use super::switching::Switching;
use super::transitions::Transitions;
use super::var::Autoregression;
use super::{Inputs, misfit, mle};
use crate::math::random::Rng;
use crate::problem::{FamilyName, Inference, InputSpec};

/// Draws that score a candidate's predictions.
const JUDGES: usize = 16;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Form {
    /// One for each series.
    pub families: Vec<FamilyName>,
    /// Whether the regimes lie on top of a season and a drifting level.
    pub drifts: bool,
}

impl Form {
    /// The forms to try. A family that the user names is taken as given.
    pub fn all(spec: &InputSpec, periods: &Periods) -> Vec<Self> {
        let pair = |series| match spec.family_of(series) {
            FamilyName::Auto => periods.suitable_families(series),
            named => (named, None),
        };
        let pairs: Vec<_> = (0..spec.series.len()).map(pair).collect();
        let flexible = Self { families: pairs.iter().map(|pair| pair.0).collect(), drifts: false };
        let plain = Self {
            families: pairs.iter().map(|pair| pair.1.unwrap_or(pair.0)).collect(),
            drifts: false,
        };
        let drifting = Self { drifts: true, ..flexible.clone() };
        if !spec.has_auto_family() {
            let has_own_rates =
                flexible.families.iter().all(|family| *family == FamilyName::Poisson)
                    && (spec.longest_season() > 1 || spec.decides_whole_seasons());
            return vec![if spec.season.is_none() || has_own_rates { flexible } else { drifting }];
        }
        let mut forms = vec![plain, flexible, drifting];
        forms.dedup();
        forms
    }

    /// Its emission model, and a warning if the rows cannot carry it.
    pub fn bind(&self, spec: &InputSpec, periods: &Periods) -> (Arc<dyn Emission>, Option<String>) {
        let history = &periods.history;
        if self.drifts {
            let (seasons, smoothings) = periods.smoothed(spec);
            (Arc::new(Drifting::new(smoothings, seasons, &self.families, history, spec)), None)
        } else if spec.season.is_some() && !spec.has_auto_family() {
            (Arc::new(Cycles::new(history, spec)), None)
        } else if self.families[0] == FamilyName::Var {
            let regression = Autoregression::new(history, spec);
            let (usable, needed) = regression.usable_rows();
            let warning = format!(
                "only {usable} rows are complete with their lags, where one regime needs {needed}; the fit is mostly the prior"
            );
            (Arc::new(regression), (usable < needed).then_some(warning))
        } else {
            (Arc::new(Independent::new(&self.families, history, spec)), None)
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub form: Form,
    posterior: Option<Posterior>,
    most_likely: Option<Draw>,
    pub log_likelihood: Option<f64>,
    /// The number of periods at its last fit; 0 before the first.
    pub fitted_at: u64,
    /// A few draws of the last fit, filtered through every period since.
    judges: Vec<Draw>,
    /// Its discounted log score, less that of the best candidate in each period.
    pub score: f64,
    /// What its last fit found amiss.
    pub warnings: Vec<String>,
}

impl Candidate {
    pub fn new(form: Form) -> Self {
        Self {
            form,
            posterior: None,
            most_likely: None,
            log_likelihood: None,
            fitted_at: 0,
            judges: Vec::new(),
            score: 0.0,
            warnings: Vec::new(),
        }
    }

    fn draws(&self) -> &[Draw] {
        self.posterior.as_ref().map_or(self.most_likely.as_slice(), |posterior| &posterior.draws)
    }

    pub fn switching(&self, emission: Arc<dyn Emission>) -> Switching {
        Switching::new(emission, self.draws().to_vec())
    }

    pub fn fit(
        &mut self,
        spec: &InputSpec,
        periods: &Periods,
        emission: &dyn Emission,
        rng: &mut Rng,
    ) {
        let (history, mut work) = (&periods.history, Workspace::default());
        let latest = if spec.inference == Inference::Mle {
            let (fit, log_likelihood) = mle::fit(
                emission,
                spec.regimes.count(),
                self.most_likely.take(),
                &mut work.filter,
                rng,
            );
            work.filter.sample_path(&fit.transition, &mut work.path, rng);
            self.log_likelihood = Some(log_likelihood);
            &self.most_likely.insert(fit).thetas
        } else {
            let prior = Transitions::new(spec.regimes.count(), spec.prior.stickiness);
            let posterior = Posterior::fit(
                self.posterior.take(),
                emission,
                &prior,
                history.end() / spec.rows_per_step() as u64,
                &mut work,
                rng,
            );
            &self.posterior.insert(posterior).chain.thetas
        };
        let latest: Vec<Inputs> = latest.iter().map(|theta| emission.next_inputs(theta)).collect();
        // A regime that depends on the past or the season has no one mean to take residuals from.
        let is_steady = !self.form.drifts
            && spec.order.unwrap_or(0) == 0
            && (spec.season.is_none() || spec.has_auto_family());
        self.warnings =
            misfit::of_all_series(spec, history, if is_steady { &work.path } else { &[] }, &latest);
        self.fitted_at = history.end();
        let every = self.draws().len().div_ceil(JUDGES);
        self.judges = self.draws().iter().rev().step_by(every).cloned().collect();
    }

    /// The log predictive density of each of the last `count` rows, which came after its last fit or score.
    pub fn predict(&mut self, emission: &dyn Emission, count: usize) -> Vec<f64> {
        self.score_rows(emission, count, 1.0)
    }

    /// The same for rows that it has been fitted to. The harmonic mean over the draws takes each row back out of
    /// the fit (importance-sampling leave-one-out), and a single estimate pays Akaike's penalty instead.
    pub fn cross_validate(&mut self, emission: &dyn Emission, count: usize) -> Vec<f64> {
        let earlier = 0..emission.rows() - count;
        for judge in &mut self.judges {
            judge.forecast = mle::stationary(&judge.transition).0.as_slice().to_vec();
            Filter::default().run(
                emission,
                earlier.end.saturating_sub(100)..earlier.end,
                &judge.thetas,
                &judge.transition,
                &mut judge.forecast,
            );
        }
        let optimism =
            self.most_likely.as_ref().map_or(0, |fit| {
                fit.thetas.len() * (emission.parameter_count() + fit.thetas.len() - 1)
            }) as f64;
        self.score_rows(emission, count, -1.0)
            .into_iter()
            .map(|score| score - optimism / emission.rows() as f64)
            .collect()
    }

    /// For each row, the log of the judges' power mean of its density, given the rows before it.
    fn score_rows(&mut self, emission: &dyn Emission, count: usize, power: f64) -> Vec<f64> {
        let mut filter = Filter::default();
        let score = |row: usize| {
            let judge = |judge: &mut Draw| {
                power
                    * filter.run(
                        emission,
                        row..row + 1,
                        &judge.thetas,
                        &judge.transition,
                        &mut judge.forecast,
                    )
            };
            let logs: Vec<f64> = self.judges.iter_mut().map(judge).collect();
            let largest = logs.iter().copied().fold(f64::MIN, f64::max);
            power
                * (largest
                    + (logs.iter().map(|log| (log - largest).exp()).sum::<f64>()
                        / logs.len() as f64)
                        .ln())
        };
        (emission.rows() - count..emission.rows()).map(score).collect()
    }
}
