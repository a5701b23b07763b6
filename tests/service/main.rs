//! The real binary, driven over HTTP, with a real database file.

mod access;
mod backtest;
mod backup;
mod bad_input;
mod censoring;
mod cli;
mod corrections;
mod crashes;
mod dashboard;
mod decisions;
mod durability;
mod evaluations;
mod events;
mod formats;
mod harness;
mod idempotency;
mod jobs;
mod limits;
mod models;
mod monitoring;
mod observations;
mod paths;
mod problems;
mod readme;
mod real_data;
mod simulator;
mod slow_stages;
mod special_days;
mod state;
mod stream;
mod tables;
#[cfg(unix)]
mod worker;
