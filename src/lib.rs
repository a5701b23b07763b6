//! Regimen: a decision service for a changing world.

mod input;
mod math;
mod optimize;
mod problem;
mod simulate;
mod stage;
mod surrogate;
