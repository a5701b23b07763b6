//! The choice among the candidate models, in plain words.

use serde::Serialize;
use utoipa::ToSchema;

use super::candidate::{Candidate, Form};
use super::model::Part;
use super::periods::Periods;
use crate::problem::{FamilyName, InputSpec};

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct CandidateReport {
    pub description: String,
    /// Its share of the belief.
    pub weight: f64,
    /// How far its recent out-of-sample log score is behind the best candidate's.
    pub score_behind: f64,
    /// The rows in the season that it uses, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub season: Option<usize>,
}

/// The heaviest first.
pub fn candidates(
    spec: &InputSpec,
    periods: &Periods,
    candidates: &[Candidate],
    parts: &[Part],
) -> Vec<CandidateReport> {
    let report = |(index, candidate): (usize, &Candidate)| {
        let season = match candidate.form.drifts {
            true => periods.smoothed(spec).1.iter().map(|smoothing| smoothing.season()).max(),
            false => Some(spec.longest_season()).filter(|_| !spec.has_auto_family()),
        };
        let season = season.filter(|length| *length > 1);
        CandidateReport {
            description: describe(&candidate.form, season),
            weight: parts.iter().find(|part| part.index == index).map_or(0.0, |part| part.weight),
            score_behind: candidates[parts[0].index].score - candidate.score,
            season,
        }
    };
    let mut reports: Vec<CandidateReport> = candidates.iter().enumerate().map(report).collect();
    reports.sort_by(|a, b| a.score_behind.total_cmp(&b.score_behind));
    reports
}

fn describe(form: &Form, season: Option<usize>) -> String {
    let name = |family: &FamilyName| match family {
        FamilyName::Poisson => "Poisson counts",
        FamilyName::NegativeBinomial => "negative binomial counts",
        FamilyName::Exponential => "exponential amounts",
        FamilyName::Gamma => "gamma amounts",
        FamilyName::Lognormal => "lognormal amounts",
        FamilyName::Normal | FamilyName::Auto => "normal values",
        FamilyName::Var => "a vector autoregression",
    };
    let mut names: Vec<&str> = form.families.iter().map(name).collect();
    names.sort_unstable();
    names.dedup();
    let season =
        season.map_or("no season".to_owned(), |length| format!("a season of {length} rows"));
    if form.drifts {
        format!("a drifting level with {season}")
    } else {
        format!("{} at a steady level, with {season}", names.join(" and "))
    }
}

pub fn choice(candidates: &[CandidateReport], regimes: usize) -> String {
    let regimes = if regimes == 1 { "one regime".to_owned() } else { format!("{regimes} regimes") };
    let chosen = format!("The model is {}, in {regimes}.", candidates[0].description);
    let Some(rival) = candidates.get(1) else {
        return format!("{chosen} The spec names the family, so no other was tried.");
    };
    let reason = format!(
        "Of {} candidates, it best predicted the recent rows before seeing them",
        candidates.len()
    );
    match (100.0 * rival.weight).round() {
        0.0 => format!("{chosen} {reason}, well ahead of {}.", rival.description),
        share => format!(
            "{chosen} {reason}. The next best, {}, is close enough to get {share}% of the weight.",
            rival.description
        ),
    }
}
