//! The real binary, driven over HTTP, with a real database file.

mod bad_input;
mod cli;
mod decisions;
mod durability;
mod harness;
mod observations;
mod problems;
mod readme;
mod real_data;
