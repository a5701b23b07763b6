//! Series that are independent given the regime. θ holds a mean and a spread for each in turn.

use std::ops::Range;

use crate::forecast::data::History;
use crate::forecast::family::{FamilyName, Inputs, Knowledge, Parameters, SeriesModel};
use crate::forecast::hmm::emission::{Emission, Generator, Theta};
use crate::math::random::Rng;

pub struct Independent {
    rows: usize,
    series: Vec<Box<dyn SeriesModel>>,
}

impl Independent {
    pub fn new(families: &[FamilyName], history: &History, knowledge: Knowledge) -> Self {
        let series = families
            .iter()
            .zip(history.columns())
            .map(|(family, cells)| family.bind(cells, knowledge));
        Self { rows: history.len(), series: series.collect() }
    }

    fn each(&self, theta: &[f64]) -> impl Iterator<Item = (&dyn SeriesModel, Parameters)> {
        let parameters =
            theta.chunks_exact(2).map(|pair| Parameters { mean: pair[0], spread: pair[1] });
        self.series.iter().map(Box::as_ref).zip(parameters)
    }
}

fn flatten(parameters: impl Iterator<Item = Parameters>) -> Theta {
    parameters.flat_map(|Parameters { mean, spread }| [mean, spread]).collect()
}

impl Emission for Independent {
    fn rows(&self) -> usize {
        self.rows
    }

    fn parameter_count(&self) -> usize {
        self.series.iter().map(|series| series.parameter_count()).sum()
    }

    fn generator<'a>(&'a self, factors: &'a [f64]) -> Generator<'a> {
        Box::new(|theta, path, rng| {
            for (series, parameters) in self.each(theta) {
                path.push(
                    series.distribution(parameters).draw_scaled(factors.get(path.len()), rng),
                );
            }
        })
    }

    fn add_log_likelihoods(&self, theta: &[f64], rows: Range<usize>, sums: &mut [f64]) {
        self.each(theta).for_each(|(series, parameters)| {
            series.add_log_likelihoods(parameters, rows.clone(), sums)
        });
    }

    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Theta {
        flatten(self.series.iter().map(|series| series.estimate(members, weights)))
    }

    fn update(&self, theta: &mut Theta, members: &[usize], rng: &mut Rng) {
        *theta = flatten(
            self.each(theta).map(|(series, parameters)| series.update(parameters, members, rng)),
        );
    }

    fn next_inputs(&self, theta: &[f64]) -> Inputs {
        Inputs::independent(
            self.each(theta).map(|(series, parameters)| series.distribution(parameters)).collect(),
        )
    }
}
