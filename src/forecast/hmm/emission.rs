//! The seam between inference and the distributions of the observations.

use std::ops::Range;

use crate::forecast::family::Inputs;
use crate::math::random::Rng;

/// One regime's parameters. Only the emission model knows their layout.
pub type Theta = Vec<f64>;

/// Given a regime's θ, appends a draw of one more step, which is usually one row, to a path that starts where the
/// history ends.
pub type Generator<'a> = Box<dyn FnMut(&[f64], &mut Vec<f64>, &mut Rng) + 'a>;

/// How a regime produces rows, bound to one history and one prior. Inference sees it as a table of
/// log-likelihoods and a parameter update.
pub trait Emission: Send + Sync {
    fn rows(&self) -> usize;

    /// The number of free parameters in one regime.
    fn parameter_count(&self) -> usize;

    /// The most regimes that it may have when their number is unknown.
    fn most_regimes(&self) -> usize {
        super::MAX_REGIMES
    }

    /// Adds ln p(row | θ) for each of these rows to `sums`. A missing value adds 0.
    fn add_log_likelihoods(&self, theta: &[f64], rows: Range<usize>, sums: &mut [f64]);

    /// The parameters of highest likelihood for these rows, which may be few or none. Each row counts
    /// once, or as much as its entry in `weights`.
    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Theta;

    /// Moves θ by a Markov step that keeps its posterior given these rows; with no rows, its prior.
    fn update(&self, theta: &mut Theta, members: &[usize], rng: &mut Rng);

    /// The distribution of the next period's inputs in a regime with these parameters.
    fn next_inputs(&self, theta: &[f64]) -> Inputs;

    /// Whether [`Self::inputs_at`] is the same at every row.
    fn is_steady(&self) -> bool {
        true
    }

    /// The same at any row: one of the history, or a coming one.
    fn inputs_at(&self, theta: &[f64], _row: usize) -> Inputs {
        self.next_inputs(theta)
    }

    /// The generator of one path, whose first values have their distributions scaled by `factors`.
    fn generator<'a>(&'a self, factors: &'a [f64]) -> Generator<'a>;

    /// Whether its rows depend on earlier ones. Its generator then leaves the factors to the caller.
    fn is_autoregressive(&self) -> bool {
        false
    }

    /// A warning, if the rows are too few to carry it.
    fn shortage(&self) -> Option<String> {
        None
    }

    /// A series' rate in each slot of the season, if it has such rates.
    fn seasonal_rates(&self, _theta: &[f64], _series: usize) -> Vec<f64> {
        Vec::new()
    }

    /// A series' intercept and its coefficients on past rows, if it depends on them.
    fn regression<'a>(&self, _theta: &'a [f64], _series: usize) -> &'a [f64] {
        &[]
    }
}
