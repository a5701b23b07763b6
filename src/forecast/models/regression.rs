//! The dynamic model as a forecaster, with one regime.
//!
//! A draw is a quantile of the error in the next period's mean, and its components are the shapes of the noise. All series have
//! the same shape in a period, as a wild day is wild for all.

use std::sync::Arc;

use super::{
    Candidates, Description, Evidence, Findings, Forecaster, Past, Predictive, RegimeFindings,
};
use crate::forecast::belief::{Component, Scenarios};
use crate::forecast::dynamic::{Course, Expected, Outlook, SHAPES};
use crate::forecast::family::Inputs;
use crate::math::random::{Rng, categorical};

/// The means of a standard normal in 16 slices of equal chance, stretched to the variance 1.
pub const QUANTILES: [f64; 16] = [
    -1.9893, -1.3412, -1.0242, -0.7865, -0.5866, -0.4074, -0.2402, -0.0794, 0.0794, 0.2402, 0.4074,
    0.5866, 0.7865, 1.0242, 1.3412, 1.9893,
];

pub fn candidates(evidence: Evidence<'_>) -> Candidates<'_> {
    let is_wanted = evidence.spec.has_auto_family() && !evidence.spec.insists_on_regimes();
    is_wanted.then(|| Box::new(Regression(evidence)) as _).into_iter().collect()
}

struct Regression<'a>(Evidence<'a>);

struct Mixture {
    outlooks: Arc<[Outlook]>,
    shape_weights: Vec<f64>,
    is_rounded: Vec<bool>,
    /// Whether the mean is taken for the truth, as the spec's `inference` may ask.
    is_certain: bool,
}

impl Regression<'_> {
    fn mixture(&self) -> Mixture {
        let (spec, outlooks) = (self.0.spec, self.0.fits.get().clone());
        let weight = |shape: usize| {
            outlooks.iter().map(|outlook| outlook.blend.shape_weights[shape]).sum::<f64>()
                / outlooks.len() as f64
        };
        Mixture {
            shape_weights: (0..SHAPES.len()).map(weight).collect(),
            is_rounded: (0..outlooks.len()).map(|series| self.0.is_rounded(series)).collect(),
            is_certain: !spec.is_bayesian(),
            outlooks,
        }
    }
}

impl Mixture {
    /// Each series takes the quantiles in an order of its own.
    fn quantile(&self, draw: usize, series: usize) -> f64 {
        QUANTILES[(draw * (6 * series + 1) + 5 * series) % QUANTILES.len()]
    }

    fn components_of(&self, expected: impl Fn(&Outlook) -> Expected) -> Vec<Component> {
        let (draws, mut components) =
            (if self.is_certain { 1 } else { QUANTILES.len() }, Vec::new());
        for draw in 0..draws {
            let given = |(series, outlook): (usize, &Outlook)| match self.is_certain {
                true => expected(outlook),
                false => {
                    expected(outlook).given(outlook.blend.series.link, self.quantile(draw, series))
                }
            };
            let given: Vec<Expected> = self.outlooks.iter().enumerate().map(given).collect();
            for (shape, weight) in SHAPES.into_iter().zip(&self.shape_weights) {
                let members = self
                    .outlooks
                    .iter()
                    .zip(&given)
                    .map(|(outlook, given)| outlook.blend.series.scatter.member(*given, shape));
                components.push(Component {
                    draw,
                    regime: 0,
                    weight: weight / draws as f64,
                    inputs: Inputs::independent(members.collect()),
                });
            }
        }
        components
    }
}

impl Scenarios for Mixture {
    fn generate(
        &self,
        draw: usize,
        length: usize,
        factors: &[f64],
        each_row: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        rng: &mut Rng,
    ) {
        let mut courses: Vec<Course> = self
            .outlooks
            .iter()
            .enumerate()
            .map(|(series, outlook)| outlook.course(self.quantile(draw, series)))
            .collect();
        while path.len() < length {
            let (shape, start) = (SHAPES[categorical(&self.shape_weights, rng)], path.len());
            for (series, outlook) in self.outlooks.iter().enumerate() {
                let expected = if self.is_certain {
                    outlook.expected(start / courses.len())
                } else {
                    courses[series].next(rng)
                };
                let value = outlook
                    .blend
                    .series
                    .scatter
                    .member(expected, shape)
                    .draw_scaled(factors.get(path.len()), rng);
                path.push(if self.is_rounded[series] { value.round() } else { value });
            }
            each_row(&mut path[start..]);
        }
    }
}

impl Predictive for Mixture {
    fn components(&self, ahead: usize) -> Vec<Component> {
        self.components_of(|outlook| outlook.expected(ahead))
    }
}

impl Forecaster for Regression<'_> {
    fn key(&self) -> String {
        "regression".to_owned()
    }

    fn describe(&self) -> Description {
        let most =
            |share: fn(&Outlook) -> f64| self.0.fits.get().iter().map(share).fold(0.0, f64::max);
        let level =
            match (most(|outlook| outlook.blend.sloping), most(|outlook| outlook.blend.drifting)) {
                (0.5.., _) => "a drifting level with a trend",
                (_, 0.5..) => "a drifting level",
                _ => "a nearly steady level",
            };
        Description::of(&self.0.families(), level, &self.0.roles(), self.0.spec)
    }

    /// It keeps nothing.
    fn save(&self) -> Vec<u8> {
        Vec::new()
    }

    fn restore(&mut self, _: &[u8]) -> bool {
        true
    }

    fn update(&mut self, _: &mut Rng) {}

    fn forecasts_of_new(&mut self, count: usize) -> Past {
        let (mixture, length) = (self.mixture(), self.0.periods.history.len());
        let periods = (length - count..length)
            .map(|period| mixture.components_of(|outlook| outlook.blend.past[period]));
        Past { periods: periods.collect(), is_fitted: false, parameters_per_period: 0.0 }
    }

    /// Its filters never see a period before they have forecast it.
    fn forecasts_of_fitted(&mut self, count: usize) -> Past {
        self.forecasts_of_new(count)
    }

    fn predictive(&self) -> Arc<dyn Predictive> {
        Arc::new(self.mixture())
    }

    fn has_effects(&self) -> bool {
        true
    }

    fn findings(&self) -> Findings {
        let regime = |center| RegimeFindings {
            center,
            trace: Vec::new(),
            regressions: Vec::new(),
            seasonal_rates: Vec::new(),
        };
        Findings {
            families: self.0.families(),
            regimes: self.mixture().regime_centers().into_iter().map(regime).collect(),
            transition: vec![vec![1.0]],
            count_probabilities: vec![0.0, 1.0],
            draws: QUANTILES.len(),
            ..Findings::default()
        }
    }

    fn step_regimes(&self) -> Vec<Vec<f64>> {
        vec![vec![1.0]; self.0.periods.history.len()]
    }
}
