//! The studies, with the papers' settings.

use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};

use super::data::MonthlyTable;
use super::switching::SwitchingCase;
use super::{Case, clinical, portfolio, rack, regime_count, sales};
use crate::forecast::Distribution;
use crate::math::stats::normalize;

#[derive(Clone, Copy, Debug, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum StudyName {
    /// The two quadratic test problems (Xia et al., section 6.1)
    Synthetic,
    /// (s, S) inventory with 2 and 4 regimes, on generated chains (section 6.2)
    Inventory,
    /// The same on the recorded regimes of 2008-2009; needs --data
    InventoryReal,
    /// Two-asset portfolios on real returns (section 6.3); needs --data
    Portfolio,
    /// Maximum likelihood and aggregated EI against plug-in baselines (Wang et al., section 5)
    Forerunner,
    /// Chains that switch fast or rarely, and data scaled by 1e-3 and 1e6
    Stress,
    /// Inventory with the number of regimes unknown (Xia et al., figure 5); with --data, on their recorded regimes too
    UnknownRegimes,
    /// How often the number of regimes is right, and how soon a new one is found
    RegimeCount,
    /// Forecasts of clinical demand, and production planned on them (Xie et al., tables 1 and 2)
    Clinical,
    /// A bike rack that loses sight of customers when empty or full (Gibbons et al., section 5)
    BikeRack,
    /// A newsvendor who sees only sales
    Sales,
    /// The papers' generated streams, with the family and the number of regimes left to `auto`
    Auto,
}

const ALL_METHODS: [&str; 8] =
    ["ours", "ours-5", "rsobso-free", "rsobso", "rsopso", "nobso", "nopso", "nokso"];
const FOUR_REGIMES: [f64; 16] =
    [0.7, 0.1, 0.1, 0.1, 0.1, 0.7, 0.1, 0.1, 0.1, 0.1, 0.7, 0.1, 0.05, 0.05, 0.1, 0.8];

pub(super) fn cases(study: StudyName, data: Option<&Path>) -> Result<Vec<Box<dyn Case>>, String> {
    let bull_and_bear =
        || on_recorded_regimes(inventory_2(1.0), "regimes_bull_bear.csv", &[1.0, 2.0], data);
    Ok(match study {
        StudyName::Synthetic => boxed([quadratic_exponential(), quadratic_normal()]),
        StudyName::Inventory => boxed([inventory_2(1.0), inventory_4()]),
        StudyName::InventoryReal => boxed([
            bull_and_bear()?,
            on_recorded_regimes(
                inventory_4(),
                "regimes_four_weathers.csv",
                &[2.0, 1.0, 4.0, 3.0],
                data,
            )?,
        ]),
        StudyName::Portfolio => {
            boxed(portfolio::cases("SMB", (50.0, 20.0), data)?.into_iter().chain(portfolio::cases(
                "HML",
                (20.0, 10.0),
                data,
            )?))
        }
        StudyName::Forerunner => {
            let methods = vec!["ours", "switching-gp", "hist", "hist-window", "exp", "exp-window"];
            boxed([SwitchingCase { methods, history: 100, stages: 25, ..inventory_2(1.0) }])
        }
        StudyName::UnknownRegimes => {
            let recorded = data.map(|_| bull_and_bear()).transpose()?;
            boxed([inventory_2(1.0), inventory_4()].into_iter().chain(recorded).map(|case| {
                SwitchingCase { methods: vec!["ours", "auto-regimes", "nobso"], ..case }
            }))
        }
        StudyName::RegimeCount => boxed(regime_count::cases()),
        StudyName::Clinical => boxed(clinical::cases()),
        StudyName::BikeRack => boxed(rack::cases()),
        StudyName::Sales => boxed(sales::cases()),
        StudyName::Auto => boxed(
            [quadratic_exponential(), quadratic_normal(), inventory_2(1.0), inventory_4()]
                .map(|case| SwitchingCase { methods: vec!["ours", "auto"], ..case }),
        ),
        StudyName::Stress => {
            let variant = |name: &str, case| SwitchingCase {
                name: name.to_owned(),
                methods: ALL_METHODS[..4].to_vec(),
                ..case
            };
            boxed([
                variant(
                    "fast-switching",
                    SwitchingCase { transition: vec![0.3, 0.7, 0.7, 0.3], ..inventory_2(1.0) },
                ),
                variant(
                    "rare-switching",
                    SwitchingCase {
                        transition: vec![0.98, 0.02, 0.02, 0.98],
                        history: 100,
                        ..inventory_2(1.0)
                    },
                ),
                variant("scaled-1e-3", inventory_2(1e-3)),
                variant("scaled-1e6", inventory_2(1e6)),
            ])
        }
    })
}

fn boxed<C: Case + 'static>(cases: impl IntoIterator<Item = C>) -> Vec<Box<dyn Case>> {
    cases.into_iter().map(|case| Box::new(case) as Box<dyn Case>).collect()
}

/// A case with exponential inputs of these means, on whose rates the paper puts a Gamma(1, `prior_rate`).
fn exponential_case(
    name: &str,
    mut spec: Value,
    means: &[f64],
    prior_rate: f64,
    transition: &[f64],
) -> SwitchingCase {
    spec["input"] = json!({"series": ["input"], "family": "exponential", "regimes": means.len()});
    SwitchingCase {
        name: name.to_owned(),
        methods: ALL_METHODS.to_vec(),
        spec,
        paper_prior: json!({"mean": {"distribution": "inverse_gamma", "shape": 1, "rate": prior_rate}, "stickiness": 0}),
        distributions: means.iter().map(|&mean| Distribution::Exponential { mean }).collect(),
        transition: transition.to_vec(),
        recorded_path: None,
        history: 100,
        stages: 25,
        unit: 1.0,
    }
}

fn quadratic_exponential() -> SwitchingCase {
    exponential_case(
        "quadratic-exponential",
        json!({"simulator": {"kind": "quadratic_1d"}}),
        &[30.0, 20.0, 10.0, 1.0],
        0.1,
        &FOUR_REGIMES,
    )
}

fn quadratic_normal() -> SwitchingCase {
    SwitchingCase {
        name: "quadratic-normal".to_owned(),
        spec: json!({"input": {"series": ["input"], "family": "normal", "regimes": 3, "fixed": {"sd": 3}}, "simulator": {"kind": "quadratic_2d"}}),
        paper_prior: json!({"mean": {"distribution": "uniform", "min": 0, "max": 50}, "stickiness": 0}),
        distributions: [2.0, 4.0, 10.0].map(|mean| Distribution::Normal { mean, sd: 3.0 }).to_vec(),
        transition: vec![0.7, 0.15, 0.15, 0.15, 0.7, 0.15, 0.1, 0.1, 0.8],
        history: 50,
        ..quadratic_exponential()
    }
}

/// The papers' inventory, with goods counted in multiples of `unit`.
fn inventory_spec(unit: f64) -> Value {
    json!({
        "simulator": {"kind": "inventory_ss", "fixed_cost": 100.0 * unit, "unit_cost": 1, "holding_cost": 1, "backorder_cost": 100},
        "decision": [
            {"name": "reorder_point", "min": unit, "max": 69.0 * unit},
            {"name": "order_up_to", "min": 70.0 * unit, "max": 250.0 * unit},
        ],
    })
}

/// The paper's prior is rescaled with the data, so that only our defaults face the change of unit unaided.
fn inventory_2(unit: f64) -> SwitchingCase {
    let case = exponential_case(
        "inventory-2",
        inventory_spec(unit),
        &[20.0 * unit, unit],
        unit,
        &[0.8, 0.2, 0.3, 0.7],
    );
    SwitchingCase { history: 48, stages: 24, unit, ..case }
}

fn inventory_4() -> SwitchingCase {
    SwitchingCase {
        history: 96,
        stages: 24,
        ..exponential_case(
            "inventory-4",
            inventory_spec(1.0),
            &[30.0, 18.0, 12.0, 1.0],
            0.1,
            &FOUR_REGIMES,
        )
    }
}

/// The case with its regimes taken from a file, in which they have these `states`. The transitions counted
/// over the whole file stand for the true ones.
fn on_recorded_regimes(
    case: SwitchingCase,
    file: &str,
    states: &[f64],
    data: Option<&Path>,
) -> Result<SwitchingCase, String> {
    let table = MonthlyTable::read(data, file, &["state"])?;
    let regime_of = |row: &Vec<f64>| {
        states
            .iter()
            .position(|state| *state == row[0])
            .ok_or(format!("{file} holds the unknown state {}", row[0]))
    };
    let path = table.rows.iter().map(regime_of).collect::<Result<Vec<_>, _>>()?;
    let mut transition = vec![1e-3; states.len() * states.len()];
    path.windows(2).for_each(|step| transition[step[0] * states.len() + step[1]] += 1.0);
    for row in transition.chunks_exact_mut(states.len()) {
        normalize(row);
    }
    let start = table.recession_start(case.history, case.stages)?;
    let recorded_path = Some(path[start - case.history..start + case.stages].to_vec());
    Ok(SwitchingCase { name: format!("{}-real", case.name), transition, recorded_path, ..case })
}
