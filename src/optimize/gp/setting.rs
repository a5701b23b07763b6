//! What stays fixed through a stage's search, and the fit of the working set under it.

use std::sync::Arc;

use super::Memory;
use super::encoding::Encoding;
use super::style::Style;
use super::view::View;
use super::working_set::{Point, Region, pool_nearest};
use crate::input::Belief;
use crate::optimize::Task;
use crate::problem::{Space, Spec};
use crate::surrogate::Mixture;

pub struct Setting {
    pub spec: Arc<Spec>,
    pub space: Space,
    pub belief: Belief,
    pub style: Style,
    pub encoding: Encoding,
    /// The belief, encoded.
    pub mixture: Mixture,
    pub region: Region,
}

impl Setting {
    pub fn new(spec: Arc<Spec>, space: Space, belief: Belief) -> Self {
        let encoding = Encoding::of(&spec);
        let with_width =
            |(min, max): (f64, f64)| (min, max.max(min + 1e-9 * min.abs().max(1e-130)));
        let region = Region {
            x: space.feature_ranges().into_iter().map(with_width).collect(),
            lambda: encoding.region(belief.components.iter()),
        };
        Self {
            style: Style::of(&spec, &space),
            mixture: encoding.mixture(&belief),
            spec,
            space,
            belief,
            encoding,
            region,
        }
    }

    /// For questions to the simulations that a search of any kind has left.
    pub fn for_questions(Task { spec, space, belief, memory, .. }: Task) -> (Self, Memory) {
        let belief = if spec.path_length().is_some() { belief.collapsed() } else { belief };
        (Self::new(spec, space, belief), memory.gp)
    }

    /// A view of each modelled output, after pooling the working set down to its capacity with the help of
    /// the `earlier` views. `None` if there are no points, or they cannot be factorised.
    pub fn fit(&self, memory: &mut Memory, earlier: &[View]) -> Option<Vec<View>> {
        memory.points.first()?;
        let capacity = (48 * (self.region.x.len() + self.region.lambda.len())).clamp(144, 400);
        if memory.points.len() > capacity {
            let coefficients: Vec<Vec<f64>> =
                earlier.iter().map(|view| view.process.coefficients()).collect();
            // A memory rebuilt from the store has no views yet, so its first pooling goes uncorrected.
            let surface = |output: usize, point: &Point| {
                earlier.get(output).map_or(0.0, |view| {
                    view.process.mean_at(&coefficients[output], &point.x, &point.lambda)
                })
            };
            pool_nearest(&mut memory.points, capacity, &self.region, surface);
        }
        // Hyperparameters settle as calls accumulate, so they are refitted after each growth by a third.
        let calls: f64 = memory.points.iter().map(|point| point.calls).sum();
        let is_due = memory.unfitted_calls as f64 >= (0.25 * calls).min(300.0);
        let effort = match () {
            () if memory.hypers.is_empty()
                || memory.surprised
                || (is_due && memory.points.len() < 100) =>
            {
                30
            }
            () if is_due => 8,
            () => 0,
        };
        let view = |output: usize| {
            View::new(self, &memory.points, output, memory.hypers.get(output), effort)
        };
        let views: Vec<View> =
            (0..self.spec.modelled_outputs().count()).map(view).collect::<Option<_>>()?;
        if effort > 0 {
            memory.hypers = views.iter().map(|view| view.process.hyper.clone()).collect();
            (memory.unfitted_calls, memory.surprised) = (0, false);
        }
        Some(views)
    }
}
