//! RSOBSO (Xia, Wang, Wang and Ng, Algorithm 1): one Gaussian process over decisions and input parameters, which every
//! stage's simulations add to.
//!
//! Symbols: Z(x, λ) is a simulator's expected output for the decision x under the input parameters λ, and the objective
//! G(x) = Σᵢ wᵢ·Z(x, λᵢ) is its average over the components of the belief. The rest are those of `surrogate`.

mod acquisition;
mod confirmation;
mod context;
mod encoding;
mod failure_model;
mod landscape;
mod memory;
mod output_model;
mod pool;
mod recipe;
mod round;
mod search;
mod surface;
mod tail;
mod working_set;

pub use memory::Memory;
pub use output_model::MOST_POINTS;
pub use search::{Registration, UNMODELLED, check_features, compare};
pub use surface::{ObjectiveSurface, Plane, RegimeChoice, Slice, SlicePoint, surface};

#[cfg(test)]
mod tests;
