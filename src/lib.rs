//! Regimen: a decision service for a changing world.
//!
//! The product is the `regimen` command and its HTTP API, so this library exports only the command's entry point.
//! `docs/architecture.md` describes the modules, and the order in which they may import each other.

mod backtest;
mod catalog;
mod chart;
mod cli;
mod domain;
mod forecast;
mod http;
mod ingest;
mod jobs;
mod math;
mod metrics;
mod optimize;
mod scheduler;
mod service;
mod simulate;
mod spec;
mod stage;
mod store;
mod study;
mod surrogate;

pub use cli::run;
