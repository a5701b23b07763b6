//! Dynamic regression of one series on its calendar and its predictors.
//!
//! A value has the mean μ = link⁻¹(η), where η is the sum of a level that drifts, and of effects. `terms` lists the effects that a
//! series may have, `relevance` says how large each may be, `filter` learns them period by period, and `blend` weighs filters of
//! several paces. `noise` and `shape` give the scatter around μ, and `outlook` the coming periods.
//!
//! `warm` carries a fit from one stage to the next.

mod blend;
mod closures;
mod design;
mod filter;
mod fits;
mod level;
mod link;
mod noise;
mod outlook;
mod relevance;
mod series;
mod shape;
mod special;
mod standouts;
mod state;
mod terms;
mod warm;
mod weights;
mod worth;

pub use blend::Blend;
pub use design::Role;
pub use fits::{Fits, fit_alone};
pub use level::LocalLevel;
pub use link::Link;
pub use outlook::{Course, Outlook};
pub use shape::{Expected, SHAPES, Scatter, ShapeWeights, fit_shapes};
pub use standouts::robust_sd;
pub use warm::Warm;

#[cfg(test)]
mod tests;
