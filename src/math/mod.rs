//! Numerical tools that know nothing of the problem domain.

pub mod boosting;
pub mod digits;
pub mod interrupt;
pub mod minimize;
pub mod normal;
pub mod nuts;
pub mod order;
pub mod product;
pub mod random;
pub mod simd;
pub mod stats;
pub mod symmetric;
