//! The Markov-switching model as a forecaster: an emission model of some [`Form`], fitted by `hmm`.

mod form;
pub mod independent;
mod layered;
mod seasonal_poisson;
pub mod signs;
pub mod var;

use std::cell::OnceCell;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::form::Form;
use super::{
    Candidates, Description, Evidence, Findings, Forecaster, Past, Predictive, RegimeFindings,
};
use crate::domain::Cell;
use crate::forecast::belief::Component;
use crate::forecast::family::Inputs;
use crate::forecast::hmm::chain::{Draw, Workspace};
use crate::forecast::hmm::emission::{Emission, Theta};
use crate::forecast::hmm::filter::Filter;
use crate::forecast::hmm::mle;
use crate::forecast::hmm::mle::Maximum;
use crate::forecast::hmm::posterior::Posterior;
use crate::forecast::hmm::switching::Switching;
use crate::forecast::hmm::transitions::Transitions;
use crate::forecast::settings::Inference;
use crate::math::random::Rng;

/// Draws that are filtered through each new period. A score sums many periods, so few are enough.
const TRACKED_DRAWS: usize = 16;
/// A filter forgets where it started within so many rows.
const RUN_IN: usize = 100;

pub fn candidates(evidence: Evidence<'_>) -> Candidates<'_> {
    let candidate = |form| {
        let (fit, emission, labelled, last_path) = Default::default();
        Box::new(MarkovSwitching { evidence, form, fit, emission, labelled, last_path }) as _
    };
    Form::all(evidence).into_iter().map(candidate).collect()
}

struct MarkovSwitching<'a> {
    evidence: Evidence<'a>,
    form: Form,
    fit: Fit,
    /// These two are computed when they are first needed.
    emission: OnceCell<Arc<dyn Emission>>,
    labelled: OnceCell<Arc<Switching>>,
    /// Each row's regime, as this stage's update last drew it.
    last_path: Vec<usize>,
}

/// What is carried from stage to stage. The spec's `inference` decides which of the first two there is.
#[derive(Default, Serialize, Deserialize)]
struct Fit {
    posterior: Option<Posterior>,
    maximum: Option<Maximum>,
    /// A few draws of the last update, filtered through every period since.
    tracked: Vec<Draw>,
}

impl Fit {
    fn draws(&self) -> &[Draw] {
        match (&self.posterior, &self.maximum) {
            (Some(posterior), _) => &posterior.draws,
            (None, Some(maximum)) => std::slice::from_ref(&maximum.draw),
            (None, None) => &[],
        }
    }

    /// The parameters that go with the path of regimes that was drawn last.
    fn last_thetas(&self) -> &[Theta] {
        self.posterior
            .as_ref()
            .map_or_else(|| &self.draws()[0].thetas, |posterior| &posterior.chain.thetas)
    }
}

impl MarkovSwitching<'_> {
    fn emission(&self) -> Arc<dyn Emission> {
        self.emission.get_or_init(|| self.form.emission(self.evidence)).clone()
    }

    fn labelled(&self) -> &Arc<Switching> {
        self.labelled
            .get_or_init(|| Arc::new(Switching::new(self.emission(), self.fit.draws().to_vec())))
    }

    fn residuals(&self) -> Vec<Vec<f64>> {
        let emission = self.emission();
        let regimes: Vec<Inputs> =
            self.fit.last_thetas().iter().map(|theta| emission.next_inputs(theta)).collect();
        let of_series = |(series, cells): (usize, &Vec<Cell>)| {
            let standardize = |(cell, &regime): (&Cell, &usize)| {
                let distribution = regimes[regime].marginals[series];
                Some((cell.value? - distribution.mean()) / distribution.sd())
            };
            cells.iter().zip(&self.last_path).filter_map(standardize).collect()
        };
        self.evidence.periods.history.columns().iter().enumerate().map(of_series).collect()
    }
}

impl Forecaster for MarkovSwitching<'_> {
    fn key(&self) -> String {
        format!("markov {:?} {:?}", self.form.structure, self.form.families)
    }

    fn describe(&self) -> Description {
        self.form.describe(self.evidence)
    }

    fn save(&self) -> Vec<u8> {
        postcard::to_stdvec(&self.fit).unwrap_or_default()
    }

    fn restore(&mut self, saved: &[u8]) -> bool {
        postcard::from_bytes(saved).map(|fit| self.fit = fit).is_ok()
    }

    fn update(&mut self, rng: &mut Rng) {
        let (Evidence { spec, periods, .. }, emission) = (self.evidence, self.emission());
        let (count, mut work) = (spec.regimes.count(), Workspace::default());
        match spec.inference {
            Inference::Mle => {
                let earlier = self.fit.maximum.take().map(|maximum| maximum.draw);
                let maximum = mle::fit(&*emission, count, earlier, &mut work.filter, rng);
                work.filter.sample_path(&maximum.draw.transition, &mut work.path, rng);
                self.fit.maximum = Some(maximum);
            }
            Inference::Bayes | Inference::PosteriorMean => {
                let prior = Transitions::new(count, spec.prior.stickiness);
                let steps = periods.history.end() / spec.rows_per_step() as u64;
                let earlier = self.fit.posterior.take();
                self.fit.posterior =
                    Some(Posterior::fit(earlier, &*emission, &prior, steps, &mut work, rng));
            }
        }
        let draws = self.fit.draws();
        self.fit.tracked =
            draws.iter().rev().step_by(draws.len().div_ceil(TRACKED_DRAWS)).cloned().collect();
        (self.labelled, self.last_path) = (OnceCell::new(), work.path);
    }

    fn forecasts_of_new(&mut self, count: usize) -> Past {
        let (emission, mut filter) = (self.emission(), Filter::default());
        let share = (self.fit.tracked.len() as f64).recip();
        let of_row = |row: usize| {
            let mut components = Vec::new();
            for (index, draw) in self.fit.tracked.iter_mut().enumerate() {
                for (regime, (theta, chance)) in draw.thetas.iter().zip(&draw.forecast).enumerate()
                {
                    components.push(Component {
                        draw: index,
                        regime,
                        weight: share * chance,
                        inputs: emission.inputs_at(theta, row),
                    });
                }
                draw.advance(&mut filter, &*emission, row..row + 1);
            }
            components
        };
        let periods = (emission.rows() - count..emission.rows()).map(of_row).collect();
        Past { periods, is_fitted: false, parameters_per_period: 0.0 }
    }

    fn forecasts_of_fitted(&mut self, count: usize) -> Past {
        let (emission, mut filter) = (self.emission(), Filter::default());
        let first = emission.rows() - count;
        for draw in &mut self.fit.tracked {
            draw.forecast = mle::stationary(&draw.transition);
            draw.advance(&mut filter, &*emission, first.saturating_sub(RUN_IN)..first);
        }
        let parameters = self.fit.maximum.as_ref().map_or(0, |maximum| {
            let regimes = maximum.draw.thetas.len();
            regimes * (emission.parameter_count() + regimes - 1)
        });
        Past {
            is_fitted: true,
            parameters_per_period: parameters as f64 / emission.rows() as f64,
            ..self.forecasts_of_new(count)
        }
    }

    fn predictive(&self) -> Arc<dyn Predictive> {
        match self.evidence.spec.inference {
            Inference::PosteriorMean => {
                Arc::new(Switching::new(self.emission(), vec![self.labelled().mean_draw()]))
            }
            Inference::Bayes | Inference::Mle => self.labelled().clone(),
        }
    }

    fn has_effects(&self) -> bool {
        self.form.is_layered()
    }

    fn has_one_regime(&self) -> bool {
        self.labelled().regimes == 1
    }

    fn has_clear_regimes(&self) -> bool {
        self.labelled().has_clear_regimes()
    }

    fn findings(&self) -> Findings {
        let (model, emission) = (self.labelled(), self.emission());
        let (mean, series) = (model.mean_draw(), 0..self.form.families.len());
        let regime = |(label, center): (usize, &Theta)| {
            let thetas =
                || model.instances(label).map(|instance| &instance.draw.thetas[instance.own]);
            let rates =
                |series| thetas().map(|theta| emission.seasonal_rates(theta, series)).collect();
            RegimeFindings {
                center: emission.next_inputs(center),
                trace: thetas().map(|theta| emission.next_inputs(theta)).collect(),
                regressions: series
                    .clone()
                    .map(|series| emission.regression(center, series).to_vec())
                    .collect(),
                seasonal_rates: series.clone().map(rates).collect(),
            }
        };
        let has_empty_regime = |draw: &&Draw| draw.occupancy.iter().any(|rows| *rows < 2);
        Findings {
            families: self.form.families.clone(),
            regimes: mean.thetas.iter().enumerate().map(regime).collect(),
            transition: mean.transition.chunks(model.regimes).map(<[f64]>::to_vec).collect(),
            count_probabilities: model.count_probabilities.clone(),
            draws: model.draws.len(),
            draws_with_empty_regime: model.draws.iter().filter(has_empty_regime).count(),
            ln_likelihood: self.fit.maximum.as_ref().map(|maximum| maximum.ln_likelihood),
            residuals: if self.form.has_steady_means(self.evidence) {
                self.residuals()
            } else {
                Vec::new()
            },
            warnings: emission.shortage().into_iter().collect(),
        }
    }

    fn step_regimes(&self) -> Vec<Vec<f64>> {
        self.labelled().row_probabilities()
    }
}

impl Predictive for Switching {
    fn components(&self, ahead: usize) -> Vec<Component> {
        Switching::components(self, ahead)
    }

    fn is_steady(&self) -> bool {
        self.emission.is_steady()
    }

    fn regime_centers(&self) -> Vec<Inputs> {
        self.mean_draw().thetas.iter().map(|theta| self.emission.next_inputs(theta)).collect()
    }
}
