//! What each predictor and holiday is worth, and what a row is made of.

use serde::Serialize;
use utoipa::ToSchema;

use crate::chart::short_number;
use crate::domain::text::excerpt;
use crate::forecast::data::{Labels, Values};
use crate::forecast::dynamic::{Blend, Link, Outlook, Role};
use crate::forecast::models::Evidence;
use crate::math::normal::CENTRAL_90;
use crate::math::order::sort_by_number;
use crate::math::stats::Moments;

/// The commonest labels of a predictor, and the first series, are reported.
const MOST_LABELS: usize = 16;
const MOST_SERIES: usize = 10;

/// How a series differs between two values of a predictor, all else being equal.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Effect {
    pub series: String,
    /// The predictor's name, or `holidays`.
    pub predictor: String,
    /// Which values are compared, as in "1, against 0".
    pub comparison: String,
    /// 0.38 for 38% more; in the series' own unit if it is not `relative`. It is 0 if no effect was found.
    pub change: f64,
    /// At the level 0.9.
    pub interval: [f64; 2],
    pub relative: bool,
}

/// A row's mean, built up in steps. The level is the one expected before the row, and the effects are as they are known now.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub struct Parts {
    pub level: f64,
    pub with_season: f64,
    /// With holidays and predictors too.
    pub with_effects: f64,
}

pub fn parts(outlooks: &[Outlook], period: usize) -> Vec<Parts> {
    let of_series = |Outlook { blend, .. }: &Outlook| {
        let mean = |is_wanted: &dyn Fn(Role) -> bool| {
            blend.series.link.mean(blend.levels[period] + blend.effect(is_wanted, period))
        };
        Parts {
            level: mean(&|_| false),
            with_season: mean(&Role::is_cycle),
            with_effects: mean(&|_| true),
        }
    };
    outlooks.iter().map(of_series).collect()
}

/// Two sets of past periods, and what sets them apart.
struct Comparison {
    text: String,
    these: Vec<usize>,
    those: Vec<usize>,
}

fn of_numbers(values: &[f64]) -> Option<Comparison> {
    let mut periods: Vec<usize> = (0..values.len()).collect();
    sort_by_number(&mut periods, |period| values[*period]);
    let (first, last) = (values[*periods.first()?], values[*periods.last()?]);
    // The highest fifth and the lowest, without the values that most periods have.
    let (low, high) = (values[periods[periods.len() / 5]], values[periods[periods.len() * 4 / 5]]);
    let with = |test: &dyn Fn(f64) -> bool| {
        periods.iter().copied().filter(|period| test(values[*period])).collect::<Vec<_>>()
    };
    let (those, these) = match low < high {
        true => (with(&|value| value <= low), with(&|value| value >= high)),
        false if last > high => (with(&|value| value <= low), with(&|value| value > high)),
        false => (with(&|value| value < low), with(&|value| value >= high)),
    };
    let mean = |periods: &[usize]| {
        short_number(Moments::of(periods.iter().map(|period| values[*period])).mean)
    };
    (first < last).then(|| Comparison {
        text: format!("{}, against {}", mean(&these), mean(&those)),
        these,
        those,
    })
}

fn of_labels(labels: &Labels, past: usize, usual: &str) -> Vec<Comparison> {
    let with = |code: Option<usize>| {
        (0..past).filter(|period| labels.codes[*period] == code).collect::<Vec<_>>()
    };
    // The usual periods have no effect, so one stands for all.
    let those: Vec<usize> = with(None).into_iter().take(1).collect();
    let compare = |(code, name): (usize, &String)| Comparison {
        text: format!("{}, against {usual}", excerpt(name)),
        these: with(Some(code)),
        those: those.clone(),
    };
    labels
        .names
        .iter()
        .enumerate()
        .map(compare)
        .filter(|found| !found.these.is_empty())
        .take(MOST_LABELS)
        .collect()
}

pub fn all(Evidence { spec, periods, fits, .. }: Evidence) -> Vec<Effect> {
    if !spec.has_effects() {
        return Vec::new();
    }
    let (context, mut compared) = (periods.context(), Vec::new());
    for (index, predictor) in context.predictors.iter().enumerate() {
        let comparisons = match &predictor.values {
            Values::Numbers(values) => Vec::from_iter(of_numbers(&values[..context.past])),
            Values::Labels(labels) => of_labels(labels, context.past, "the usual"),
        };
        compared.push((predictor.name.as_str(), Role::Predictor(index), comparisons));
    }
    if let Some(holidays) = &context.holidays {
        let mut comparisons = of_labels(holidays, context.past, "an ordinary day");
        comparisons.iter_mut().for_each(|comparison| comparison.those.clear());
        compared.push(("holidays", Role::Holiday, comparisons));
    }
    let mut effects = Vec::new();
    for (series, outlook) in spec.series.iter().zip(fits.get().iter()).take(MOST_SERIES) {
        for (name, role, comparisons) in &compared {
            effects.extend(
                comparisons
                    .iter()
                    .map(|comparison| effect(&outlook.blend, (series, name, *role), comparison)),
            );
        }
    }
    effects
}

fn effect(
    blend: &Blend,
    (series, name, role): (&str, &str, Role),
    comparison: &Comparison,
) -> Effect {
    let (contrast, relative) = (
        blend.contrast(role, &comparison.these, &comparison.those),
        blend.series.link == Link::Log,
    );
    let at = |z: f64| {
        blend.series.link.mean(contrast.mean + z * contrast.variance.sqrt()) - f64::from(relative)
    };
    Effect {
        series: series.to_owned(),
        predictor: name.to_owned(),
        comparison: comparison.text.clone(),
        change: at(0.0),
        interval: [at(-CENTRAL_90), at(CENTRAL_90)],
        relative,
    }
}
