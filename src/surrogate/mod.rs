//! A stochastic-kriging Gaussian process over (decision x, input parameters λ).
//!
//! Symbols: n sites zⱼ = (xⱼ, λⱼ) with averaged outputs yⱼ and noise variances νⱼ. The covariance is
//! σ²·kₓ(x, x′)·k_λ(λ, λ′). Everything is computed in units of σ, where R = K + diag(ν)/σ² = L·Lᵀ.

mod average;
mod factor;
mod fit;
mod hyperparameters;
mod kernel;
mod noise;
mod process;

pub use average::{Average, Mixture};
pub use factor::Factor;
pub use fit::fit;
pub use hyperparameters::{Hyperparameters, Sample};
pub use kernel::{Kernel, Sites};
pub use noise::{SampleVariance, smooth_variances};
pub use process::Process;

#[cfg(test)]
pub mod tests;
