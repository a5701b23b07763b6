//! The `input` part of a spec.

mod checks;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::data::{LookBack, Wishes};
use super::family::{FamilyName, Knowledge, Parametrization, PriorSpec, Support};
use crate::domain::{Checks, Zone};

/// They are all held in memory.
const MAX_ROWS_IN_WINDOW: usize = 500_000;

/// The model of the observations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct InputSpec {
    /// The names of the observed quantities.
    pub series: Vec<String>,
    #[serde(default)]
    pub family: Families,
    /// For `var`: how many past rows each row depends on; 1 by default. With 0 the series are only correlated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub order: Option<usize>,
    #[serde(default)]
    pub regimes: Regimes,
    #[serde(default)]
    pub fixed: Fixed,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub season: Option<Season>,
    #[serde(default)]
    pub inference: Inference,
    #[serde(default)]
    pub prior: PriorSpec,
    /// How many of the latest periods the model is fitted to. The store keeps them all.
    #[serde(default = "default_window")]
    pub window: usize,
    /// An IANA name, such as `Europe/Berlin`. Its clocks set the hours, days and special days, and times with no offset
    /// are read on them. Without it, each row's own offset holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_zone: Option<String>,
    /// Further fields of a row, numbers or labels, that are known before their period, such as a price.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub predictors: Vec<String>,
    /// The country or region whose public holidays may have an effect, as in `DE` or `US-CA`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub holidays: Option<String>,
    #[serde(skip)]
    pub reach: Reach,
    /// Whether a period of the simulator, for which a regime holds, is the shortest season and not one row.
    #[serde(skip)]
    whole_seasons: bool,
}

/// How far the simulator looks ahead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    pub periods: usize,
    /// Whether it draws all of them from one distribution.
    pub is_pooled: bool,
}

impl Default for Reach {
    fn default() -> Self {
        Self { periods: 1, is_pooled: false }
    }
}

/// The rows in a cycle, or in each of two nested ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(
    untagged,
    expecting = "must be a whole number of rows, as in 7, or a list of two, as in [24, 168]"
)]
pub enum Season {
    One(usize),
    Nested(Vec<usize>),
}

/// Over 13 years of days: enough to have met a rare regime.
fn default_window() -> usize {
    5000
}

/// One family for all series, or one for each by name. A series that is left out gets `auto`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, try_from = "serde_json::Value")]
pub enum Families {
    All(FamilyName),
    Each(BTreeMap<String, FamilyName>),
}

impl Default for Families {
    fn default() -> Self {
        Self::All(FamilyName::Auto)
    }
}

/// An untagged enum would hide which name is wrong.
impl TryFrom<serde_json::Value> for Families {
    type Error = serde_json::Error;

    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        if value.is_object() {
            serde_json::from_value(value).map(Self::Each)
        } else {
            serde_json::from_value(value).map(Self::All)
        }
    }
}

/// The number of regimes, or `"auto"`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(untagged, expecting = "must be a whole number of regimes, or \"auto\"")]
pub enum Regimes {
    Count(usize),
    Auto(Auto),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Auto {
    Auto,
}

impl Regimes {
    pub fn count(self) -> Option<usize> {
        if let Self::Count(count) = self { Some(count) } else { None }
    }
}

impl Default for Regimes {
    fn default() -> Self {
        Self::Auto(Auto::Auto)
    }
}

/// Parameters that are known, and the same in every regime.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Fixed {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sd: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Inference {
    /// The decision hedges over the posterior of the parameters.
    #[default]
    Bayes,
    /// Takes the parameters of highest likelihood for the truth.
    Mle,
    /// Takes the posterior means for the truth.
    PosteriorMean,
}

impl InputSpec {
    pub fn zone(&self) -> Zone {
        self.time_zone.as_deref().and_then(Zone::named).unwrap_or_default()
    }

    /// About how many numbers describe one regime, and how they come about.
    pub fn regime_size(&self) -> (usize, &'static str) {
        let series = self.series.len();
        match self.order {
            Some(order) => (series * series * (order + 1), "series² × (order + 1)"),
            None if self.all_families(|family| family == FamilyName::Poisson) => {
                (series * self.longest_season(), "series × season")
            }
            None => (2 * series, "series × 2"),
        }
    }

    pub fn family_of(&self, series: usize) -> FamilyName {
        match &self.family {
            Families::All(family) => *family,
            Families::Each(families) => {
                families.get(&self.series[series]).copied().unwrap_or_default()
            }
        }
    }

    /// The lengths of the given seasons, shortest first.
    pub fn seasons(&self) -> &[usize] {
        match &self.season {
            None => &[],
            Some(Season::One(length)) => std::slice::from_ref(length),
            Some(Season::Nested(lengths)) => lengths,
        }
    }

    pub fn longest_season(&self) -> usize {
        self.seasons().last().copied().unwrap_or(1)
    }

    /// The rows for which a regime holds.
    pub fn rows_per_step(&self) -> usize {
        self.seasons().first().copied().filter(|_| self.whole_seasons).unwrap_or(1)
    }

    /// The rows that the model is fitted to, at most.
    pub fn rows_in_window(&self) -> usize {
        self.window.saturating_mul(self.rows_per_step()).min(MAX_ROWS_IN_WINDOW)
    }

    /// Makes a period one season of Poisson counts, of 24 rows unless the spec says otherwise.
    pub fn decide_whole_seasons(&mut self, checks: &mut Checks) {
        checks.require(
            self.all_families(|family| matches!(family, FamilyName::Auto | FamilyName::Poisson)),
            "/input/family",
            "this simulator takes the `poisson` family",
        );
        self.season.get_or_insert(Season::One(24));
        (self.family, self.whole_seasons) = (Families::All(FamilyName::Poisson), true);
    }

    pub fn admits_negative_values(&self) -> bool {
        self.all_families(|family| family.profile().support == Support::Real)
    }

    pub fn has_auto_family(&self) -> bool {
        !self.all_families(|family| family != FamilyName::Auto)
    }

    /// Whether every candidate must have the stated number of regimes.
    pub fn insists_on_regimes(&self) -> bool {
        self.regimes.count().is_some_and(|count| count > 1)
    }

    pub fn has_effects(&self) -> bool {
        !self.predictors.is_empty() || self.holidays.is_some()
    }

    pub fn is_bayesian(&self) -> bool {
        self.inference == Inference::Bayes
    }

    pub fn decides_whole_seasons(&self) -> bool {
        self.whole_seasons
    }

    /// How many values of each series a fit needs.
    pub fn rows_needed(&self) -> usize {
        if self.rows_per_step() > 1 {
            return self.rows_per_step();
        }
        let of_regression =
            self.order.map_or(0, |order| order + self.series.len() * (order + 1) + 2);
        (2 * self.regimes.count().unwrap_or(1)).max(5).max(of_regression).min(self.window)
    }

    /// The parameters that tell a series' possible distributions apart.
    pub fn parametrization(&self, series: usize) -> Parametrization {
        match self.fixed.sd {
            Some(_) => Parametrization::MeanWithKnownSd,
            None => self.family_of(series).profile().parametrization,
        }
    }

    pub(super) fn look_back(&self) -> LookBack {
        LookBack {
            wishes: Wishes {
                seasons: self.seasons().to_vec(),
                predictors: self.predictors.clone(),
                holidays: self.holidays.clone(),
                reach: self.reach.periods,
            },
            rows: self.rows_in_window(),
            is_shared: self.has_auto_family() || self.has_effects(),
        }
    }

    pub(super) fn knowledge(&self) -> Knowledge {
        Knowledge { sd: self.fixed.sd, prior: self.prior }
    }

    fn all_families(&self, test: impl Fn(FamilyName) -> bool) -> bool {
        (0..self.series.len()).all(|series| test(self.family_of(series)))
    }
}
