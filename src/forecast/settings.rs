//! The `input` part of a spec.

use super::data::{Holidays, LookBack, Wishes};
use super::family::{FamilyName, Knowledge, Parametrization, PriorSpec, Support};
use super::hmm::MAX_REGIMES;
use crate::domain::{
    CENSORED, Cell, Checks, EXPOSURE, LARGEST_NUMBER, Zone, escape, text::excerpt,
};
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Each is a column of every row, and one or two coordinates of the Gaussian process.
const MAX_SERIES: usize = 100;
/// Each sweep of a `var` factorises a matrix of about this side for each regime.
const MAX_REGRESSORS: usize = 100;
/// Each has up to 24 columns in a regression that is fitted in every stage.
const MAX_PREDICTORS: usize = 30;
/// Over the quarter hours of a week.
const MAX_SEASON: usize = 1000;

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

    fn check_season(&self, checks: &mut Checks) {
        if self.season.is_none() {
            return;
        }
        let lengths = self.seasons();
        lengths
            .iter()
            .take(2)
            .for_each(|length| checks.count("/input/season", *length, 1..=MAX_SEASON));
        let is_nested = matches!(lengths, [_])
            || matches!(lengths, [short, long] if short < long && long.is_multiple_of(*short));
        checks.require(
            is_nested,
            "/input/season",
            "a list has one or two lengths, the second a multiple of the first",
        );
        checks.require(
            self.order.is_none(),
            "/input/season",
            "`var` has no season; give it an `order` that spans one",
        );
        let is_free = self.prior.mean.or(self.prior.sd).is_none() && self.fixed.sd.is_none();
        checks.require(
            is_free,
            "/input/season",
            "a seasonal model takes no prior of the mean or the sd, and no fixed sd",
        );
    }

    fn check_effects(&self, checks: &mut Checks) {
        let pointer = |index: usize| format!("/input/predictors/{index}");
        checks.count("/input/predictors", self.predictors.len(), 0..=MAX_PREDICTORS);
        checks.names(self.predictors.iter().map(String::as_str), pointer);
        for (index, name) in self.predictors.iter().enumerate().take(MAX_PREDICTORS) {
            let stem = [CENSORED, EXPOSURE]
                .iter()
                .find_map(|flag| name.strip_suffix(flag))
                .unwrap_or(name);
            let is_taken = ["at", "row"].contains(&name.as_str())
                || self.series.iter().any(|series| series == stem || series == name);
            checks.require(
                !is_taken,
                &pointer(index),
                format!("`{name}` has another meaning in a row; rename the predictor"),
            );
        }
        if let Some(Err(advice)) = self.holidays.as_deref().map(Holidays::of) {
            checks.fail("/input/holidays", advice);
        }
        let is_free = self.prior.mean.or(self.prior.sd).is_none() && self.fixed.sd.is_none();
        checks.require(
            !self.has_effects() || (is_free && self.order.is_none() && !self.whole_seasons),
            if self.predictors.is_empty() { "/input/holidays" } else { "/input/predictors" },
            "cannot be used with `var`, `bike_rack`, a fixed sd, or a prior of the mean or the sd",
        );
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

    fn complete_families(&mut self, checks: &mut Checks) {
        if let Families::Each(families) = &self.family {
            for (name, family) in families.iter().take(2 * MAX_SERIES) {
                let pointer = format!("/input/family/{}", escape(name));
                checks.require(
                    *family != FamilyName::Var,
                    &pointer,
                    "`var` models all the series together: write `\"family\": \"var\"`",
                );
                if !self.series.contains(name) {
                    checks.unknown(&pointer, "series", name, &self.series);
                }
            }
        }
        if self.family != Families::All(FamilyName::Var) {
            return checks.require(
                self.order.is_none(),
                "/input/order",
                "needs `\"family\": \"var\"`",
            );
        }
        let order = *self.order.get_or_insert(1);
        checks.count("/input/order", order, 0..=24);
        let is_small = self.series.len().saturating_mul(order) <= MAX_REGRESSORS;
        checks.require(
            is_small,
            "/input/order",
            format!("the order times the number of series must be at most {MAX_REGRESSORS}"),
        );
        checks.require(
            self.prior.mean.is_none(),
            "/input/prior/mean",
            "`var` takes no prior of the mean",
        );
    }

    pub fn complete(&mut self, checks: &mut Checks) {
        self.complete_families(checks);
        self.check_season(checks);
        self.check_effects(checks);
        if let Some(name) = self.time_zone.as_ref().filter(|_| !self.zone().is_named()) {
            let likeness = |known: &&str| (1e3 * strsim::jaro(known, &excerpt(name))) as u32;
            let nearest = Zone::names().into_iter().max_by_key(likeness).unwrap_or_default();
            let advice = format!("must be an IANA name, such as `{nearest}`");
            checks.fail("/input/time_zone", advice);
        }
        checks.require(
            (1..=MAX_SERIES).contains(&self.series.len()),
            "/input/series",
            format!("must name 1 to {MAX_SERIES} series"),
        );
        checks.names(self.series.iter().map(String::as_str), |index| {
            format!("/input/series/{index}")
        });
        for (index, name) in self.series.iter().enumerate().take(MAX_SERIES) {
            let flags_another = |suffix| {
                name.strip_suffix(suffix)
                    .is_some_and(|stem| self.series.iter().any(|other| other == stem))
            };
            let reserved = name == "at" || flags_another(CENSORED) || flags_another(EXPOSURE);
            checks.require(
                !reserved,
                &format!("/input/series/{index}"),
                format!("`{name}` has another meaning in a row; rename the series"),
            );
        }
        if let Regimes::Count(count) = self.regimes {
            checks.count("/input/regimes", count, 1..=MAX_REGIMES);
        }
        checks.count("/input/window", self.window, 40..=100_000);
        let is_normal = self.all_families(|family| family == FamilyName::Normal);
        if let Some(sd) = self.fixed.sd {
            checks.positive("/input/fixed/sd", sd);
            checks.require(
                is_normal || self.order.is_some(),
                "/input/fixed/sd",
                "a known sd needs the family `normal` or `var`",
            );
        }
        if let Some(distribution) = self.prior.mean {
            distribution.check("/input/prior/mean", !is_normal, checks);
            checks.require(
                !self.has_auto_family(),
                "/input/prior/mean",
                "a prior needs a named `family`",
            );
        }
        if let Some(distribution) = self.prior.sd {
            distribution.check("/input/prior/sd", true, checks);
            checks.require(
                is_normal && self.fixed.sd.is_none(),
                "/input/prior/sd",
                "applies to the normal family with an unknown sd only",
            );
        }
        let is_unused = self.inference == Inference::Mle && self.prior != PriorSpec::default();
        checks.require(
            !is_unused,
            "/input/prior",
            "maximum likelihood uses no prior; remove it, or use `bayes`",
        );
        if let Some(stickiness) = self.prior.stickiness {
            checks.non_negative("/input/prior/stickiness", stickiness);
            checks.require(
                self.regimes.count().is_some(),
                "/input/prior/stickiness",
                "needs a given number of `regimes`",
            );
        }
    }

    /// Says why a cell cannot come from the series' family.
    pub fn check_cell(&self, series: usize, cell: &Cell) -> Result<(), String> {
        let family = self.family_of(series);
        if !(0.0..=1.0).contains(&cell.exposure) {
            return Err(format!(
                "the exposure {} is not a share of the period, from 0 to 1",
                cell.exposure
            ));
        }
        if cell.exposure < 1.0 && !family.is_count() && family != FamilyName::Auto {
            return Err(format!(
                "an exposure is for counts, and the {} family is not; remove it, or use `poisson` or `negative_binomial`",
                family.profile().name
            ));
        }
        if cell.censored && family == FamilyName::Var {
            return Err("the var family cannot use censored values; send null instead, or use another family".to_owned());
        }
        if cell.censored && cell.value.is_none() {
            return Err("a censored value needs the number that it is at least".to_owned());
        }
        let Some(value) = cell.value else { return Ok(()) };
        if !value.is_finite() || value.abs() > LARGEST_NUMBER {
            return Err(format!("{value:e} is not a finite number between -1e100 and 1e100"));
        }
        if cell.exposure == 0.0 && value != 0.0 {
            return Err(format!("a count of {value} cannot be seen with an exposure of 0"));
        }
        if cell.exposure < 1.0 && (value < 0.0 || value.fract() != 0.0) {
            return Err(format!("an exposure is for counts, and {value} is not one"));
        }
        if value < 0.0 && family.profile().support != Support::Real {
            return Err(format!(
                "{value} is negative, which the {} family cannot be; correct it, or use the normal family",
                family.profile().name
            ));
        }
        if value.fract() != 0.0 && family.is_count() && !cell.censored {
            return Err(format!(
                "{value} is not a whole number, which the {} family needs; correct it, or use another family",
                family.profile().name
            ));
        }
        Ok(())
    }
}
