//! RSOBSO (Xia, Wang, Wang and Ng, Algorithm 1): one Gaussian process over decisions and input
//! parameters, which every stage's simulations add to.

mod acquisition;
mod encoding;
mod hazard;
mod landscape;
mod memory;
mod pool;
mod round;
mod search;
mod setting;
mod style;
mod survey;
mod tail;
mod view;
mod working_set;

pub use memory::Memory;
pub use search::{Search, compare};
pub use survey::{Plane, RegimeChoice, Slice, Survey, survey};

#[cfg(test)]
mod tests;
