//! One item's coming periods.
//!
//! A period's mean is multiplied by a lognormal error that mostly lasts along a path, and its value scatters around that as in the dynamic model.

use std::sync::{Arc, OnceLock};

use super::filter::{Filter, Setting};
use super::global::scatter;
use super::series::Series;
use super::shared::Shared;
use crate::domain::MAX_HORIZON;
use crate::domain::time::DAY;
use crate::forecast::belief::{Belief, Component, Scenarios};
use crate::forecast::dynamic::{Expected, Link, SHAPES, Scatter, ShapeWeights};
use crate::forecast::ensemble::{mixture, typical};
use crate::forecast::family::Inputs;
use crate::forecast::models::{Predictive, QUANTILES};
use crate::forecast::settings::InputSpec;
use crate::math::random::{Rng, categorical, standard_normal};
use crate::math::stats::Interval;

/// Of the lasting error, from one period to the next.
const CORRELATION: f64 = 0.95;
/// An item that has had no row for so many periods, or so many days if that is longer, has ended.
const ENDED_PERIODS: usize = 26;
const ENDED_DAYS: i64 = 56;
const ENOUGH_ALONE: f64 = 24.0;

pub struct Pooled {
    pub(super) shared: Arc<Shared>,
    pub(super) series: Series,
    pub(super) filter: Filter,
    pub(super) has_ended: bool,
    pub(super) scatter: Scatter,
    periods: Vec<OnceLock<Box<(Expected, ShapeWeights)>>>,
}

impl Pooled {
    /// `None` if neither it nor any other item has the rows to start from.
    pub fn new(shared: Arc<Shared>, series: Series) -> Option<Self> {
        let filter = Filter::run(&shared.pool.setting(&series));
        let (absence, step) = (series.absence(), shared.grid().context.step);
        let is_long =
            absence >= ENDED_PERIODS && (step == 0 || absence as i64 * step >= ENDED_DAYS * DAY);
        let has_ended = is_long && !series.is_expected;
        (filter.seen > 0.0 || has_ended || shared.pool.has_prior).then(|| Self {
            scatter: scatter(if has_ended { 1.0 } else { series.unit }),
            periods: vec![OnceLock::new(); MAX_HORIZON],
            shared,
            series,
            filter,
            has_ended,
        })
    }

    pub(super) fn setting(&self) -> Setting<'_> {
        self.shared.pool.setting(&self.series)
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether a model of its rows alone would be of the same period, and would have more than a glimpse to go by.
    pub fn is_alone_enough(&self) -> bool {
        self.series.absence() == 0
            && (self.filter.seen >= ENOUGH_ALONE || !self.shared.pool.has_company())
    }

    fn period(&self, ahead: usize) -> (Expected, ShapeWeights) {
        let work_out = || {
            let (setting, global, mut features) =
                (self.setting(), &self.shared.learnt.global, Vec::new());
            let target = (self.series.end + ahead).min(setting.grid.context.length - 1);
            let mut forecast = self.filter.features(&setting, target, &mut features);
            // The models have seen no item without a row.
            if self.filter.seen > 0.0 {
                forecast = global.correct(forecast, &features);
            }
            if self.has_ended
                || (self.filter.seen > 0.0
                    && self.series.mean == 0.0
                    && !self.shared.pool.has_prior)
            {
                forecast.mean = 1e-12;
            }
            Box::new((global.expected(forecast), global.shape(forecast)))
        };
        **self.periods[ahead.min(MAX_HORIZON - 1)].get_or_init(work_out)
    }

    /// `own` is the item's belief as a problem, with its share.
    pub fn belief(self: &Arc<Self>, spec: &InputSpec, own: Option<(Belief, f64)>) -> Belief {
        let context = &self.shared.grid().context;
        let dates = context.dates.iter().skip(self.series.end).take(MAX_HORIZON);
        let belief = Belief {
            components: typical::components_of(&**self, &[], spec, &|| context),
            regimes: 1,
            scenarios: self.clone(),
            limits: vec![Interval::new(0.0, f64::MAX)],
            factors: Arc::new([]),
            dates: dates.copied().collect(),
        };
        match own {
            Some((own, share)) => mixture::blend(own, belief, share),
            None => belief,
        }
    }
}

impl Scenarios for Pooled {
    fn generate(
        &self,
        draw: usize,
        length: usize,
        _: &[f64],
        each_row: &mut dyn FnMut(&mut [f64]),
        path: &mut Vec<f64>,
        rng: &mut Rng,
    ) {
        let mut error = QUANTILES[draw];
        for ahead in 0..length {
            if ahead > 0 {
                error = CORRELATION * error
                    + (1.0 - CORRELATION * CORRELATION).sqrt() * standard_normal(rng);
            }
            let (expected, weights) = self.period(ahead);
            let shape = SHAPES[categorical(&weights, rng)];
            path.push(self.scatter.member(expected.given(Link::Log, error), shape).draw(rng));
            each_row(&mut path[ahead..]);
        }
    }
}

impl Predictive for Pooled {
    fn components(&self, ahead: usize) -> Vec<Component> {
        let (expected, weights) = self.period(ahead);
        let of_draw = |(draw, error): (usize, f64)| {
            let given = expected.given(Link::Log, error);
            SHAPES.into_iter().zip(weights).map(move |(shape, weight)| Component {
                draw,
                regime: 0,
                weight: weight / QUANTILES.len() as f64,
                inputs: Inputs::independent(vec![self.scatter.member(given, shape)]),
            })
        };
        QUANTILES.into_iter().enumerate().flat_map(of_draw).collect()
    }
}
