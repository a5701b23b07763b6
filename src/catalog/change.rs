//! One row of an item table, applied to its item.

use serde_json::{Map, Value};

use super::item::{Item, check_name};
use super::spec::CatalogSpec;
use crate::domain::{Checks, FieldError, Place, escape, parse_at};

pub const STATE_FIELDS: [&str; 3] = ["on_hand", "on_order", "expiring"];

/// A null gives a field back to the catalog.
pub struct ItemChange {
    pub place: Place,
    pub fields: Map<String, Value>,
}

fn set(fields: &mut Map<String, Value>, name: String, value: Value) {
    _ = if value.is_null() { fields.shift_remove(&name) } else { fields.insert(name, value) };
}

impl Item {
    /// Fields of the state add to one that was reported on the same rows, and replace an older one.
    pub fn change(
        &mut self,
        catalog: &CatalogSpec,
        fields: Map<String, Value>,
        now: i64,
    ) -> Result<(), Vec<FieldError>> {
        let (terms, mut checks, mut state) = (&mut self.terms, Checks::default(), None);
        let current =
            terms.state.as_ref().filter(|state| state.observations == self.rows.len() as u64);
        let current = current.map(|state| state.fields.clone()).unwrap_or_default();
        for (name, value) in fields {
            let pointer = format!("/{}", escape(&name));
            let mut amount = || {
                let amount: Option<f64> = checks.take(parse_at(&pointer, &value)).flatten();
                amount.inspect(|amount| checks.non_negative(&pointer, *amount))
            };
            match name.as_str() {
                "unit_price" => terms.unit_price = amount(),
                "unit_size" => terms.unit_size = amount(),
                "group" => {
                    let group = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                    terms.group = Some(group).filter(|group| !value.is_null() && !group.is_empty());
                    if let Some(Err(detail)) = terms.group.as_deref().map(check_name) {
                        checks.fail(&pointer, detail);
                    }
                }
                "kind" => checks.fail(&pointer, "all items have the catalog's simulator"),
                // The list of items has it, and may be sent back.
                "observations" => {}
                own if STATE_FIELDS.contains(&own) => {
                    set(state.get_or_insert_with(|| current.clone()), name, value)
                }
                _ => set(&mut terms.settings, name, value),
            }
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
