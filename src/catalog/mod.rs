//! Many items under one spec. A `round` learns from all of them and then runs a stage for each, which gives its `order`.

mod change;
mod export;
mod item;
mod limit;
mod lookalike;
mod order;
mod round;
pub mod shard;
mod spec;

pub use change::{ItemChange, STATE_FIELDS};
pub use export::to_csv;
pub use item::{Item, Terms, check_name};
pub use limit::Limit;
pub use order::{Attention, Line, Order, Totals};
pub use round::{Items, Round};
pub use spec::CatalogSpec;

#[cfg(test)]
mod tests;
