//! A problem's spec that holds for every item, and a limit on their orders together.

use serde::Serialize;
use serde_json::Value;
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::item::Terms;
use super::limit::Limit;
use crate::domain::{Checks, FieldError, parse_at};
use crate::math::random::derive_seed;
use crate::simulate::SimulatorSpec;
use crate::spec::Spec;

/// An item that gives one of a pair drops the catalog's other.
const ALTERNATIVES: [[&str; 2]; 2] =
    [["shortage_cost", "fill_rate"], ["review_period", "order_weekdays"]];

#[derive(Clone, Serialize)]
pub struct CatalogSpec {
    #[serde(flatten)]
    pub spec: Spec,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
}

/// A derived `allOf` would refuse `limit`, as a spec allows no further fields.
impl PartialSchema for CatalogSpec {
    fn schema() -> RefOr<Schema> {
        let mut schema = Spec::schema();
        if let RefOr::T(Schema::Object(object)) = &mut schema {
            object.description = Some("A spec for every item, and a limit on their orders.".into());
            object.properties.insert("limit".into(), Option::<Limit>::schema());
        }
        schema
    }
}

impl ToSchema for CatalogSpec {
    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        Spec::schemas(schemas);
    }
}

impl CatalogSpec {
    pub fn parse(document: &Value) -> Result<Self, Vec<FieldError>> {
        let (document, limit) = Self::apart(document);
        let (spec, mut checks) = (Spec::parse(&document)?, Checks::default());
        let is_stock = matches!(
            spec.simulator,
            SimulatorSpec::Replenishment(_)
                | SimulatorSpec::Newsvendor(_)
                | SimulatorSpec::Inventory(_)
        );
        checks.require(
            is_stock,
            "/simulator/kind",
            "a catalog takes `replenishment`, `newsvendor` or `inventory_ss`",
        );
        let mut names = spec.input.series.iter().chain(&spec.input.predictors);
        checks.require(
            names.all(|name| name != "item"),
            "/input",
            "`item` names a row's item, so no series or predictor can have that name",
        );
        checks.finish()?;
        Self { spec, limit: None }.with_limit(&limit)
    }

    /// The problem's spec, and the limit or null.
    fn apart(document: &Value) -> (Value, Value) {
        let mut document = document.clone();
        let limit = document.as_object_mut().and_then(|fields| fields.shift_remove("limit"));
        (document, limit.unwrap_or_default())
    }

    /// Null is none.
    pub fn with_limit(self, limit: &Value) -> Result<Self, Vec<FieldError>> {
        let (limit, mut checks): (Option<Limit>, _) =
            (parse_at("/limit", limit)?, Checks::default());
        if let Some(limit) = limit {
            checks.non_negative(&format!("/limit/{}", limit.name()), limit.amount());
            let advice = "a limit is on today's orders, and `inventory_ss` decides a policy; use `replenishment`";
            checks.require(
                !matches!(self.spec.simulator, SimulatorSpec::Inventory(_)),
                "/limit",
                advice,
            );
        }
        checks.finish().map(|()| Self { limit, ..self })
    }

    /// See [`Spec::is_read_from`].
    pub fn is_read_from(&self, document: &Value) -> bool {
        Self::parse(document).is_ok_and(|other| other.limit == self.limit)
            && self.spec.is_read_from(&Self::apart(document).0)
    }

    /// With an item's own settings, and random numbers of its own.
    pub fn of_item(&self, terms: &Terms) -> Result<Spec, Vec<FieldError>> {
        let seed = derive_seed(&[self.spec.seed, super::item::hash(&terms.name)]);
        if terms.settings.is_empty() {
            return Ok(Spec { seed, ..self.spec.clone() });
        }
        let mut document = serde_json::json!(self.spec);
        if let Some(simulator) = document["simulator"].as_object_mut() {
            for pair in ALTERNATIVES
                .iter()
                .filter(|pair| pair.iter().any(|name| terms.settings.contains_key(*name)))
            {
                simulator.retain(|name, _| !pair.contains(&name.as_str()));
            }
            simulator.extend(terms.settings.clone());
        }
        Ok(Spec { seed, ..Spec::parse(&document)? })
    }

    /// Whether it leaves the model to the product. Otherwise each item gets the one that it names.
    pub fn leaves_model_open(&self) -> bool {
        let input = &self.spec.input;
        input.has_auto_family() && !input.insists_on_regimes() && input.is_bayesian()
    }
}
