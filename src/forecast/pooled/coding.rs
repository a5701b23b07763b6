//! What kind of thing each predictor is, judged over all items.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::domain::Known;
use crate::forecast::data::holds_labels;
use crate::math::order::sort_by_number;

/// Rarer labels count as the usual one.
const MOST_LABELS: usize = 24;
const MOST_COUNTED: usize = 2000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Coding {
    Number,
    /// It has at most two values.
    Flag,
    /// It acts by its ratio to the item's usual value, as a price does.
    Positive,
    /// These have the codes from 1 on. The usual label has 0.
    Labels(Vec<String>),
}

/// One predictor's values.
#[derive(Clone, Default)]
pub struct Count {
    rows: usize,
    numbers: usize,
    /// The first three distinct ones, each with its count.
    distinct: Vec<(f64, usize)>,
    has_non_positive: bool,
    labels: BTreeMap<String, usize>,
    words: usize,
}

impl Count {
    pub fn add(&mut self, value: Option<&Known>) {
        self.rows += 1;
        match value {
            Some(Known::Number(number)) => {
                self.numbers += 1;
                self.has_non_positive |= *number <= 0.0;
                match self.distinct.iter().position(|own| own.0 == *number) {
                    Some(place) => self.distinct[place].1 += 1,
                    None if self.distinct.len() < 3 => self.distinct.push((*number, 1)),
                    None => {}
                }
            }
            Some(label) => {
                self.words += 1;
                let label = label.label();
                if self.labels.len() < MOST_COUNTED || self.labels.contains_key(&label) {
                    *self.labels.entry(label).or_default() += 1;
                }
            }
            None => {}
        }
    }

    fn has_labels(&self) -> bool {
        holds_labels(self.numbers, self.words, self.distinct.len() > 1)
    }

    /// How many words stand among numbers, and so are not used.
    pub fn stray_words(&self) -> usize {
        if self.has_labels() { 0 } else { self.words }
    }

    /// Whether most rows have no label, so that the others mark events.
    pub fn marks_events(&self) -> bool {
        self.has_labels() && 2 * (self.words + self.numbers) < self.rows
    }

    pub fn varies(&self) -> bool {
        self.distinct.len() + self.labels.len() > 1 || self.marks_events()
    }

    pub fn coding(&self) -> Coding {
        match self.distinct.len() {
            _ if self.has_labels() => {
                let numbers = self.distinct.iter().map(|own| (Known::Number(own.0).label(), own.1));
                let mut labels: Vec<_> = self.labels.clone().into_iter().chain(numbers).collect();
                sort_by_number(&mut labels, |(_, count)| -(*count as f64));
                let unusual = labels.into_iter().skip(usize::from(!self.marks_events()));
                let mut names: Vec<_> = unusual.take(MOST_LABELS).map(|own| own.0).collect();
                names.sort();
                Coding::Labels(names)
            }
            ..=2 => Coding::Flag,
            _ if self.has_non_positive => Coding::Number,
            _ => Coding::Positive,
        }
    }
}

impl Coding {
    /// `None` if the value is not of this kind.
    pub fn code(&self, value: &Known) -> Option<f32> {
        match self {
            Self::Labels(names) => {
                Some(names.binary_search(&value.label()).map_or(0.0, |place| place as f32 + 1.0))
            }
            _ => Some(value.number()?.clamp(-1e15, 1e15) as f32),
        }
    }

    /// How many columns it has in a regression.
    pub fn width(&self) -> usize {
        if let Self::Labels(names) = self { names.len() } else { 1 }
    }

    /// Appends them. They are 0 at the item's `usual` value, and where it has none.
    pub fn extend(&self, value: f32, usual: f32, row: &mut Vec<f64>) {
        let column = match self {
            Self::Labels(names) => {
                return row.extend((1..=names.len()).map(|code| f64::from(value == code as f32)));
            }
            Self::Positive => (value / usual).clamp(0.1, 10.0).ln(),
            Self::Number | Self::Flag => value - usual,
        };
        row.push(if column.is_finite() { column.into() } else { 0.0 });
    }
}
