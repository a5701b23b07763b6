//! The forecasters. Each kind is a file or folder here, and is listed once, in [`KINDS`].

mod forecaster;
pub(super) mod markov;
mod regression;

pub use forecaster::{
    Candidates, Description, Evidence, Findings, Forecaster, Past, Predictive, RegimeFindings,
};
pub use regression::QUANTILES;

/// For each kind, the function that proposes its candidates.
const KINDS: &[for<'a> fn(Evidence<'a>) -> Candidates<'a>] =
    &[regression::candidates, markov::candidates];

/// Every forecaster that may explain these periods, not yet fitted.
pub fn candidates(evidence: Evidence<'_>) -> Candidates<'_> {
    KINDS.iter().flat_map(|propose| propose(evidence)).collect()
}
