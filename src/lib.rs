//! Regimen: a decision service for a changing world.

mod input;
mod math;
mod problem;
mod simulate;
