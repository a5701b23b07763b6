//! One item: its terms and its rows.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::spec::CatalogSpec;
use crate::domain::text::excerpt;
use crate::domain::{
    Addition, Batch, Checks, Coming, FieldError, Observation, Place, Rejection, ReportedState,
    parse_at,
};

const LONGEST_NAME: usize = 200;
pub const STATE_FIELDS: [&str; 3] = ["on_hand", "on_order", "expiring"];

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
    /// How many rows it has.
    pub observations: u64,
}

#[derive(Clone, Default)]
pub struct Item {
    pub terms: Terms,
    pub rows: Vec<Observation>,
}

/// One row of an item table. A null gives a field back to the catalog.
pub struct ItemChange {
    pub place: Place,
    pub fields: Map<String, Value>,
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

    /// Fields of the state add to one that was reported on the same rows, and replace an older one.
    pub fn change(
        &mut self,
        catalog: &CatalogSpec,
        fields: Map<String, Value>,
        now: i64,
    ) -> Result<(), Vec<FieldError>> {
        let (terms, mut checks, mut state) =
            (&mut self.terms, Checks::default(), None::<Map<String, Value>>);
        let rows = self.rows.len() as u64;
        for (name, value) in fields {
            let pointer = format!("/{}", crate::domain::escape(&name));
            let mut amount = || {
                let amount: Option<f64> = checks.take(parse_at(&pointer, &value)).flatten();
                amount.inspect(|amount| checks.non_negative(&pointer, *amount))
            };
            let target = match name.as_str() {
                "unit_price" => {
                    terms.unit_price = amount();
                    continue;
                }
                "unit_size" => {
                    terms.unit_size = amount();
                    continue;
                }
                "group" => {
                    let group = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                    terms.group = Some(group).filter(|group| !value.is_null() && !group.is_empty());
                    if let Some(Err(detail)) = terms.group.as_deref().map(check_name) {
                        checks.fail(&pointer, detail);
                    }
                    continue;
                }
                "kind" => {
                    checks.fail(&pointer, "all items have the catalog's simulator");
                    continue;
                }
                name if STATE_FIELDS.contains(&name) => state.get_or_insert_with(|| {
                    let current = terms.state.as_ref().filter(|state| state.observations == rows);
                    current.map(|state| state.fields.clone()).unwrap_or_default()
                }),
                _ => &mut terms.settings,
            };
            _ = if value.is_null() {
                target.shift_remove(&name)
            } else {
                target.insert(name, value)
            };
        }
        checks.finish()?;
        let spec = catalog.of_item(terms)?;
        spec.check_cost()?;
        if let Some(state) = state {
            let fields =
                (!state.is_empty()).then(|| spec.parse_state(&state.into())).transpose()?;
            self.report(fields, now);
        } else if let Some(state) = &terms.state {
            spec.parse_state(&state.fields.clone().into())?;
        }
        Ok(())
    }
}
