//! A study's results: as JSON, as a table and as a plot.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{StudyName, Trial};
use crate::chart::{self, Line, LineChart, format_number};
use crate::math::stats::Moments;

#[derive(Serialize)]
pub struct Report {
    pub study: StudyName,
    pub streams: usize,
    pub seed: u64,
    pub cases: Vec<CaseReport>,
}

#[derive(Serialize)]
pub struct CaseReport {
    pub case: String,
    pub curve_labels: (&'static str, &'static str),
    pub methods: Vec<MethodReport>,
}

#[derive(Serialize)]
pub struct MethodReport {
    pub method: &'static str,
    pub metrics: BTreeMap<&'static str, Average>,
    pub curve: Vec<Average>,
}

/// A mean over the streams.
#[derive(Clone, Copy, Serialize)]
pub struct Average {
    pub mean: f64,
    /// Half the width of its 95% confidence interval; `None` for one stream.
    pub margin: Option<f64>,
}

impl Average {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let moments = Moments::of(values);
        let count = moments.count as f64;
        let margin = StudentsT::new(0.0, 1.0, count - 1.0)
            .ok()
            .map(|t| t.inverse_cdf(0.975) * moments.sd() / count.sqrt());
        Self { mean: moments.mean, margin }
    }
}

impl fmt::Display for Average {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", format_number(self.mean, 3))?;
        self.margin.map_or(Ok(()), |margin| write!(f, " ± {}", format_number(margin, 2)))
    }
}

impl MethodReport {
    pub(super) fn of(method: &'static str, trials: &[Trial]) -> Self {
        let metric = |(index, (name, _)): (usize, &(&'static str, f64))| {
            (*name, Average::of(trials.iter().map(|trial| trial.metrics[index].1)))
        };
        Self {
            method,
            metrics: trials[0].metrics.iter().enumerate().map(metric).collect(),
            curve: (0..trials[0].curve.len())
                .map(|step| Average::of(trials.iter().map(|trial| trial.curve[step])))
                .collect(),
        }
    }

    fn line(&self) -> Line {
        // A long curve needs no more points than the plot has pixels.
        let shown = || self.curve.iter().zip(1..).step_by(self.curve.len().div_ceil(200).max(1));
        Line {
            label: self.method.to_owned(),
            points: shown().map(|(average, step)| (f64::from(step), average.mean)).collect(),
            band: shown()
                .filter_map(|(average, _)| {
                    average.margin.map(|margin| (average.mean - margin, average.mean + margin))
                })
                .collect(),
        }
    }
}

impl Report {
    pub fn plot(&self) -> String {
        let chart = |case: &CaseReport| LineChart {
            title: case.case.clone(),
            x_label: case.curve_labels.0.to_owned(),
            y_label: case.curve_labels.1.to_owned(),
            lines: case.methods.iter().map(MethodReport::line).collect(),
        };
        chart::sheet(&self.cases.iter().map(chart).collect::<Vec<_>>()).into_string()
    }
}

/// One Markdown table for each case.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for case in &self.cases {
            let mut names: Vec<&str> =
                case.methods.iter().flat_map(|method| method.metrics.keys().copied()).collect();
            names.sort_unstable();
            names.dedup();
            let mut row = |first: &str, cell: &dyn Fn(&str) -> String| {
                writeln!(
                    f,
                    "| {first:<24} |{}",
                    names.iter().map(|name| format!(" {:>17} |", cell(name))).collect::<String>()
                )
            };
            row(&case.case, &str::to_owned)?;
            row(&"-".repeat(24), &|_| "-".repeat(17))?;
            for method in &case.methods {
                row(method.method, &|name| {
                    method.metrics.get(name).map(Average::to_string).unwrap_or_default()
                })?;
            }
            writeln!(f)?;
        }
        writeln!(f, "Means over {} streams, ± their 95% confidence intervals.", self.streams)
    }
}
