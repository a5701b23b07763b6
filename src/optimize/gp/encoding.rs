//! The coordinates λ in which the process sees input distributions.
//!
//! They are moments, so simulations stay useful when the number of regimes or an `auto` family changes.

use crate::forecast::{Belief, Component, Distribution, Inputs, Parametrization};
use crate::math::stats::{Interval, extent};
use crate::optimize::search_spec::{SearchSpec, Variant};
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

struct Coordinate {
    value: f64,
    /// About how far it must move to matter.
    unit: f64,
}

impl Code {
    fn coordinates(self, distribution: Distribution) -> impl Iterator<Item = Coordinate> {
        let (mean, sd) = (distribution.mean(), distribution.sd());
        let at = |value, unit| Some(Coordinate { value, unit });
        let coordinates = match self {
            Self::RootMean => [at(mean.sqrt(), (mean + sd).sqrt() - mean.sqrt()), None],
            Self::Mean => [at(mean, sd), None],
            Self::MeanAndSd => [at(mean, sd), at(sd, sd)],
            Self::Rate => [at(mean.recip(), 0.5 * mean.recip()), None],
        };
        coordinates.into_iter().flatten()
    }
}

impl Encoding {
    pub fn of(spec: &SearchSpec) -> Self {
        let is_published = match spec.variant {
            Variant::Regimen => false,
            Variant::Rsobso | Variant::AggregatedEi => true,
            Variant::Ego => return Self(Vec::new()),
        };
        let code = |parametrization: &Parametrization| match parametrization {
            Parametrization::Rate if is_published => Code::Rate,
            Parametrization::Mean if is_published => Code::Mean,
            Parametrization::Rate | Parametrization::Mean => Code::RootMean,
            Parametrization::MeanWithKnownSd => Code::Mean,
            Parametrization::MeanAndSd => Code::MeanAndSd,
        };
        Self(
            spec.parametrizations.iter().filter(|_| spec.path_length.is_none()).map(code).collect(),
        )
    }

    fn all_coordinates(&self, inputs: &Inputs) -> impl Iterator<Item = Coordinate> {
        let rows = inputs.correlation.iter().take(if self.0.len() <= MOST_CORRELATED {
            self.0.len()
        } else {
            0
        });
        let correlations = rows.enumerate().flat_map(|(series, row)| {
            row[..series].iter().map(|&value| Coordinate { value, unit: 0.5 })
        });
        self.0
            .iter()
            .zip(&inputs.marginals)
            .flat_map(|(code, distribution)| code.coordinates(*distribution))
            .chain(correlations)
    }

    /// A call on paths has no parameters, and no coordinates.
    pub fn encode(&self, inputs: Option<&Inputs>) -> Vec<f64> {
        inputs
            .into_iter()
            .flat_map(|inputs| self.all_coordinates(inputs))
            .map(|coordinate| coordinate.value)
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
    ) -> Vec<Interval> {
        let lambdas: Vec<Vec<f64>> =
            components.clone().map(|component| self.encode(Some(&component.inputs))).collect();
        let total: f64 = components.clone().map(|component| component.weight).sum();
        let mut paddings = vec![0.0; lambdas.first().map_or(0, Vec::len)];
        for component in components {
            paddings.iter_mut().zip(self.all_coordinates(&component.inputs)).for_each(
                |(sum, Coordinate { unit, .. })| *sum += 0.5 * unit * component.weight / total,
            );
        }
        let padded = |(axis, padding): (usize, &f64)| {
            let (low, high) = extent(lambdas.iter().map(|lambda| lambda[axis]));
            let padding = padding.max(1e-9 * high.abs()).max(1e-140);
            Interval::new(low - padding, high + padding)
        };
        paddings.iter().enumerate().map(padded).collect()
    }
}
