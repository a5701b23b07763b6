//! One predictor's values, with its gaps filled, and what its user should know of them.

use std::collections::BTreeMap;

use super::context::{Labels, Values};
use crate::domain::Known;
use crate::domain::text::excerpt;
use crate::math::order::sort_by_number;
use crate::math::stats::{autocorrelation, extent, quantile};

/// Rarer labels than the first so many count as the usual one.
const MOST_LABELS: usize = 200;

/// Whether a predictor with so many numbers and words holds labels. A single number among words, such as a 0 for no promotion, is
/// one more label.
pub fn holds_labels(numbers: usize, words: usize, numbers_vary: bool) -> bool {
    words > 0 && (numbers <= 4 * words || !numbers_vary)
}

/// A predictor as it was sent.
pub struct Sent<'a> {
    pub name: &'a str,
    /// For each period of the history, and each coming one.
    pub values: Vec<Option<&'a Known>>,
    /// For each period of the history, whether it has a row with a value.
    pub is_observed: &'a [bool],
    /// How many coming periods the decision looks at.
    pub reach: usize,
}

impl Sent<'_> {
    pub fn read(&self, warnings: &mut Vec<String>) -> Values {
        let past = self.is_observed.len();
        let seen =
            || self.values.iter().zip(self.is_observed).filter(|pair| *pair.1).map(|pair| *pair.0);
        let numbers: Vec<f64> = seen().filter_map(|value| value?.number()).collect();
        let (given, rows) = (seen().flatten().count(), seen().count());
        let mut warn =
            |text: String| warnings.push(format!("the predictor `{}` {text}", self.name));
        let first = seen().flatten().next();
        let is_one_event = first.is_some_and(|value| value.number().is_none()) && 2 * given < rows;
        if seen().flatten().all(|value| Some(value) == first) && !is_one_event {
            warn(match first {
                Some(value) => format!(
                    "is {value} in every row, so its effect is unknown, and is taken for none"
                ),
                None => "has no value in any row, so it is not used".to_owned(),
            });
            return Values::Numbers(vec![0.0; self.values.len()]);
        }
        let numbers_vary = numbers.iter().any(|own| *own != numbers[0]);
        let is_numeric = !holds_labels(numbers.len(), given - numbers.len(), numbers_vary);
        let is_usable = |value: &Option<&Known>| {
            value.is_some_and(|value| !is_numeric || value.number().is_some())
        };
        let lacking = seen().filter(|value| !is_usable(value)).count();
        // Events have labels, and ordinary days none.
        let marks_events = !is_numeric && 2 * lacking > rows;
        if lacking > 0 && !marks_events {
            let what = if is_numeric { "number" } else { "value" };
            warn(format!(
                "has no {what} in {lacking} of {rows} rows, where a usual one is assumed"
            ));
        }
        let coming = &self.values[past..][..self.reach];
        match coming.iter().filter(|value| !is_usable(value)).count() {
            count if count == 0 || marks_events => {}
            _ if self.reach == 1 => warn(
                "has no value for the next period, so a usual one is assumed; send it to `coming`"
                    .to_owned(),
            ),
            count => warn(format!(
                "has no value for {count} of the next {} periods, so a usual one is assumed; send them to `coming`",
                self.reach
            )),
        }
        if is_numeric {
            let (low, high) = extent(numbers.iter().copied());
            let is_far = |value: &f64| (value - value.clamp(low, high)).abs() > 0.1 * (high - low);
            if let Some(value) =
                coming.iter().filter_map(|value| value.as_ref()?.number()).find(is_far)
            {
                warn(format!(
                    "will be {value}, and has only been seen from {low} to {high}, so its effect there is a guess"
                ));
            }
            return Values::Numbers(self.filled(numbers));
        }
        let mut counts = BTreeMap::new();
        seen().flatten().for_each(|value| *counts.entry(value.label()).or_insert(0.0) += 1.0);
        if let Some(label) = coming
            .iter()
            .flatten()
            .map(|value| value.label())
            .find(|label| !counts.contains_key(label))
        {
            warn(format!(
                "will be `{}`, which no row has had, so it is taken for the usual value",
                excerpt(&label)
            ));
        }
        let mut counts: Vec<(String, f64)> = counts.into_iter().collect();
        sort_by_number(&mut counts, |(_, count)| -count);
        let usual = usize::from(!marks_events);
        let names: Vec<String> =
            counts.into_iter().skip(usual).take(MOST_LABELS).map(|(name, _)| name).collect();
        let code = |value: &Option<&Known>| {
            value.map(Known::label).and_then(|label| names.iter().position(|name| *name == label))
        };
        Values::Labels(Labels { codes: self.values.iter().map(code).collect(), names })
    }

    /// In a gap, a number returns from its last value to its median as quickly as it usually does. A flag does so at once.
    fn filled(&self, mut seen: Vec<f64>) -> Vec<f64> {
        let (low, high) = extent(seen.iter().copied());
        let is_flag = seen.iter().all(|value| [low, high].contains(value));
        let persistence = if is_flag { 0.0 } else { autocorrelation(&seen, 1).max(0.0) };
        let usual = quantile(&mut seen, 0.5);
        let mut last = usual;
        let next = |value: &Option<&Known>| {
            last = value.and_then(Known::number).unwrap_or(usual + persistence * (last - usual));
            last
        };
        self.values.iter().map(next).collect()
    }
}
