//! `regimen study`

use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use indicatif::{ProgressBar, ProgressStyle};

use super::Outcome;
use crate::study::{self, StudyName};

#[derive(clap::Args)]
pub struct Options {
    name: StudyName,
    /// Random streams for each case
    #[arg(long, env = "REGIMEN_STREAMS", default_value_t = 30, value_parser = clap::value_parser!(u16).range(1..))]
    streams: u16,
    /// Chooses the streams
    #[arg(long, env = "REGIMEN_SEED", default_value_t = 1)]
    seed: u64,
    /// The folder of real data, for the studies that need it
    #[arg(long, env = "REGIMEN_DATA")]
    data: Option<PathBuf>,
    /// Run only these cases, separated by commas
    #[arg(long, env = "REGIMEN_CASES", value_delimiter = ',')]
    cases: Vec<String>,
    /// Run only these methods, separated by commas
    #[arg(long, env = "REGIMEN_METHODS", value_delimiter = ',')]
    methods: Vec<String>,
    /// Print JSON in place of tables
    #[arg(long, env = "REGIMEN_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
    /// Write an SVG plot to this file
    #[arg(long, env = "REGIMEN_PLOT")]
    plot: Option<PathBuf>,
}

pub fn run(Options { name, streams, seed, data, cases, methods, json, plot }: Options) -> Outcome {
    let bar = ProgressBar::no_length()
        .with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} trials, {eta} left")?);
    let report = study::run(
        name,
        &study::Options { streams: streams.into(), seed, data, cases, methods },
        &|total| {
            bar.set_length(total as u64);
            bar.inc(1);
        },
    );
    bar.finish_and_clear();
    let report = report?;
    let text =
        if json { serde_json::to_string_pretty(&report)? + "\n" } else { report.to_string() };
    std::io::Write::write_all(&mut std::io::stdout(), text.as_bytes())?;
    if let Some(path) = plot {
        std::fs::write(&path, report.plot())
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    Ok(())
}
