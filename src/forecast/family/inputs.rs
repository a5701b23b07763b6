//! The distribution of all the inputs in one period, as simulators see it.

use serde::{Deserialize, Serialize};

use super::Distribution;
use crate::domain::Source;

/// The joint distribution of all series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inputs {
    /// In the spec's order. Stored simulations have them under another name.
    #[serde(rename = "laws")]
    pub marginals: Vec<Distribution>,
    /// The correlation matrix of normal series; empty if the series are independent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub correlation: Vec<Vec<f64>>,
}

impl Inputs {
    pub fn independent(marginals: Vec<Distribution>) -> Self {
        Self { marginals, correlation: Vec::new() }
    }

    /// Scales each series by its factor, as far as there are factors.
    pub fn scale(&mut self, factors: &[f64]) {
        self.marginals.iter_mut().zip(factors).for_each(|(own, factor)| *own = own.scaled(*factor));
    }

    pub fn source(&self) -> Source {
        let size = self.correlation.len();
        let factor = nalgebra::DMatrix::from_fn(size, size, |row, column| {
            self.correlation[row][column] + if row == column { 1e-9 } else { 0.0 }
        })
        .cholesky();
        Source {
            samplers: self.marginals.iter().map(|distribution| distribution.sampler()).collect(),
            mixing: factor.filter(|_| size > 0).map(|factor| factor.unpack()),
        }
    }
}
