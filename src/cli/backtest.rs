//! `regimen backtest`

use std::{
    io::Write,
    ops::ControlFlow,
    path::{Path, PathBuf},
};

use clap::builder::PossibleValuesParser;
use indicatif::{ProgressBar, ProgressStyle};

use super::Outcome;
use super::reading::ReadingFlags;
use crate::backtest::Baseline;
use crate::domain::{Fault, Observation, Rejection, SpecialDay};
use crate::ingest::Format;
use crate::spec::Spec;
use crate::{backtest, ingest};

#[derive(clap::Args)]
pub struct Options {
    /// A problem's spec, as JSON
    spec: PathBuf,
    /// Its history, as a table, JSON or JSON Lines
    data: PathBuf,
    /// How many rows are known before the first decision
    #[arg(long, env = "REGIMEN_START", value_name = "N")]
    start: usize,
    /// Use only the first N rows
    #[arg(long, env = "REGIMEN_END", value_name = "N")]
    end: Option<usize>,
    /// A table of special days, with lines such as 2024-12-25,closed
    #[arg(long, env = "REGIMEN_SPECIAL", value_name = "FILE")]
    special: Option<PathBuf>,
    /// The methods to compare with, separated by commas
    #[arg(long, env = "REGIMEN_BASELINES", value_delimiter = ',', default_value = "all", value_parser = baseline_names())]
    baselines: Vec<String>,
    /// Print JSON, with every period, in place of the table
    #[arg(long, env = "REGIMEN_JSON")]
    json: bool,
    /// Write an HTML report with plots to this file
    #[arg(long, env = "REGIMEN_REPORT", value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadingFlags,
}

fn baseline_names() -> PossibleValuesParser {
    PossibleValuesParser::new(
        ["all", "none"].into_iter().chain(Baseline::ALL.map(|baseline| baseline.words().0)),
    )
}

pub fn run(options: &Options) -> Outcome {
    let spec = load(&options.spec, read_spec)?;
    let mut rows = load(&options.data, |body| read_rows(&spec, options, body))?;
    if let Some(end) = options.end {
        if end <= options.start {
            return Err(format!("--end {end} must be above --start {}", options.start).into());
        }
        rows.truncate(end);
    }
    let special_days = options
        .special
        .as_ref()
        .map(|path| load(path, |body| read_special_days(path, options, body)));
    let is_named = |wanted: &str| options.baselines.iter().any(|name| name == wanted);
    let suited = if is_named("all") { Baseline::suited_to(&spec) } else { Vec::new() };
    let is_wanted = |baseline: &Baseline| suited.contains(baseline) || is_named(baseline.words().0);
    let plan = backtest::Options {
        start: options.start,
        baselines: Baseline::ALL.into_iter().filter(is_wanted).collect(),
        special_days: special_days.transpose()?.unwrap_or_default(),
    };

    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} decisions, {elapsed}")?);
    let report = backtest::run(&spec, &rows, &plan, &|_, total| {
        bar.set_length(total as u64);
        bar.inc(1);
        ControlFlow::Continue(())
    });
    bar.finish_and_clear();
    let report = report?;

    // Neither output is lost because the other fails.
    let saved = options.report.as_ref().map_or(Ok(()), |path| {
        let title = options.data.file_name().unwrap_or_default().to_string_lossy();
        std::fs::write(path, report.page(&title))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))
    });
    let text = if options.json {
        serde_json::to_string_pretty(&report)? + "\n"
    } else {
        report.to_string()
    };
    std::io::stdout().write_all(text.as_bytes())?;
    Ok(saved?)
}

/// Reads a file, and names it in any error.
fn load<T>(path: &Path, read: impl FnOnce(&[u8]) -> Result<T, String>) -> Result<T, String> {
    let body =
        std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    read(&body).map_err(|reason| format!("{}: {reason}", path.display()))
}

fn read_spec(body: &[u8]) -> Result<Spec, String> {
    let document = serde_json::from_slice(&ingest::json_bytes(body))
        .map_err(|error| format!("the spec is not valid JSON: {error}"))?;
    Spec::parse(&document).map_err(|errors| listed(errors.into_iter().map(Fault::from)))
}

fn read_rows(spec: &Spec, options: &Options, body: &[u8]) -> Result<Vec<Observation>, String> {
    let extension = options.data.extension().unwrap_or_default().to_ascii_lowercase();
    let is_lines = extension == "jsonl" || extension == "ndjson";
    let content_type = if is_lines { "application/jsonl" } else { "" };
    let format = Format::of(content_type, body).ok_or("its format is not known")?;
    let now = chrono::Utc::now().timestamp_millis();
    let upload = ingest::read_with(spec, format, body, &options.reading.options()?, now);
    if let Some(reading) = upload.as_ref().ok().and_then(|upload| upload.reading.as_ref()) {
        eprintln!("{}: {reading}", options.data.display());
    }
    upload.and_then(|upload| upload.batch.into_new_rows(&[], None)).map_err(explained)
}

fn read_special_days(
    path: &Path,
    options: &Options,
    body: &[u8],
) -> Result<Vec<SpecialDay>, String> {
    let (conventions, now) =
        (options.reading.options()?.conventions(), chrono::Utc::now().timestamp_millis());
    let (days, reading) = ingest::special_days::read(body, &conventions, now).map_err(explained)?;
    eprintln!("{}: {reading}", path.display());
    Ok(days)
}

fn explained(rejection: Rejection) -> String {
    match rejection {
        Rejection::Unreadable(reason) => reason,
        Rejection::Invalid(faults) | Rejection::Conflicting(faults) => listed(faults.into_iter()),
    }
}

fn listed(faults: impl Iterator<Item = Fault>) -> String {
    faults.map(|fault| fault.to_string()).collect::<Vec<_>>().join("\n  ")
}
