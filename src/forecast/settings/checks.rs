//! What the `input` of a spec may be, and which values its rows may hold.

use super::{Families, Inference, InputSpec, Regimes};
use crate::domain::{
    CENSORED, Cell, Checks, EXPOSURE, LARGEST_NUMBER, Zone, escape, text::excerpt,
};
use crate::forecast::data::Holidays;
use crate::forecast::family::{FamilyName, PriorSpec, Support};
use crate::forecast::hmm::MAX_REGIMES;

/// Each is a column of every row, and one or two coordinates of the Gaussian process.
const MAX_SERIES: usize = 100;
/// Each sweep of a `var` factorises a matrix of about this side for each regime.
const MAX_REGRESSORS: usize = 100;
/// Each has up to 24 columns in a regression that is fitted in every stage.
const MAX_PREDICTORS: usize = 30;
/// Over the quarter hours of a week.
const MAX_SEASON: usize = 1000;

impl InputSpec {
    /// Whether the spec says nothing of the mean or the sd.
    fn has_free_parameters(&self) -> bool {
        self.prior.mean.or(self.prior.sd).is_none() && self.fixed.sd.is_none()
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
        checks.require(
            self.has_free_parameters(),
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
        checks.require(
            !self.has_effects()
                || (self.has_free_parameters() && self.order.is_none() && !self.whole_seasons),
            if self.predictors.is_empty() { "/input/holidays" } else { "/input/predictors" },
            "cannot be used with `var`, `bike_rack`, a fixed sd, or a prior of the mean or the sd",
        );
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
