//! RSOBSO (Xia, Wang, Wang and Ng, Algorithm 1): one Gaussian process over decisions and input
//! parameters, which every stage's simulations add to.

mod acquisition;
mod encoding;
mod hazard;
mod memory;
mod pool;
mod search;
mod style;
mod view;
mod working_set;

pub use memory::Memory;
pub use search::Search;

#[cfg(test)]
mod tests;
