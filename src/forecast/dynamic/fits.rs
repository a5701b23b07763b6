//! The fits of all series, made when they are first needed.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::design::Design;
use super::outlook::Outlook;
use super::special;
use super::warm::{self, Warm};
use crate::domain::Cell;
use crate::forecast::data::{Context, Periods};
use crate::forecast::family::FamilyName;

/// Of the covariances that are kept for each filter, which holds a checkpoint to about half a megabyte.
const MOST_ENTRIES: usize = 6000;

pub struct Fits<'a> {
    periods: &'a Periods,
    /// One for each series; `Auto` leaves it open.
    families: Vec<FamilyName>,
    /// How many periods ahead the forecasts matter, on average.
    lead: usize,
    earlier: &'a [Warm],
    fitted: OnceCell<(Arc<[Outlook]>, Vec<Warm>)>,
}

impl<'a> Fits<'a> {
    pub fn new(
        periods: &'a Periods,
        families: Vec<FamilyName>,
        lead: usize,
        earlier: &'a [Warm],
    ) -> Self {
        Self { periods, families, lead, earlier, fitted: OnceCell::new() }
    }

    pub fn get(&self) -> &Arc<[Outlook]> {
        let fit_all = || {
            let (design, mut kept) = (Design::of(self.periods.context()), Vec::new());
            let fit = |(series, (cells, family)): (usize, (&Vec<Cell>, &FamilyName))| {
                let (blend, warm) =
                    warm::fit(cells, *family, &design, self.lead, self.earlier.get(series));
                let is_small = (series + 1) * blend.state.covariance.len() <= MOST_ENTRIES;
                kept.extend((is_small && kept.len() == series).then_some(warm));
                Outlook::new(blend)
            };
            (
                self.periods
                    .history
                    .columns()
                    .iter()
                    .zip(&self.families)
                    .enumerate()
                    .map(fit)
                    .collect(),
                kept,
            )
        };
        &self.fitted.get_or_init(fit_all).0
    }

    /// What the next stage may start from.
    pub fn into_warm(self) -> Vec<Warm> {
        self.fitted.into_inner().map(|(_, warm)| warm).unwrap_or_default()
    }

    /// For each label of special days, the factor on each series.
    pub fn special_effects(&self) -> BTreeMap<String, Vec<f64>> {
        let factors = |label: &String| {
            let factor = |(series, outlook): (usize, &Outlook)| {
                special::factor(self.periods, label, series, &outlook.blend)
            };
            (label.clone(), self.get().iter().enumerate().map(factor).collect())
        };
        special::labels(self.periods).into_iter().map(factors).collect()
    }
}

/// Of a series that is no problem's own, for the next period and with nothing kept.
pub fn fit_alone(cells: &[Cell], context: &Context) -> Outlook {
    Outlook::new(warm::fit(cells, FamilyName::Gamma, &Design::of(context), 1, None).0)
}
