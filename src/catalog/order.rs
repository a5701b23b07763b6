//! One item's line of the order list.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json, value::RawValue};
use utoipa::ToSchema;

use super::item::Item;
use super::limit::Limit;
use crate::math::digits::{tidy, to_digits};
use crate::simulate::replenishment::{Stock, StockOutlook};
use crate::stage::Decision;

/// Stock for so many times the high end of the demand until the next arrival is too much.
const TOO_MUCH: f64 = 3.0;

/// Why a buyer should look at an item, most urgent first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Attention {
    /// It has no decision, and `reason` says why.
    Undecided,
    /// It is more likely than not to run out before today's order arrives.
    RunningOut,
    /// The limit has cut its order.
    Cut,
    /// Its level, or its group's, has changed.
    Changed,
    Overstocked,
    Warning,
}

impl Attention {
    pub const ALL: [Self; 6] = [
        Self::Undecided,
        Self::RunningOut,
        Self::Cut,
        Self::Changed,
        Self::Overstocked,
        Self::Warning,
    ];

    pub fn name(self) -> String {
        json!(self).as_str().unwrap_or_default().to_owned()
    }
}

/// What a list shows of an item. Its whole answer has the fields of a problem's decision too.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
#[schema(as = OrderLine)]
pub struct Line {
    pub item: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    /// Null if it could not be decided.
    #[schema(value_type = Option<Object>)]
    pub decision: Option<Map<String, Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The mean demand of the next period.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forecast: Option<f64>,
    /// The order times `unit_price`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// What it would order without the limit, if that is more.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wanted: Option<f64>,
    /// What has changed, in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<String>,
    pub attention: Vec<Attention>,
    pub warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stock: Option<StockOutlook>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub state: Option<Stock>,
}

pub struct Order {
    pub line: Line,
    /// As it is served.
    pub answer: Box<RawValue>,
}

/// An estimate's further digits are noise, and would be most of what is stored.
fn round(value: &mut Value) {
    match value {
        Value::Array(parts) => parts.iter_mut().for_each(round),
        Value::Object(fields) => fields.values_mut().for_each(round),
        Value::Number(number) if number.is_f64() => {
            *value = to_digits(number.as_f64().unwrap_or(0.0), 4).into();
        }
        _ => {}
    }
}

impl Line {
    /// All that it says in words, most urgent first.
    pub fn notes(&self) -> impl Iterator<Item = &String> {
        self.reason.iter().chain(&self.change).chain(&self.warnings)
    }

    /// Of a decision that is one amount.
    pub fn quantity(&self) -> Option<f64> {
        self.decision.as_ref().filter(|decision| decision.len() == 1)?.values().next()?.as_f64()
    }
}

impl Order {
    pub fn read(answer: Box<RawValue>) -> Result<Self, serde_json::Error> {
        Ok(Self { line: serde_json::from_str(answer.get())?, answer })
    }

    fn of(mut answer: Value, item: &Item) -> Result<Self, serde_json::Error> {
        answer["observations"] = item.rows.len().into();
        if let Some(state) = &item.terms.state {
            answer["state"] = state.fields.clone().into();
        }
        Self::read(serde_json::value::to_raw_value(&answer)?)
    }

    pub(super) fn undecided(item: &Item, reason: String) -> Result<Self, serde_json::Error> {
        let line = Line {
            item: item.terms.name.clone(),
            group: item.terms.group.clone(),
            reason: Some(reason),
            attention: vec![Attention::Undecided],
            ..Line::default()
        };
        Self::of(json!(line), item)
    }

    pub(super) fn decided(
        item: &Item,
        decision: &Decision,
        change: Option<String>,
        wanted: Option<f64>,
    ) -> Result<Self, serde_json::Error> {
        let mut line = Line {
            item: item.terms.name.clone(),
            group: item.terms.group.clone(),
            decision: Some(decision.decision.clone()),
            change,
            wanted,
            ..Line::default()
        };
        let (quantity, stock) = (line.quantity(), decision.appraisal.stock.as_ref());
        let mean = |regime: &crate::forecast::RegimeForecast| {
            regime.probability * regime.parameters.values().map(|own| own.mean).sum::<f64>()
        };
        line.forecast = Some(to_digits(decision.regimes.iter().map(mean).sum(), 4));
        line.value =
            quantity.zip(item.terms.unit_price).map(|(amount, price)| tidy(amount * price));
        let is_overstocked = |stock: &StockOutlook| {
            let is_far =
                stock.next_order_in.is_none_or(|periods| periods > 2 * stock.next_arrival_in);
            is_far
                && stock.stock_at_arrival.mean
                    > TOO_MUCH * stock.demand_until_next_arrival.interval[1].max(1.0)
        };
        let signs = [
            (Attention::RunningOut, stock.is_some_and(|stock| stock.stockout_before_arrival > 0.5)),
            (Attention::Cut, wanted.is_some()),
            (Attention::Changed, line.change.is_some()),
            (Attention::Overstocked, quantity == Some(0.0) && stock.is_some_and(is_overstocked)),
            (Attention::Warning, !decision.warnings.is_empty()),
        ];
        line.attention =
            signs.into_iter().filter_map(|(sign, holds)| holds.then_some(sign)).collect();
        let (mut answer, mut details) = (json!(line), json!(decision));
        if let (Some(answer), Some(details)) = (answer.as_object_mut(), details.as_object_mut()) {
            // The core has no clock, and the decision and its action keep all their digits.
            details.retain(|name, _| name != "timing" && name != "decision");
            details
                .iter_mut()
                .filter(|(name, _)| *name != "action")
                .for_each(|(_, own)| round(own));
            answer.append(details);
        }
        Self::of(answer, item)
    }

    /// What is kept of it once a later round has decided.
    pub fn brief(&self) -> Result<Map<String, Value>, serde_json::Error> {
        let mut fields: Map<String, Value> = serde_json::from_str(self.answer.get())?;
        let kept = [
            "item",
            "observations",
            "decision",
            "objective",
            "regimes",
            "evaluations",
            "warnings",
            "state",
        ];
        fields.retain(|name, _| kept.contains(&name.as_str()));
        Ok(fields)
    }
}

#[derive(Clone, Default, Serialize, ToSchema)]
pub struct Totals {
    pub items: usize,
    /// How many have an order above 0, and the sum of those orders.
    pub ordered: usize,
    pub units: f64,
    /// Over the items that have a `unit_price`.
    pub value: f64,
    /// How many items need each kind of attention.
    #[schema(value_type = Object)]
    pub attention: std::collections::BTreeMap<Attention, usize>,
    /// The limit that the list was made under.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
}

impl Totals {
    pub fn of<'a>(lines: impl Iterator<Item = &'a Line>, limit: Option<Limit>) -> Self {
        let mut totals = Self { limit, ..Self::default() };
        for line in lines {
            totals.items += 1;
            totals.ordered += usize::from(line.quantity() > Some(0.0));
            totals.units += line.quantity().unwrap_or(0.0);
            totals.value += line.value.unwrap_or(0.0);
            line.attention.iter().for_each(|sign| *totals.attention.entry(*sign).or_default() += 1);
        }
        Self { units: tidy(totals.units), value: tidy(totals.value), ..totals }
    }
}
