//! A quick look for regimes, which spares the sampler on the many series that have none.
//!
//! The values, less their seasons and effects, are made about normal. A few steps of EM fit regimes to them. These must do better than a
//! drifting level with one break, as a regime is something that comes back, and better than they themselves would in a random order, which is only a shape of the noise.

use super::independent::Independent;
use crate::domain::Cell;
use crate::forecast::data::History;
use crate::forecast::dynamic::{Link, LocalLevel, Outlook, SHAPES, robust_sd};
use crate::forecast::family::{FamilyName, Grain, Knowledge};
use crate::forecast::hmm::filter::Filter;
use crate::forecast::hmm::{mle, regime_count};
use crate::math::normal::ln_pdf;
use crate::math::random::{Rng, uniform};
use crate::math::stats::{argmin, extent, quantile};

/// The latest rows, and the first series, that are looked at.
const ROWS: usize = 1000;
const SERIES: usize = 8;
const STEPS: usize = 6;
/// A shorter history is cheap to sample, so it pays less of the regimes' penalty, and the scores decide.
const LONG: f64 = 500.0;
const SHORT: usize = 150;
/// Fewer rows do not tell a regime from a trend.
const FEWEST: usize = 30;
/// The rows that show where the level is now.
const LATEST: usize = 21;
/// In sds.
const WILD: f64 = 12.0;

fn evened(outlook: &Outlook, rng: &mut Rng) -> Vec<Cell> {
    let (blend, series) = (&outlook.blend, &outlook.blend.series);
    let rows = series.cells.len().saturating_sub(ROWS)..series.cells.len();
    let even = |(row, effects): (usize, f64)| {
        let cell = series.cells[row];
        // Ties would give a regime no variance.
        let jitter = if series.scatter.grain == Grain::Whole { uniform(rng) } else { 0.0 };
        let value = (cell.value.filter(|_| cell.exposure > 0.3)? + jitter) / cell.exposure;
        let effects = Some(effects).filter(|effects| !series.link.is_closed_by(*effects))?;
        Some(Cell::of(if series.link == Link::Log {
            (value / effects.exp()).cbrt()
        } else {
            value - effects
        }))
    };
    rows.clone()
        .zip(blend.effects(&|_| true, rows))
        .map(even)
        .map(|cell| cell.unwrap_or(Cell::MISSING))
        .collect()
}

/// The log-likelihood under the best local level, with errors of which some may be outliers; and the row of the largest error.
fn of_drifting_level(cells: &[Cell]) -> (f64, usize) {
    let (periods, values): (Vec<usize>, Vec<f64>) =
        (0..).zip(cells).filter_map(|(period, cell)| Some((period, cell.value?))).unzip();
    let with_drift = |drift: f64| {
        let level = LocalLevel::new(&periods, drift);
        let errors = level.whiten(&values, 1);
        let sd = robust_sd(errors.clone());
        let each = |error: &f64| ln_pdf(error / sd).max(ln_pdf(error / (3.0 * sd)) - 4.0) - sd.ln();
        let largest =
            periods.get(argmin(errors.iter().map(|error| -error.abs()))).copied().unwrap_or(0);
        (errors.iter().map(each).sum::<f64>() - 0.5 * level.ln_determinant(), largest)
    };
    let fits = [1e-4, 0.01, 0.1, 1.0].map(with_drift);
    (fits.iter().map(|fit| fit.0).fold(f64::MIN, f64::max), fits[2].1)
}

/// The same, where the level and the noise may start afresh once.
fn with_one_break(cells: &[Cell], may_break: bool) -> f64 {
    let (whole, largest) = of_drifting_level(cells);
    if !may_break {
        return whole;
    }
    let parts = [&cells[..largest], &cells[largest..]];
    let broken: f64 = parts.iter().map(|part| of_drifting_level(part).0).sum();
    whole.max(broken - 3.0)
}

/// Whether a latest value is beyond all that was seen. The sampler would give it a regime of its own, and expect that to last.
pub fn ends_in_wild_value(outlooks: &[Outlook]) -> bool {
    outlooks.iter().any(|Outlook { blend, .. }| {
        let Some((last, earlier)) = blend.series.cells.split_last() else { return false };
        let (expected, (low, high)) =
            (blend.past[earlier.len()], extent(earlier.iter().filter_map(|cell| cell.value)));
        let sd = blend.series.scatter.member(expected, SHAPES[0]).sd();
        let is_wild = |value: f64| {
            (value - value.max(low).min(high)).abs() > 2.0 * (high - low)
                && blend.series.link.surprise(value, expected.mean, sd).abs() > WILD
        };
        last.value.is_some_and(is_wild)
    })
}

/// A short history hides regimes from a quick look, and is cheap to sample, unless it has effects or many zeros.
fn is_short_and_plain(Outlook { blend, .. }: &Outlook) -> bool {
    let cells = &blend.series.cells;
    let zeros = |cells: &[Cell]| cells.iter().filter(|cell| cell.value == Some(0.0)).count();
    (FEWEST..=SHORT).contains(&cells.len())
        && 10 * zeros(cells) < cells.len()
        && zeros(&cells[cells.len() - 1..]) == 0
        && blend.strength() < 0.5
}

/// Whether the latest values are like some in the first half. If not, the level has moved on, and regimes that were fitted to its steps
/// would only score well in hindsight.
fn has_come_back(cells: &[Cell]) -> bool {
    let values = |cells: &[Cell]| cells.iter().filter_map(|cell| cell.value).collect::<Vec<f64>>();
    let (mut early, mut late) =
        (values(&cells[..cells.len() / 2]), values(&cells[cells.len().saturating_sub(LATEST)..]));
    if cells.len() <= SHORT || early.is_empty() || late.is_empty() {
        return true;
    }
    (quantile(&mut early, 0.03)..=quantile(&mut early, 0.97)).contains(&quantile(&mut late, 0.5))
}

pub fn of_regimes(outlooks: &[Outlook], rng: &mut Rng) -> bool {
    if outlooks.iter().all(is_short_and_plain) {
        return true;
    }
    let columns: Vec<Vec<Cell>> =
        outlooks.iter().take(SERIES).map(|outlook| evened(outlook, rng)).collect();
    if !columns.iter().any(|cells| has_come_back(cells)) {
        return false;
    }
    // In a short history, a regime has had little time to come back. Sales that have stopped may never do so.
    let may_break = |Outlook { blend, .. }: &Outlook| {
        blend.past.len() > SHORT
            || blend.series.cells.last().is_some_and(|cell| cell.value == Some(0.0))
    };
    let drifting: f64 = columns
        .iter()
        .zip(outlooks)
        .map(|(cells, outlook)| with_one_break(cells, may_break(outlook)))
        .sum();
    let (families, history) =
        (vec![FamilyName::Normal; columns.len()], History::of_columns(columns, 0));
    let (emission, mut filter, rows) = (
        Independent::new(&families, &history, Knowledge::default()),
        Filter::default(),
        history.len(),
    );
    [2, 4].into_iter().filter(|regimes| rows >= 6 * regimes).any(|regimes| {
        let fit = mle::sketch(&emission, regimes, STEPS, &mut filter, rng);
        let mut shares = mle::stationary(&fit.draw.transition);
        let shuffled =
            filter.run(&emission, 0..rows, &fit.draw.thetas, &shares.repeat(regimes), &mut shares);
        let penalty =
            regime_count::penalty(&emission, regimes as f64 - 1.0) * (rows as f64 / LONG).min(1.0);
        fit.ln_likelihood > drifting + penalty
            && fit.ln_likelihood > shuffled + 2.0 + 0.5 * penalty + regimes as f64
    })
}
