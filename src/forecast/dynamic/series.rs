//! One series, made ready for its filters: its link, its noise, and the effects that are worth their columns.

use serde::{Deserialize, Serialize};

use super::closures;
use super::design::Design;
use super::link::Link;
use super::relevance::{self, Relevance};
use super::shape::Scatter;
use super::state::{MOVING, Normal};
use crate::domain::Cell;
use crate::forecast::family::{FamilyName, Grain};
use crate::math::stats::{Moments, extent, quantile};

/// Counting adds nothing that matters to larger counts, and their masses lose their digits.
const LARGEST_COUNT: f64 = 1e7;

pub struct Series {
    pub cells: Vec<Cell>,
    pub link: Link,
    pub unit: f64,
    pub scatter: Scatter,
    /// The unit of η.
    pub size: f64,
    /// What is added to a value before its log is taken.
    pub floor: f64,
    /// φ, and η at the start, roughly.
    pub dispersion: f64,
    pub opening: f64,
    pub design: Design,
    /// The prior variances of its terms, and the priors of its tables' slots.
    pub variances: Vec<f64>,
    pub table_priors: Vec<Vec<Normal>>,
    /// How many periods ahead the forecasts matter, on average.
    pub lead: usize,
}

/// What the rows have settled, beside the course of the level and the effects.
#[derive(Clone, Serialize, Deserialize)]
pub struct Choice {
    terms: Vec<f64>,
    tables: Vec<Vec<f64>>,
    unit: f64,
    size: f64,
    floor: f64,
    dispersion: f64,
    opening: f64,
}

/// The zeros before a launch say nothing of what follows. So only half as many are kept as later lie between two sales.
fn forget_zeros_before_launch(cells: &mut [Cell]) {
    let is_sale = |cell: &Cell| cell.value.is_some_and(|value| value != 0.0);
    let Some(first) = cells.iter().position(is_sale) else { return };
    let zeros = cells[first..].iter().filter(|cell| cell.value == Some(0.0)).count() as f64;
    let sales = cells.iter().filter(|cell| is_sale(cell)).count() as f64;
    let kept = (0.5 * (zeros + 4.0) / sales) as usize;
    cells[..first.saturating_sub(kept)].fill(Cell::MISSING);
}

impl Choice {
    fn new(
        cells: &[Cell],
        design: &Design,
        (link, grain): (Link, Grain),
        is_count: bool,
        may_be_rounded: bool,
    ) -> Self {
        let values = || {
            cells
                .iter()
                .filter(|cell| cell.exposure > 0.0)
                .filter_map(|cell| Some(cell.value? / cell.exposure))
        };
        let (moments, first) = (Moments::of(values()), Moments::of(values().take(12)).mean);
        let floor = (0.01 * moments.mean).max(if grain == Grain::Whole { 0.5 } else { 1e-100 });
        let (size, opening) = match link {
            Link::Log => (
                1.0,
                (0.8 * first + 0.2 * moments.mean.min(10.0 * first + floor)).max(0.05 * floor).ln(),
            ),
            Link::Identity => (moments.sd().max(1e-6 * moments.mean.abs()).max(1e-120), first),
        };
        let (found, mut unit) =
            (relevance::of(design, cells, link, size, floor), f64::from(is_count));
        let (mut dispersion, spread) = dispersion_of(cells, &found, link, unit);
        // Whole numbers that scatter far less than counts do are rounded amounts.
        if is_count && may_be_rounded && spread < 0.7 - 4.0 / (found.periods.len() as f64).sqrt() {
            (unit, dispersion) = (0.0, dispersion_of(cells, &found, link, 0.0).0);
        }
        Self { terms: found.terms, tables: found.tables, unit, size, floor, dispersion, opening }
    }
}

impl Series {
    /// `family` may be `Auto`. An `earlier` choice is taken over as it is.
    pub fn new(
        cells: &[Cell],
        family: FamilyName,
        design: &Design,
        lead: usize,
        earlier: Option<Choice>,
    ) -> (Self, Choice) {
        let (grain, mut cells) = (Grain::of(cells), cells.to_vec());
        let (low, high) = extent(cells.iter().filter_map(|cell| cell.value));
        let is_signed = low < 0.0 || (family == FamilyName::Normal && high <= 0.0);
        let link = if is_signed { Link::Identity } else { Link::Log };
        forget_zeros_before_launch(&mut cells);
        let closure = if is_signed { None } else { closures::set_aside(design, &mut cells) };
        let is_count = match family {
            FamilyName::Auto => grain == Grain::Whole && high < LARGEST_COUNT,
            named => named.is_count(),
        };
        let may_be_rounded = family == FamilyName::Auto && low >= 1.0;
        let choice = earlier.unwrap_or_else(|| {
            Choice::new(&cells, design, (link, grain), is_count, may_be_rounded)
        });
        let Choice { terms, tables, unit, size, floor, dispersion, opening } = choice.clone();
        let family = match family {
            FamilyName::Auto if is_signed => FamilyName::Normal,
            FamilyName::Auto if unit > 0.0 => FamilyName::NegativeBinomial,
            FamilyName::Auto => FamilyName::Gamma,
            named => named,
        };
        let (terms, variances): (Vec<_>, _) =
            design.terms.iter().cloned().zip(terms).filter(|pair| pair.1 > 0.0).unzip();
        let is_used = |pair: &(_, Vec<f64>)| pair.1.iter().any(|variance| *variance > 0.0);
        let priors = |variances: Vec<f64>| {
            variances.into_iter().map(|variance| Normal { mean: 0.0, variance }).collect()
        };
        let used = design
            .tables
            .iter()
            .cloned()
            .zip(tables)
            .filter(is_used)
            .map(|(table, own)| (table, priors(own)));
        let closure =
            closure.map(|table| (table, vec![Normal { mean: closures::EFFECT, variance: 0.0 }]));
        let (tables, table_priors) = used.chain(closure).unzip();
        let design = Design { terms, tables, classes: design.classes.clone() };
        let (scatter, dispersion) =
            (Scatter { link, family, grain, unit }, dispersion.max(1e-10 * size * size));
        (
            Self {
                cells,
                link,
                unit,
                scatter,
                size,
                floor,
                dispersion,
                opening,
                design,
                variances,
                table_priors,
                lead,
            },
            choice,
        )
    }

    /// A value on the scale of η.
    pub fn transformed(&self, value: f64) -> f64 {
        if self.link == Link::Log { (value + self.floor).ln() } else { value }
    }
}

impl Design {
    /// Appends a period's x.
    pub fn extend(&self, period: usize, row: &mut Vec<f64>) {
        row.extend(MOVING);
        self.terms.iter().for_each(|term| term.basis.extend(period, row));
    }
}

/// φ by weighted least squares on the clipped squared errors, and those errors' mean over what counting alone would give.
fn dispersion_of(cells: &[Cell], found: &Relevance, link: Link, unit: f64) -> (f64, f64) {
    let whole = |(period, mean): (&usize, &f64)| Some((cells[*period].whole_value()?, *mean));
    let mut pairs: Vec<(f64, f64)> =
        found.periods.iter().zip(&found.means).filter_map(whole).collect();
    if pairs.len() < 2 {
        let mean = Moments::of(found.means.iter().copied()).mean;
        return (if link == Link::Log { 0.1 } else { 0.1 * mean * mean }, 1.0);
    }
    if link == Link::Log {
        // The means come from logs, and are too low.
        let most = quantile(&mut pairs.iter().map(|pair| pair.0).collect::<Vec<_>>(), 0.98);
        let capped: f64 =
            pairs.iter().map(|(value, mean)| value.min(most.max(3.0 * (mean + unit)))).sum();
        let ratio = (capped / pairs.iter().map(|pair| pair.1).sum::<f64>()).max(1e-3);
        pairs.iter_mut().for_each(|pair| pair.1 *= ratio);
    }
    let step = |dispersion: f64| {
        let (mut sum, mut total) = (0.0, 0.0);
        for &(value, mean) in &pairs {
            let base = link.slope(mean).powi(2);
            let variance = (unit * mean + dispersion * base).max(1e-280);
            let error = link.clipped(value, mean, variance.sqrt(), 3.0) - mean;
            let weight = (dispersion * base / variance).powi(2);
            (sum, total) =
                (sum + weight * (error * error - unit * mean) / base.max(1e-280), total + weight);
        }
        (sum / total).max(0.02 * dispersion)
    };
    let start = match link {
        Link::Log => 0.5,
        Link::Identity => {
            Moments::of(pairs.iter().map(|(value, mean)| (value - mean).powi(2))).mean.max(1e-280)
        }
    };
    let least = unit * 0.02 / Moments::of(pairs.iter().map(|pair| pair.1)).mean.max(1.0);
    let spread = Moments::of(pairs.iter().map(|(value, mean)| (value - mean).powi(2) / mean)).mean;
    ((0..6).fold(start, |dispersion, _| step(dispersion).max(least)), spread)
}
