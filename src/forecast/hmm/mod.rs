//! Inference for hidden Markov models. It knows the rows only through an [`emission::Emission`].
//!
//! Symbols: T rows, K regimes, θₖ the emission parameters of regime k, and A the K × K transition matrix, stored row by
//! row, with the stationary distribution π.

pub mod chain;
pub mod emission;
pub mod filter;
mod labels;
pub mod mle;
pub mod posterior;
pub mod regime_count;
mod start;
pub mod switching;
pub mod transitions;

/// A sweep costs T·K², and no history that fits the window tells more regimes apart.
pub const MAX_REGIMES: usize = 16;
