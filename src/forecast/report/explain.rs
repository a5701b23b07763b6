//! The choice among the candidate models, in plain words.

use crate::math::order::sort_by_number;
use serde::Serialize;
use utoipa::ToSchema;

use crate::forecast::ensemble::{Ensemble, Member};
use crate::forecast::models::Description;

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
pub fn candidates(ensemble: &Ensemble) -> Vec<CandidateReport> {
    let best = ensemble.leader().score;
    let report = |member: &Member| {
        let Description { text, season } = member.forecaster.describe();
        CandidateReport {
            description: text,
            weight: member.weight,
            score_behind: best - member.score,
            season,
        }
    };
    let mut reports: Vec<CandidateReport> = ensemble.members.iter().map(report).collect();
    sort_by_number(&mut reports, |report| report.score_behind);
    reports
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
