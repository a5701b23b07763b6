//! The three optimizers that the local search offers.

use super::search::{Search, Strategy};
use crate::domain::{Checks, Space, VariableKind};
use crate::optimize::method::{Case, Method};
use crate::optimize::{Optimizer, Task, gp};
use crate::simulate::Approach;

/// With fewer variables, one process over the whole box does better. It keeps its lead for longer on the built-in simulators, which are smooth.
const FEWEST_VARIABLES: usize = 3;
const FEWEST_BUILT_IN: usize = 5;

pub struct Registration(pub Strategy);

impl Method for Registration {
    fn suits(&self, case: &Case, space: &Space) -> bool {
        let is_listed = case.variables.iter().all(|variable| variable.kind == VariableKind::Choice);
        let fewest = match case.is_cheap() {
            true => FEWEST_BUILT_IN,
            false if is_listed => FEWEST_BUILT_IN,
            // That process cannot reuse calls on paths.
            false if case.is_on_paths => 1,
            false => FEWEST_VARIABLES,
        };
        self.0 == Strategy::TrustRegion
            && case.approach != Approach::Averaging
            && space.freedom() >= fewest
    }

    fn check(&self, _: &Case, space: &Space, checks: &mut Checks) {
        gp::check_features(space, checks);
    }

    fn models_outputs(&self) -> bool {
        true
    }

    fn is_local(&self) -> bool {
        true
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer> {
        Box::new(Search::new(task, self.0))
    }
}
