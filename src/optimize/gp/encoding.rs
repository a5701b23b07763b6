//! The coordinates λ in which the process sees input distributions.
//!
//! They are moments, so simulations stay useful when the number of regimes or an `auto` family changes.

use crate::input::{Belief, Component, Inputs, Law};
use crate::math::stats::extent;
use crate::problem::{FamilyName, OptimizerKind, Spec};
use crate::surrogate::Mixture;

/// Above this many series, their correlations would be too many coordinates to learn.
const MOST_CORRELATED: usize = 5;

/// One code for each series; none if the process sees the decisions alone.
#[derive(Clone, Debug)]
pub struct Encoding(Vec<Code>);

#[derive(Clone, Copy, Debug)]
enum Code {
    /// For families whose mean sets their spread. Costs bend fastest at small means, which the root stretches.
    RootMean,
    Mean,
    MeanAndSd,
    /// An exponential's rate, as the papers have it.
    Rate,
}

impl Code {
    /// For each coordinate of one law: its value, and about how far it must move to matter.
    fn coordinates(self, law: Law) -> impl Iterator<Item = (f64, f64)> {
        let (mean, sd) = (law.mean(), law.sd());
        let coordinates = match self {
            Self::RootMean => [Some((mean.sqrt(), (mean + sd).sqrt() - mean.sqrt())), None],
            Self::Mean => [Some((mean, sd)), None],
            Self::MeanAndSd => [Some((mean, sd)), Some((sd, sd))],
            Self::Rate => [Some((mean.recip(), 0.5 * mean.recip())), None],
        };
        coordinates.into_iter().flatten()
    }
}

impl Encoding {
    pub fn of(spec: &Spec) -> Self {
        let is_published =
            matches!(spec.optimizer.kind, OptimizerKind::Rsobso | OptimizerKind::AggregatedEi);
        let code = |series| match spec.input.family_of(series) {
            FamilyName::Exponential if is_published => Code::Rate,
            FamilyName::Poisson if is_published => Code::Mean,
            FamilyName::Exponential | FamilyName::Poisson => Code::RootMean,
            _ if spec.input.fixed.sd.is_some() => Code::Mean,
            _ => Code::MeanAndSd,
        };
        let sees_inputs = spec.optimizer.kind != OptimizerKind::Ego && spec.path_length().is_none();
        Self((0..spec.input.series.len()).filter(|_| sees_inputs).map(code).collect())
    }

    fn all_coordinates(&self, inputs: &Inputs) -> impl Iterator<Item = (f64, f64)> {
        let rows = inputs.correlation.iter().take(if self.0.len() <= MOST_CORRELATED {
            self.0.len()
        } else {
            0
        });
        let correlations = rows
            .enumerate()
            .flat_map(|(series, row)| row[..series].iter().map(|correlation| (*correlation, 0.5)));
        self.0
            .iter()
            .zip(&inputs.laws)
            .flat_map(|(code, law)| code.coordinates(*law))
            .chain(correlations)
    }

    /// A call on paths has no parameters, and no coordinates.
    pub fn encode(&self, inputs: Option<&Inputs>) -> Vec<f64> {
        inputs
            .into_iter()
            .flat_map(|inputs| self.all_coordinates(inputs))
            .map(|(value, _)| value)
            .collect()
    }

    pub fn mixture(&self, belief: &Belief) -> Mixture {
        let (lambdas, weights) = belief
            .components
            .iter()
            .map(|component| (self.encode(Some(&component.inputs)), component.weight))
            .unzip();
        Mixture { lambdas, weights }
    }

    /// For each coordinate, the interval that some components span, padded by a distance that matters.
    pub fn region<'a>(
        &self,
        components: impl Iterator<Item = &'a Component> + Clone,
    ) -> Vec<(f64, f64)> {
        let lambdas: Vec<Vec<f64>> =
            components.clone().map(|component| self.encode(Some(&component.inputs))).collect();
        let total: f64 = components.clone().map(|component| component.weight).sum();
        let mut paddings = vec![0.0; lambdas.first().map_or(0, Vec::len)];
        for component in components {
            paddings
                .iter_mut()
                .zip(self.all_coordinates(&component.inputs))
                .for_each(|(sum, (_, unit))| *sum += 0.5 * unit * component.weight / total);
        }
        let padded = |(axis, padding): (usize, &f64)| {
            let (low, high) = extent(lambdas.iter().map(|lambda| lambda[axis]));
            let padding = padding.max(1e-9 * high.abs()).max(1e-140);
            (low - padding, high + padding)
        };
        paddings.iter().enumerate().map(padded).collect()
    }
}
