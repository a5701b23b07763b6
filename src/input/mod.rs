mod law;
pub use law::{Inputs, Law};
