//! The simulators. Each is whole in its file or folder, and is listed once, in `register!`.

pub mod exact;
mod external;
mod form;
mod inventory;
mod newsvendor;
mod portfolio;
mod production;
mod quadratic;
pub mod rack;
mod record;
mod replay;
pub mod replenishment;
mod simulator;
mod stock;
mod tally;

use crate::math::order::sort_by_number;
pub use form::{Form, FormField, FormInput};
pub use record::{Job, JobInput, Outcome, OutputSummary, Outputs, Simulation, State};
pub use replay::{Realised, Replay};
use serde::{Deserialize, Serialize};
use serde_json::Value;
pub use simulator::{Approach, Drive, Simulator};
pub use tally::Tally;
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::domain::{Checks, FieldError, parse_at};

/// The settings allow no other field, so `kind` must go among them and not, as a derived schema has it, beside them.
fn with_kind(kind: &str, mut settings: RefOr<Schema>) -> RefOr<Schema> {
    if let RefOr::T(Schema::Object(object)) = &mut settings {
        let name = ObjectBuilder::new().schema_type(Type::String).enum_values(Some([kind]));
        object.properties.insert("kind".to_owned(), name.into());
        object.required.push("kind".to_owned());
        object.title = Some(kind.to_owned());
    }
    settings
}

macro_rules! register {
    ($($kind:literal => $variant:ident($settings:ty)),* $(,)?) => {
        /// The model that prices a decision, with its settings.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(tag = "kind")]
        pub enum SimulatorSpec {
            $(#[serde(rename = $kind)] $variant($settings)),*
        }

        impl PartialSchema for SimulatorSpec {
            fn schema() -> RefOr<Schema> {
                OneOfBuilder::new()$(.item(with_kind($kind, <$settings>::schema())))*.into()
            }
        }

        impl ToSchema for SimulatorSpec {
            fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
                $(<$settings>::schemas(schemas);)*
            }
        }

        impl SimulatorSpec {
            pub fn get(&self) -> &dyn Simulator {
                match self { $(Self::$variant(settings) => settings),* }
            }

            pub fn get_mut(&mut self) -> &mut dyn Simulator {
                match self { $(Self::$variant(settings) => settings),* }
            }

            /// The names of its settings, given or not.
            pub fn settings(&self) -> Vec<String> {
                match match self { $(Self::$variant(_) => <$settings>::schema()),* } {
                    RefOr::T(Schema::Object(object)) => object.properties.keys().cloned().collect(),
                    _ => Vec::new(),
                }
            }

            /// The kinds that have a form, each with it, in the order in which they are offered.
            pub fn forms() -> Vec<(&'static str, Form)> {
                let all = [$(<$settings>::form().map(|form| ($kind, form))),*];
                let mut forms: Vec<_> = all.into_iter().flatten().collect();
                sort_by_number(&mut forms, |(_, form)| form.rank as f64);
                forms
            }

            /// Serde loses track of the position inside a tagged enum, so this parses the settings alone.
            pub fn locate_faults(simulator: &Value) -> Result<(), Vec<FieldError>> {
                let mut settings: serde_json::Map<String, Value> = parse_at("/simulator", simulator)?;
                let mut checks = Checks::default();
                match settings.remove("kind").as_ref().and_then(Value::as_str) {
                    $(Some($kind) => { parse_at::<$settings>("/simulator", &settings.into())?; })*
                    Some(other) => checks.unknown("/simulator/kind", "simulator", other, &[$($kind),*]),
                    None => checks.fail("/simulator/kind", format!("`kind` is required: one of {}", [$($kind),*].join(", "))),
                }
                checks.finish()
            }
        }
    };
}

register! {
    "inventory_ss" => Inventory(inventory::Inventory),
    "replenishment" => Replenishment(replenishment::Replenishment),
    "newsvendor" => Newsvendor(newsvendor::Newsvendor),
    "portfolio" => Portfolio(portfolio::Portfolio),
    "production" => Production(production::Production),
    "bike_rack" => Rack(rack::Rack),
    "quadratic_1d" => Quadratic1d(quadratic::Quadratic1d),
    "quadratic_2d" => Quadratic2d(quadratic::Quadratic2d),
    "external" => External(external::External),
}

#[cfg(test)]
mod tests;
