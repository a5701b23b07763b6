//! The papers' experiments, run through the same stage code as the service.
//!
//! A study is a list of cases. A case runs each of its methods on the same random streams, and gives a trial
//! for each: the trial's metrics, and a curve over time.

mod catalog;
mod clinical;
mod data;
mod methods;
mod portfolio;
mod rack;
mod regime_count;
mod report;
mod sales;
mod switching;

use std::path::PathBuf;

pub use catalog::StudyName;
use rayon::prelude::*;
pub use report::Report;

use crate::math::random::derive_seed;

pub struct Options {
    pub streams: usize,
    pub seed: u64,
    /// The folder of real data, for the studies that need it.
    pub data: Option<PathBuf>,
    /// The cases and the methods to run; all of them if empty.
    pub cases: Vec<String>,
    pub methods: Vec<String>,
}

/// One method's result on one stream.
struct Trial {
    metrics: Vec<(&'static str, f64)>,
    curve: Vec<f64>,
}

/// Which random stream a trial runs on. Every method gets the same ones.
#[derive(Clone, Copy)]
struct StreamId {
    index: usize,
    seed: u64,
}

trait Case: Sync {
    fn name(&self) -> &str;

    fn methods(&self) -> Vec<&'static str>;

    /// The labels of the curve's two axes.
    fn curve_labels(&self) -> (&'static str, &'static str);

    fn run(&self, method: &str, stream: StreamId) -> Result<Trial, String>;
}

/// Runs a study on all cores. `progress` hears of each finished trial, with the number of all trials.
pub fn run(
    name: StudyName,
    options: &Options,
    progress: &(dyn Fn(usize) + Sync),
) -> Result<Report, String> {
    let mut cases = catalog::cases(name, options.data.as_deref())?;
    require_known("case", &options.cases, cases.iter().map(|case| case.name()).collect())?;
    require_known(
        "method",
        &options.methods,
        cases.iter().flat_map(|case| case.methods()).collect(),
    )?;
    let is_wanted = |wanted: &[String], name: &str| {
        wanted.is_empty() || wanted.iter().any(|wanted| wanted == name)
    };
    cases.retain(|case| is_wanted(&options.cases, case.name()));
    let methods_of = |case: &dyn Case| {
        case.methods()
            .into_iter()
            .filter(|method| is_wanted(&options.methods, method))
            .collect::<Vec<_>>()
    };
    let total =
        options.streams * cases.iter().map(|case| methods_of(case.as_ref()).len()).sum::<usize>();

    let run_method = |case: &dyn Case, method: &'static str| {
        let run_stream = |index: usize| {
            let trial = case
                .run(method, StreamId { index, seed: derive_seed(&[options.seed, index as u64]) });
            progress(total);
            trial.map_err(|error| format!("{}, {method}, stream {index}: {error}", case.name()))
        };
        Ok(report::MethodReport::of(
            method,
            &(0..options.streams).into_par_iter().map(run_stream).collect::<Result<Vec<_>, _>>()?,
        ))
    };
    let run_case = |case: &dyn Case| {
        let methods = methods_of(case)
            .into_par_iter()
            .map(|method| run_method(case, method))
            .collect::<Result<_, String>>()?;
        Ok(report::CaseReport {
            case: case.name().to_owned(),
            curve_labels: case.curve_labels(),
            methods,
        })
    };
    let cases = cases.iter().map(|case| run_case(case.as_ref())).collect::<Result<_, String>>()?;
    Ok(Report { study: name, streams: options.streams, seed: options.seed, cases })
}

fn require_known(what: &str, wanted: &[String], mut known: Vec<&str>) -> Result<(), String> {
    known.sort_unstable();
    known.dedup();
    match wanted.iter().find(|name| !known.contains(&name.as_str())) {
        Some(name) => {
            Err(format!("this study has no {what} `{name}`; it has {}", known.join(", ")))
        }
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests;
