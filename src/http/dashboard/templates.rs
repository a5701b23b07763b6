//! The kinds of problem that can be set up in a form.

use serde_json::{Value, json};

pub struct Template {
    /// The simulator's.
    pub kind: &'static str,
    pub title: &'static str,
    pub purpose: &'static str,
    /// What its columns hold.
    pub series: &'static str,
    pub takes_many: bool,
    pub settings: &'static [Setting],
}

pub struct Setting {
    pub name: &'static str,
    pub label: &'static str,
    /// The default of a number, or the words to choose from.
    pub values: &'static [&'static str],
}

const fn setting(
    name: &'static str,
    label: &'static str,
    values: &'static [&'static str],
) -> Setting {
    Setting { name, label, values }
}

pub const TEMPLATES: [Template; 3] = [
    Template {
        kind: "newsvendor",
        title: "Order for one period",
        purpose: "How much to bake, staff or stock when leftovers are lost.",
        series: "the column that holds demand",
        takes_many: false,
        settings: &[
            setting("underage_cost", "Cost of a unit too few", &["3"]),
            setting("overage_cost", "Cost of a unit too many", &["1"]),
        ],
    },
    Template {
        kind: "inventory_ss",
        title: "Keep a stock",
        purpose: "When to reorder, and up to what level, when leftovers keep.",
        series: "the column that holds demand",
        takes_many: false,
        settings: &[
            setting("fixed_cost", "Cost of placing an order", &["100"]),
            setting("holding_cost", "Cost of holding a unit for a period", &["1"]),
            setting("backorder_cost", "Cost of owing a unit for a period", &["10"]),
            setting("lead_time", "Periods until an order arrives", &["0"]),
        ],
    },
    Template {
        kind: "portfolio",
        title: "Weigh a portfolio",
        purpose: "What share to hold of each asset, given their returns.",
        series: "the columns that hold returns, one for each asset",
        takes_many: true,
        settings: &[
            setting("risk_aversion", "Risk aversion", &["3"]),
            setting("returns", "Returns are given as", &["percent", "fraction"]),
        ],
    },
];

impl Template {
    /// The name of a setting's field in the form.
    pub fn field(&self, setting: &Setting) -> String {
        format!("{}.{}", self.kind, setting.name)
    }

    /// The spec's own checks judge the form's values.
    pub fn spec<'a>(&self, series: &[&str], field: impl Fn(&str) -> &'a str) -> Value {
        let mut simulator = json!({"kind": self.kind});
        for setting in self.settings {
            let text = field(&self.field(setting));
            simulator[setting.name] = (text.parse::<u64>().map(Value::from))
                .or_else(|_| text.parse::<f64>().map(Value::from))
                .unwrap_or_else(|_| text.into());
        }
        json!({"input": {"series": series}, "simulator": simulator})
    }
}
