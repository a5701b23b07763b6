//! The command line. Results go to standard output, logs to standard error.

mod backtest;
mod demo;
mod healthcheck;
mod reading;
mod serve;
mod signal;
mod study;
mod worker;

use std::{
    error::Error,
    io::{IsTerminal, stderr},
    process::ExitCode,
};

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

const DEFAULT_LISTEN: &str = "127.0.0.1:8080";

type Outcome = Result<(), Box<dyn Error>>;

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// What to log: error, warn, info, debug, or a filter such as regimen=debug
    #[arg(long, global = true, env = "REGIMEN_LOG", default_value = "info", display_order = 100)]
    log: String,
}

#[derive(Subcommand)]
enum Command {
    /// Run the service and its background worker
    Serve(serve::Options),
    /// Run your own simulator for a service
    Worker(worker::Options),
    /// Replay a file of past data, and compare the cost with that of simpler methods
    Backtest(Box<backtest::Options>),
    /// Repeat one of the papers' experiments
    Study(study::Options),
    /// Exit with 0 if a running service is ready, and with 1 if not
    Healthcheck(healthcheck::Options),
}

/// Runs the `regimen` command with the process's arguments.
pub fn run() -> ExitCode {
    let cli = Cli::parse();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(cli.log))
        .with_writer(stderr)
        .with_ansi(stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let outcome = match cli.command {
        Command::Serve(options) => serve::run(options),
        Command::Worker(options) => worker::run(options),
        Command::Backtest(options) => backtest::run(&options),
        Command::Study(options) => study::run(options),
        Command::Healthcheck(options) => healthcheck::run(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
