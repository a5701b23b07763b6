//! The search for many variables: local models in a trust region that lasts from stage to stage.
//!
//! A stage is a few rounds of calls. Each round fits `model`s to the calls near the `region`'s centre, moves the centre, and spends its calls
//! on `probes` around it. Calls come in blocks that share their random numbers, so that small differences show. The last calls of a
//! stage are fresh: in `confirmation` they compare the new centre with the decision in use, and price the one that is served.
//!
//! Symbols: u is a decision's offset from the centre, in radii, and z the offset of a call's inputs from today's.

mod confirmation;
mod context;
mod kernel;
mod landscape;
mod memory;
mod method;
mod model;
mod opening;
mod probes;
mod region;
mod sample;
mod scenario;
mod search;
mod sites;
mod step;
mod verdict;
mod weights;

pub use memory::Memory;
pub use method::Registration;
pub use search::{Strategy, compare};

#[cfg(test)]
mod tests;
