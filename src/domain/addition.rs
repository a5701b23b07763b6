//! What a batch adds to the stored rows, the state and the coming periods.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Batch, Coming, MAX_HORIZON, Observation, Rejection, Target, overlaid};

/// Room for a grid that has more slots than periods, as a shop's hours have.
const MOST_PERIODS: usize = 5 * MAX_HORIZON;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ReportedState {
    pub fields: Map<String, Value>,
    /// How many rows were stored when it was reported.
    pub observations: u64,
    pub reported_at: i64,
}

pub struct Addition {
    pub rows: Vec<Observation>,
    /// Whether no later rows are stored. A request that is repeated after later ones must not bring its state back.
    pub is_current: bool,
    /// If there are predictors: all the periods that are to come after the new rows, and whether the batch has changed them.
    pub coming: Option<Vec<Coming>>,
    pub is_coming_new: bool,
}

impl Batch {
    /// There are `count` rows, and these coming periods. See [`Self::into_new_rows`] for `stored` and `latest`.
    pub fn added_to(
        mut self,
        (stored, latest): (&[Observation], Option<i64>),
        count: u64,
        earlier: &[Coming],
    ) -> Result<Addition, Rejection> {
        let (sent, clears_coming) = (self.coming.take(), self.clears_coming);
        let is_current = self.span().is_none_or(|(_, last)| Some(last) >= latest);
        let mut rows = self.into_new_rows(stored, latest)?;
        hand_down(earlier, count, &mut rows);
        let (count, latest) =
            (count + rows.len() as u64, latest.max(rows.last().and_then(|row| row.at)));
        let coming = sent.map(|sent| {
            let (kept, sent) = (
                if clears_coming { &[] } else { earlier },
                if is_current { sent } else { Vec::new() },
            );
            merged(kept, sent, count, latest)
        });
        let is_coming_new =
            coming.as_ref().is_some_and(|own| *own != merged(earlier, Vec::new(), count, latest));
        Ok(Addition { rows, is_current, coming, is_coming_new })
    }
}

/// Gives new rows, from this position on, the predictors that they lack and that were sent ahead.
fn hand_down(coming: &[Coming], first: u64, rows: &mut [Observation]) {
    let by_period: BTreeMap<Target, &Coming> = coming.iter().map(|own| (own.period, own)).collect();
    for (position, row) in (first..).zip(rows) {
        let dated = row.at.and_then(|at| by_period.get(&Target::Date(at)));
        if let Some(ahead) = dated.or(by_period.get(&Target::Position(position))) {
            row.predictors = overlaid(&row.predictors, &ahead.predictors);
        }
    }
}

/// The periods that are still to come after `count` rows up to the date `latest`. Each that is `sent` replaces its earlier values.
fn merged(
    earlier: &[Coming],
    sent: Vec<Observation>,
    count: u64,
    latest: Option<i64>,
) -> Vec<Coming> {
    let placed = (count..).zip(sent).map(|(position, row)| Coming {
        period: row.at.map_or(Target::Position(position), Target::Date),
        offset: row.offset,
        predictors: row.predictors,
    });
    let by_period: BTreeMap<Target, Coming> =
        earlier.iter().cloned().chain(placed).map(|own| (own.period, own)).collect();
    by_period.into_values().filter(|own| own.is_after(count, latest)).take(MOST_PERIODS).collect()
}
