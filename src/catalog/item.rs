//! One item: its terms and its rows.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::domain::text::excerpt;
use crate::domain::{Addition, Batch, Coming, Observation, Rejection, ReportedState};

const LONGEST_NAME: usize = 200;

/// All of an item but its rows. It is stored as it is, so a new field needs a default.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Terms {
    pub name: String,
    pub group: Option<String>,
    /// Those of the simulator in which it differs from the catalog.
    pub settings: Map<String, Value>,
    pub unit_price: Option<f64>,
    pub unit_size: Option<f64>,
    pub state: Option<ReportedState>,
    pub coming: Vec<Coming>,
    /// Whether its rows come from a log of sales, so that a period without a line is 0.
    pub is_summed: bool,
    /// How many rows it had when it was stored, for a list that does not read them.
    pub observations: u64,
}

#[derive(Clone, Default)]
pub struct Item {
    pub terms: Terms,
    pub rows: Vec<Observation>,
}

/// FNV-1a. It says in which shard an item is stored, and so can never change.
pub fn hash(name: &str) -> u64 {
    name.bytes().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

/// Of an item or a group.
pub fn check_name(name: &str) -> Result<(), String> {
    match name.chars().count() {
        0 => Err("the row names no item".to_owned()),
        1..=LONGEST_NAME => Ok(()),
        _ => Err(format!("`{}` is longer than {LONGEST_NAME} characters", excerpt(name))),
    }
}

impl Item {
    pub fn named(name: &str) -> Self {
        Self { terms: Terms { name: name.to_owned(), ..Terms::default() }, rows: Vec::new() }
    }

    /// Takes the rows that are new, and returns how many those are and whether anything has changed.
    pub fn append(&mut self, batch: Batch) -> Result<(u64, bool), Rejection> {
        let dated = &self.rows
            [self.rows.iter().rposition(|row| row.at.is_none()).map_or(0, |last| last + 1)..];
        let latest = dated.last().and_then(|row| row.at);
        let Addition { rows, coming, is_coming_new, .. } =
            batch.added_to((dated, latest), self.rows.len() as u64, &self.terms.coming)?;
        let accepted = rows.len() as u64;
        self.rows.extend(rows);
        if let Some(coming) = coming {
            self.terms.coming = coming;
        }
        Ok((accepted, accepted > 0 || is_coming_new))
    }

    /// Takes a state that its spec has passed, as of its rows now.
    pub fn report(&mut self, fields: Option<Map<String, Value>>, now: i64) {
        let observations = self.rows.len() as u64;
        let known = self.terms.state.as_ref().map(|state| (&state.fields, state.observations));
        if known != fields.as_ref().map(|fields| (fields, observations)) {
            self.terms.state =
                fields.map(|fields| ReportedState { fields, observations, reported_at: now });
        }
    }
}
