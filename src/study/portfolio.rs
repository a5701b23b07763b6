//! Two-asset portfolios on real monthly returns (Xia et al., section 6.3). No truth is known, so a method is
//! scored by the returns that followed.

use std::path::Path;

use serde_json::{Value, json};

use super::data::MonthlyTable;
use super::methods::Decider;
use super::{Case, StreamId, Trial};
use crate::math::stats::Moments;

const HISTORY: usize = 48;
const STAGES: usize = 24;
/// The paper subtracts half the variance of returns in percent, which is this risk aversion.
const RISK_AVERSION: f64 = 100.0;

pub struct PortfolioCase {
    name: String,
    spec: Value,
    paper_prior: Value,
    returns: Vec<Vec<f64>>,
    /// The first month decided. Streams take these in turn.
    starts: Vec<usize>,
}

/// The market and one other factor: through 2008–2009 as in the paper, and through every other two years.
pub fn cases(
    factor: &str,
    (highest_mean, highest_sd): (f64, f64),
    data: Option<&Path>,
) -> Result<[PortfolioCase; 2], String> {
    let table = MonthlyTable::read(data, "ff_factors_monthly.csv", &["Mkt-RF", factor])?;
    let recession = table.recession_start(HISTORY, STAGES)?;
    let uniform = |min: f64, max: f64| json!({"distribution": "uniform", "min": min, "max": max});
    let case = |period: &str, starts| PortfolioCase {
        name: format!("{}-{period}", factor.to_lowercase()),
        spec: json!({
            "input": {"series": ["Mkt-RF", factor], "family": "normal", "regimes": 2},
            "simulator": {"kind": "portfolio", "returns": "percent", "risk_aversion": RISK_AVERSION},
            "budget": {"replications": 5},
        }),
        paper_prior: json!({"mean": uniform(0.0, highest_mean), "sd": uniform(0.1, highest_sd), "stickiness": 0}),
        returns: table.rows.clone(),
        starts,
    };
    Ok([
        case("2008", vec![recession]),
        case("any-years", (HISTORY..=table.rows.len() - STAGES).rev().step_by(STAGES).collect()),
    ])
}

impl Case for PortfolioCase {
    fn name(&self) -> &str {
        &self.name
    }

    fn methods(&self) -> Vec<&'static str> {
        let mut methods = vec!["ours", "equal-weights", "rsobso"];
        methods.extend(
            ["rsopso", "nobso", "nopso", "nokso"].into_iter().filter(|_| self.starts.len() == 1),
        );
        methods
    }

    fn curve_labels(&self) -> (&'static str, &'static str) {
        ("month", "cumulative return, %")
    }

    fn run(&self, method: &str, id: StreamId) -> Result<Trial, String> {
        let start = self.starts[id.index % self.starts.len()];
        let rows = &self.returns[start - HISTORY..start + STAGES];
        let mut decider = (method != "equal-weights")
            .then(|| Decider::new(method, self.spec.clone(), &self.paper_prior, id))
            .transpose()?;
        let (mut wealth, mut returns, mut curve) = (1.0, Vec::new(), Vec::new());
        for month in HISTORY..HISTORY + STAGES {
            let weights = match &mut decider {
                Some(decider) => decider.decide(&rows[..month])?.decision,
                None => vec![0.5; 2],
            };
            let earned = weights[0] * rows[month][0] + weights[1] * rows[month][1];
            wealth *= 1.0 + earned / 100.0;
            returns.push(earned);
            curve.push(100.0 * (wealth - 1.0));
        }
        let monthly = Moments::of(returns);
        let certainty_equivalent = monthly.mean - 0.5 * RISK_AVERSION / 100.0 * monthly.variance;
        Ok(Trial {
            metrics: vec![
                ("return", 100.0 * (wealth - 1.0)),
                ("realised_ceq", certainty_equivalent),
            ],
            curve,
        })
    }
}
