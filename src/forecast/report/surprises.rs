//! Warnings that the latest rows are not what the dynamic model expected, or are too few.

use crate::chart::short_number;
use crate::forecast::data::History;
use crate::forecast::dynamic::{Blend, SHAPES};
use crate::forecast::family::Distribution;

/// A chance under which a run of zeros, or one value, is worth a word.
const UNLIKELY: f64 = 1e-4;
/// The periods after which a run of zeros is no news.
const LONGEST_RUN: usize = 60;

pub fn of_latest(name: &str, blend: &Blend) -> Option<String> {
    let (cells, scatter) = (&blend.series.cells, blend.series.scatter);
    let seen =
        || (0..cells.len()).rev().filter_map(|period| Some((period, cells[period].whole_value()?)));
    let chance = |period: usize, of: &dyn Fn(Distribution) -> f64| {
        SHAPES
            .iter()
            .zip(blend.shape_weights)
            .map(|(shape, weight)| weight * of(scatter.member(blend.past[period], *shape)))
            .sum::<f64>()
    };
    let zeros: Vec<usize> =
        seen().take_while(|(_, value)| *value == 0.0).map(|(period, _)| period).collect();
    let of_zero = |&period: &usize| {
        chance(period, &|member| member.ln_probability(&cells[period], scatter.grain).exp())
            .min(1.0)
    };
    if (2..LONGEST_RUN).contains(&zeros.len())
        && zeros.iter().map(of_zero).product::<f64>() < UNLIKELY
    {
        let usual = short_number(blend.past[zeros[zeros.len() - 1]].mean);
        return Some(format!(
            "`{name}` has been 0 for {} periods, after about {usual}, and the forecast follows it down; if it was out of stock or closed, mark those rows so",
            zeros.len()
        ));
    }
    let (period, value) = seen().next()?;
    let above = chance(period, &|member| member.ln_at_least(value).exp());
    let below = 1.0 - chance(period, &|member| member.ln_at_least(value + blend.series.unit).exp());
    (above.min(below) < UNLIKELY && period > 5 && zeros.len() < 2).then(|| {
        let usual = short_number(blend.past[period].mean);
        format!("the latest `{name}`, {value}, is an outlier where about {usual} was expected; it is taken for a one-off, unless more follow")
    })
}

/// A series that has far fewer values than the others is known less well than a joint model makes it seem.
pub fn of_short_series(names: &[String], history: &History) -> Vec<String> {
    let counts: Vec<usize> =
        (0..names.len()).map(|series| history.values(series).count()).collect();
    let most = counts.iter().copied().max().unwrap_or(0);
    let short =
        names.iter().zip(counts).filter(|(_, count)| *count < 60 && 3 * count < most).take(3);
    short.map(|(name, count)| format!("`{name}` has only {count} values, where others have {most}, so its mean and spread are poorly known")).collect()
}
