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

/// The leader first, and then the heaviest.
pub fn candidates(ensemble: &Ensemble) -> Vec<CandidateReport> {
    let best = ensemble.members.iter().map(|member| member.score).fold(f64::MIN, f64::max);
    let report = |member: &Member| {
        let Description { text, season } = member.forecaster.describe();
        CandidateReport {
            description: text,
            weight: member.weight,
            score_behind: best - member.score,
            season,
        }
    };
    let (mut members, leader): (Vec<&Member>, _) =
        (ensemble.members.iter().collect(), ensemble.leader());
    sort_by_number(&mut members, |member| {
        if std::ptr::eq(*member, leader) { f64::MIN } else { -member.score }
    });
    members.into_iter().map(report).collect()
}

pub fn choice(candidates: &[CandidateReport], regimes: usize, is_auto: bool) -> String {
    let regimes = if regimes == 1 { "one regime".to_owned() } else { format!("{regimes} regimes") };
    let chosen = format!("The model is {}, in {regimes}.", candidates[0].description);
    let Some(rival) = candidates.get(1) else {
        let reason = if is_auto {
            "The rows show no sign of regimes."
        } else {
            "The spec leaves no other to try."
        };
        return format!("{chosen} {reason}");
    };
    if candidates[0].score_behind > 0.0 {
        let share = (100.0 * (1.0 - candidates[0].weight)).round();
        return format!(
            "{chosen} Models with regimes get {share}% of the weight, but the rows do not tell their regimes apart, so none are shown."
        );
    }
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
