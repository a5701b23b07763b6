//! Forecasts of many items, each of which learns from the others.
//!
//! Each item is a `series` on one `grid`. The `pool` holds what they share: the predictors' `effects`, an `index` of their common course,
//! and each group's prior. A `filter` follows one item within that, and `global` corrects it by what `examples` of all items have shown.
//! `outlook` and `report` give the result the form of a problem's.

mod coding;
mod effects;
mod examples;
mod features;
mod filter;
mod global;
mod grid;
mod index;
mod outlook;
mod pool;
mod report;
mod series;
mod shared;

pub use grid::{Census, DATES_COMPARED, Grid};
pub use outlook::Pooled;
pub use series::Series;
pub use shared::{Learnt, Shared};
