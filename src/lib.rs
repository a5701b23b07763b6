//! Regimen: a decision service for a changing world.
//!
//! The product is the `regimen` command and its HTTP API, so this library exports only the command's entry point.
//! `docs/architecture.md` describes the modules.

mod access;
mod backtest;
mod chart;
mod cli;
mod housekeeping;
mod http;
mod ingest;
mod input;
mod math;
mod metrics;
mod optimize;
mod problem;
mod service;
mod simulate;
mod stage;
mod store;
mod study;
mod surrogate;
mod worker;

pub use cli::run;
