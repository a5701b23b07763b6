//! What stays fixed through a stage's search.

use std::sync::Arc;

use super::Memory;
use super::encoding::Encoding;
use super::recipe::Recipe;
use super::working_set::Region;
use crate::domain::Space;
use crate::forecast::Belief;
use crate::math::stats::Interval;
use crate::optimize::Task;
use crate::optimize::search_spec::SearchSpec;
use crate::surrogate::Mixture;

pub struct Context {
    pub spec: Arc<SearchSpec>,
    pub space: Space,
    pub belief: Belief,
    pub recipe: Recipe,
    pub encoding: Encoding,
    /// The belief, encoded.
    pub mixture: Mixture,
    pub region: Region,
}

impl Context {
    pub fn new(spec: Arc<SearchSpec>, space: Space, belief: Belief) -> Self {
        let encoding = Encoding::of(&spec);
        let with_width =
            |Interval { min, max }| Interval::new(min, max.max(min + 1e-9 * min.abs().max(1e-130)));
        let region = Region {
            x: space.feature_ranges().into_iter().map(with_width).collect(),
            lambda: encoding.region(belief.components.iter()),
        };
        Self {
            recipe: Recipe::of(&spec, &space),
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
        let belief = if spec.path_length.is_some() { belief.collapsed() } else { belief };
        (Self::new(spec, space, belief), memory.gp)
    }
}
