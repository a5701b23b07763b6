//! `regimen backtest`

use std::{ops::ControlFlow, path::PathBuf};

use clap::builder::{BoolishValueParser, PossibleValuesParser};
use serde::Serialize;

use super::files::{self, Expected, Source, explained};
use super::reading::ReadingFlags;
use super::{Outcome, progress_bar};
use crate::backtest::{self, Baseline};

#[derive(clap::Args)]
pub struct Options {
    /// A problem's spec, as JSON
    spec: PathBuf,
    /// Its history, as a table, JSON or JSON Lines
    data: PathBuf,
    /// How many rows, or periods of a catalog, are known before the first decision
    #[arg(long, env = "REGIMEN_START", value_name = "N")]
    start: usize,
    /// Use only the first N rows
    #[arg(long, env = "REGIMEN_END", value_name = "N")]
    end: Option<usize>,
    /// For a file of many items: their groups, prices and settings
    #[arg(long, env = "REGIMEN_ITEMS", value_name = "FILE")]
    items: Option<PathBuf>,
    /// Decide and score only this item, while learning from all; may be repeated, or hold several on separate lines
    #[arg(long, env = "REGIMEN_ITEM", value_name = "NAME", value_delimiter = '\n')]
    item: Vec<String>,
    /// A table of special days, with lines such as 2024-12-25,closed
    #[arg(long, env = "REGIMEN_SPECIAL", value_name = "FILE")]
    special: Option<PathBuf>,
    /// The methods to compare with, separated by commas
    #[arg(long, env = "REGIMEN_BASELINES", value_delimiter = ',', default_value = "all", value_parser = baseline_names())]
    baselines: Vec<String>,
    /// Print JSON, with every period, in place of the table
    #[arg(long, env = "REGIMEN_JSON", value_parser = BoolishValueParser::new())]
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
    let (paths, table) = ([&*options.spec, &*options.data], options.items.as_deref());
    let reading = options.reading.options()?;
    let expected = if options.item.is_empty() { Expected::Series } else { Expected::Items };
    let source = Source::read(paths, table, &reading, expected)?;
    if let Some(end) = options.end.filter(|end| *end <= options.start) {
        return Err(format!("--end {end} must be above --start {}", options.start).into());
    }
    let special_days = files::special_days(options.special.as_deref(), &reading)?;
    let is_named = |wanted: &str| options.baselines.iter().any(|name| name == wanted);
    let plan = |usual: Vec<Baseline>| {
        let is_wanted =
            |own: &Baseline| (is_named("all") && usual.contains(own)) || is_named(own.words().0);
        backtest::Options {
            start: options.start,
            baselines: Baseline::ALL.into_iter().filter(is_wanted).collect(),
            special_days,
        }
    };
    let bar = progress_bar("steps");
    let progress = move |_, total: usize| {
        bar.set_length(total as u64);
        bar.inc(1);
        ControlFlow::Continue(())
    };
    match source {
        Source::Problem(spec, batch) => {
            let mut rows = batch.into_new_rows(&[], None).map_err(explained)?;
            rows.truncate(options.end.unwrap_or(usize::MAX));
            let report =
                backtest::run(&spec, &rows, &plan(Baseline::suited_to(&spec)), &{ progress })?;
            show(options, &report, |title| report.page(title))
        }
        Source::Catalog(spec, items) => {
            // That one takes a problem's time for each item, so it runs only if it is named.
            let usual = Baseline::suited_to(&spec.spec)
                .into_iter()
                .filter(|own| *own != Baseline::OneRegime);
            let report = backtest::catalog::run(
                spec,
                &items,
                (&plan(usual.collect()), options.end),
                &options.item,
                &{ progress },
            )?;
            show(options, &report, |title| report.page(title))
        }
    }
}

fn show(
    options: &Options,
    report: &(impl Serialize + ToString),
    page: impl Fn(&str) -> String,
) -> Outcome {
    // Neither output is lost because the other fails.
    let saved = options.report.as_ref().map_or(Ok(()), |path| {
        let title = options.data.file_name().unwrap_or_default().to_string_lossy();
        std::fs::write(path, page(&title))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))
    });
    let text = if options.json {
        serde_json::to_string_pretty(report)? + "\n"
    } else {
        report.to_string()
    };
    super::print(&text)?;
    Ok(saved?)
}
