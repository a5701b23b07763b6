//! The command line. Results go to standard output, logs to standard error.

mod backtest;
mod backup;
mod decide;
mod demo;
mod demo_shop;
mod files;
mod healthcheck;
mod init;
mod logs;
mod reading;
mod serve;
mod signal;
mod study;
mod tls;
mod token;
mod worker;

use std::{
    error::Error,
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
};

use clap::{Parser, Subcommand};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const DEFAULT_LISTEN: &str = "127.0.0.1:8080";

type Outcome = Result<(), Box<dyn Error>>;

fn print(text: &str) -> Outcome {
    match io::stdout().write_all(text.as_bytes()) {
        // As under `| head`.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => Ok(outcome?),
    }
}

#[derive(Parser)]
#[command(version, about)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// What to log: error, warn, info, debug, or a filter such as regimen=debug
    #[arg(long, global = true, env = "REGIMEN_LOG", default_value = "info", display_order = 100)]
    log: String,
    /// How to log; json also has a line for each request
    #[arg(
        long,
        global = true,
        env = "REGIMEN_LOG_FORMAT",
        default_value = "text",
        display_order = 101
    )]
    log_format: LogFormat,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(clap::Args)]
struct Database {
    /// The SQLite file
    #[arg(long, global = true, env = "REGIMEN_DB", default_value = "regimen.db")]
    db: PathBuf,
}

#[derive(Subcommand)]
enum Command {
    /// Look at a file of past data, and print a first spec for it
    Init(Box<init::Options>),
    /// Decide from a file, with no service
    Decide(Box<decide::Options>),
    /// Run the service
    Serve(Box<serve::Options>),
    /// Run your own simulator for a service
    Worker(worker::Options),
    /// Replay a file of past data, and compare the cost with that of simpler methods
    Backtest(Box<backtest::Options>),
    /// Repeat one of the papers' experiments
    Study(study::Options),
    /// Make, list and revoke tokens
    Token(token::Options),
    /// Copy the database, also while it is served
    Backup(backup::Backup),
    /// Put a backup in the database's place, while the service is stopped
    Restore(backup::Restore),
    /// Exit with 0 if a running service is ready, and with 1 if not
    Healthcheck(healthcheck::Options),
}

/// Runs the `regimen` command with the process's arguments.
pub fn run() -> ExitCode {
    let cli = Cli::parse();
    let is_json = cli.log_format == LogFormat::Json;
    logs::start(&cli.log, is_json);
    let outcome = match cli.command {
        Command::Init(options) => init::run(&options),
        Command::Decide(options) => decide::run(&options),
        Command::Serve(options) => serve::run(*options, is_json),
        Command::Token(options) => block_on(token::run(options)),
        Command::Backup(options) => block_on(backup::backup(options)),
        Command::Restore(options) => block_on(backup::restore(options)),
        Command::Worker(options) => worker::run(options),
        Command::Backtest(options) => backtest::run(&options),
        Command::Study(options) => study::run(options),
        Command::Healthcheck(options) => healthcheck::run(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if is_json {
                tracing::error!("{error}");
            } else {
                eprintln!("error: {error}");
            }
            ExitCode::FAILURE
        }
    }
}

/// On standard error, if that is a terminal. It goes when it is dropped.
fn progress_bar(things: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!(
        "{{wide_bar}} {{pos}}/{{len}} {things}, {{elapsed}}"
    ));
    ProgressBar::no_length()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear)
}

fn block_on(work: impl Future<Output = Outcome>) -> Outcome {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}
