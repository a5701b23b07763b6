//! The parameters that a simulator gets: those of the next period, or of a typical one if it runs for many.
//!
//! Such a simulator draws every period from one distribution, and what matters to it is the sum of `reach` periods. The typical
//! distribution gives that sum its mean and variance, over whole seasons: the periods' own variance, and what the season adds to such sums.

use crate::domain::MAX_HORIZON;
use crate::domain::time::WEEK;
use crate::forecast::belief::Component;
use crate::forecast::data::Context;
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::models::Predictive;
use crate::forecast::settings::InputSpec;
use crate::math::interrupt;
use crate::math::stats::Moments;

pub fn components_of<'a>(
    predictive: &dyn Predictive,
    factors: &[f64],
    spec: &InputSpec,
    context: &dyn Fn() -> &'a Context,
) -> Vec<Component> {
    let at = |ahead: usize| {
        interrupt::check();
        let (mut components, factors) = (
            predictive.components(ahead),
            factors.get(ahead * spec.series.len()..).unwrap_or_default(),
        );
        components.iter_mut().for_each(|component| component.inputs.scale(factors));
        components
    };
    if !spec.reach.is_pooled || (predictive.is_steady() && factors.is_empty()) {
        return at(0);
    }
    let (reach, season) = (spec.reach.periods, context().seasons.last().copied().unwrap_or(1));
    // A year of weeks or months is no cycle that an order spans.
    let season = if context().step >= WEEK { 1 } else { season };
    let count = if season > 1 { reach.next_multiple_of(season) } else { reach };
    let by_period: Vec<Vec<Component>> =
        (0..count.min(MAX_HORIZON)).map(|ahead| by_regime(&at(ahead))).collect();
    let typical = |(index, first): (usize, &Component)| {
        let of_series = |series: usize| {
            let own: Vec<Distribution> =
                by_period.iter().map(|period| period[index].inputs.marginals[series]).collect();
            pool(&own, reach)
        };
        let marginals = (0..spec.series.len()).map(of_series).collect();
        Component { inputs: Inputs { marginals, ..first.inputs.clone() }, ..*first }
    };
    by_period[0].iter().enumerate().map(typical).collect()
}

/// The shapes of the noise come anew in each period, so they become one.
fn by_regime(components: &[Component]) -> Vec<Component> {
    let one = |parts: &[Component]| match parts {
        [only] => only.clone(),
        _ => Component {
            weight: parts.iter().map(|part| part.weight).sum(),
            inputs: Component::pooled(&parts.iter().collect::<Vec<_>>()),
            ..parts[0]
        },
    };
    components.chunk_by(|a, b| (a.draw, a.regime) == (b.draw, b.regime)).map(one).collect()
}

fn pool(periods: &[Distribution], reach: usize) -> Distribution {
    let (count, mean) =
        (periods.len() as f64, Moments::of(periods.iter().map(|period| period.mean())).mean);
    let own = periods.iter().map(|period| period.sd().powi(2)).sum::<f64>() / count;
    let (mut excess, mut squares) =
        (periods.iter().cycle().take(reach).map(|period| period.mean() - mean).sum::<f64>(), 0.0);
    for (start, leaving) in periods.iter().enumerate() {
        squares += excess * excess;
        excess += periods[(start + reach) % periods.len()].mean() - leaving.mean();
    }
    periods[0].widened(mean, (own + squares / count / reach as f64).sqrt())
}
