//! The models over all items, which correct each item's filter: a linear one and boosted trees for the log of its mean, and trees
//! for that of its dispersion. Trees are kept only as far as they do better on stretches of time that they have not seen.

use serde::{Deserialize, Serialize};

use super::coding::Coding;
use super::examples::{Example, Examples};
use super::features::{Base, LINEAR};
use crate::forecast::dynamic::{Expected, Link, Scatter, ShapeWeights, fit_shapes};
use crate::forecast::family::{FamilyName, Grain};
use crate::math::boosting::{FOLDS, Forest, Settings, Table};
use crate::math::simd::add_scaled;
use crate::math::symmetric;

/// The past is cut into so many stretches, which go to the folds in turn.
const STRETCHES: usize = 12;
/// With fewer examples there are no trees.
const FEWEST: usize = 300;
/// The prior sd of each linear coefficient.
const LINEAR_SD: f64 = 0.04;
const MEAN_TREES: Settings = Settings { depth: 6, rate: 0.08, ridge: 12.0, most_trees: 180 };
const DISPERSION_TREES: Settings = Settings { depth: 4, rate: 0.15, ridge: 50.0, most_trees: 50 };
/// In sds and in variances: about the most that one error counts for in the mean, and in the dispersion.
const LARGEST_ERROR: f64 = 3.0;
const LARGEST_SQUARE: f64 = 6.0;
/// Added to each dispersion where it sets a weight, so that the steadiest items do not decide all.
const TEMPER: f64 = 0.05;
/// The noise has one shape for the dispersions under each of these, and one for those above.
const CLASSES: [f64; 3] = [0.03, 0.12, 0.5];
const SHAPE_EXAMPLES: usize = 3000;
const SHAPE_STEPS: usize = 50;

#[derive(Clone, Serialize, Deserialize)]
pub struct Global {
    /// It is of no use under other ones.
    pub codings: Vec<Coding>,
    linear: Vec<f64>,
    pub mean: Forest,
    dispersion: Forest,
    /// The share of the dispersion that lasts from one period to the next.
    pub lasting: f64,
    shapes: Vec<ShapeWeights>,
}

pub fn scatter(unit: f64) -> Scatter {
    let (family, grain) = if unit > 0.0 {
        (FamilyName::NegativeBinomial, Grain::Whole)
    } else {
        (FamilyName::Gamma, Grain::Continuous)
    };
    Scatter { link: Link::Log, family, grain, unit }
}

impl Example {
    /// Of the quasi-likelihood in the log of the mean: the slope, with a wild value clipped, and the curvature.
    fn slopes(&self, mean: f64) -> [f64; 2] {
        let noise = self.unit / mean + self.base.dispersion + TEMPER;
        [
            (self.value / mean - 1.0).min(LARGEST_ERROR * noise.sqrt() + 2.0 * noise) / noise,
            1.0 / noise,
        ]
    }

    /// The same in the log of the dispersion.
    fn dispersion_slopes(&self, mean: f64, dispersion: f64) -> [f64; 2] {
        let noise = self.unit / mean + dispersion;
        let (share, square) = (dispersion / noise, (self.value / mean - 1.0).powi(2) / noise);
        [0.5 * share * (square.min(LARGEST_SQUARE + 4.0 * noise) - 1.0), 0.5 * share * share]
    }
}

fn linear_sum(coefficients: &[f64], features: &[f32]) -> f64 {
    coefficients
        .iter()
        .zip(features)
        .map(|(own, x)| own * f64::from(*x))
        .sum::<f64>()
        .clamp(-3.0, 3.0)
}

/// By Newton's method, with a ridge.
fn fit_linear(examples: &Examples) -> Vec<f64> {
    let mut coefficients = vec![0.0; LINEAR];
    for _ in 0..3 {
        let (mut curvatures, mut slopes) = (vec![0.0; LINEAR * LINEAR], vec![0.0; LINEAR]);
        let precision = LINEAR_SD.powi(-2);
        curvatures.iter_mut().step_by(LINEAR + 1).for_each(|entry| *entry = precision);
        add_scaled(&mut slopes, -precision, &coefficients);
        let rows = examples.rows.iter().zip(examples.features.chunks(examples.width().max(1)));
        for (example, features) in rows {
            let [slope, curvature] =
                example.slopes(example.base.mean * linear_sum(&coefficients, features).exp());
            let row: [f64; LINEAR] = std::array::from_fn(|column| features[column].into());
            add_scaled(&mut slopes, slope, &row);
            symmetric::add_outer(&mut curvatures, curvature, &row);
        }
        symmetric::invert(&mut curvatures);
        let mut step = vec![0.0; LINEAR];
        symmetric::multiply(&curvatures, &slopes, &mut step);
        if step.iter().all(|own| own.is_finite()) {
            add_scaled(&mut coefficients, 1.0, &step);
        }
    }
    coefficients
}

impl Global {
    pub fn learn(examples: &Examples, codings: Vec<Coding>, seed: u64) -> Self {
        let (rows, width, linear) = (&examples.rows, examples.width().max(1), fit_linear(examples));
        let start = |(row, features): (&Example, &[f32])| Base {
            mean: row.base.mean * linear_sum(&linear, features).exp(),
            dispersion: start_of_dispersion(row.base),
        };
        // The noise is learnt from forecasts that have not seen their values.
        let mut forecasts: Vec<Base> =
            rows.iter().zip(examples.features.chunks(width)).map(start).collect();
        let (mean, dispersion) = Default::default();
        let mut global =
            Self { codings, linear, mean, dispersion, lasting: 0.0, shapes: Vec::new() };
        if rows.len() >= FEWEST {
            let mut periods: Vec<usize> = rows.iter().map(|row| row.period).collect();
            periods.sort_unstable();
            let fold = |row: &Example| {
                periods.partition_point(|own| *own < row.period) * STRETCHES / rows.len() % FOLDS
            };
            let (folds, table) =
                (Vec::from_iter(rows.iter().map(fold)), Table::new(&examples.features, width));
            let narrow = |[slope, curvature]: [f64; 2]| [slope as f32, curvature as f32];
            let loss = |row: usize, score: f32| {
                narrow(rows[row].slopes(forecasts[row].mean * f64::from(score.exp())))
            };
            let scores;
            (global.mean, scores) = table.boost(&loss, &folds, MEAN_TREES, seed);
            forecasts
                .iter_mut()
                .zip(scores)
                .for_each(|(own, score)| own.mean *= f64::from(score.exp()));
            let loss = |row: usize, score: f32| {
                let Base { mean, dispersion } = forecasts[row];
                narrow(rows[row].dispersion_slopes(mean, dispersion * f64::from(score.exp())))
            };
            let scores;
            (global.dispersion, scores) = table.boost(&loss, &folds, DISPERSION_TREES, seed);
            forecasts
                .iter_mut()
                .zip(scores)
                .for_each(|(own, score)| own.dispersion *= f64::from(score.exp()));
        }
        global.lasting = lasting_share(rows, &forecasts);
        global.shapes =
            (0..=CLASSES.len()).map(|class| global.fit_shape(rows, &forecasts, class)).collect();
        global
    }

    pub fn correct(&self, base: Base, features: &[f32]) -> Base {
        let dispersion = start_of_dispersion(base) * self.dispersion.predict(features).exp();
        let mean =
            base.mean * (linear_sum(&self.linear, features) + self.mean.predict(features)).exp();
        Base { mean, dispersion: dispersion.min(50.0) }
    }

    pub fn expected(&self, Base { mean, dispersion }: Base) -> Expected {
        let doubt = (self.lasting * dispersion).min(1.0);
        Expected { mean, doubt, excess: (dispersion - doubt) / (1.0 + doubt) }
    }

    pub fn shape(&self, forecast: Base) -> ShapeWeights {
        self.shapes[class_of(forecast)]
    }

    fn fit_shape(&self, rows: &[Example], forecasts: &[Base], class: usize) -> ShapeWeights {
        let own: Vec<_> =
            rows.iter().zip(forecasts).filter(|own| class_of(*own.1) == class).collect();
        let likelihoods = |(row, forecast): &(&Example, &Base)| {
            let mut scatter = scatter(row.unit);
            if row.unit == 0.0 {
                scatter.grain = Grain::Zeros(0.1 * forecast.mean);
            }
            scatter.likelihoods(&row.cell, self.expected(**forecast))
        };
        let sample = own.iter().step_by(own.len().div_ceil(SHAPE_EXAMPLES).max(1));
        fit_shapes(&sample.filter_map(likelihoods).collect::<Vec<_>>(), SHAPE_STEPS)
    }
}

/// An item's own dispersion is noisy, and a small one is mostly luck.
fn start_of_dispersion(base: Base) -> f64 {
    base.dispersion + 0.005
}

fn class_of(forecast: Base) -> usize {
    CLASSES.partition_point(|bound| *bound < forecast.dispersion)
}

/// The covariance of neighbouring periods' errors, over their variance beyond counting.
fn lasting_share(rows: &[Example], forecasts: &[Base]) -> f64 {
    let standardised = |row: usize| {
        let Base { mean, dispersion } = forecasts[row];
        let noise = rows[row].unit / mean + dispersion;
        [((rows[row].value / mean - 1.0) / noise.sqrt()).min(4.0), (dispersion / noise).sqrt()]
    };
    // The prior is a fifth, and counts for 30 pairs.
    let (mut products, mut shares) = (6.0, 30.0);
    for [before, own] in
        (1..rows.len()).filter(|row| rows[*row].follows).map(|row| [row - 1, row].map(standardised))
    {
        products += before[0] * own[0] * before[1] * own[1];
        shares += (before[1] * own[1]).powi(2);
    }
    (products / shares).clamp(0.02, 0.8)
}
