//! What an optimizer registers, beside its search.

use super::budget::Budget;
use super::search_spec::Variant;
use super::{Optimizer, Task};
use crate::domain::{Checks, Space, Variable, VariableKind};
use crate::simulate::{Approach, Simulator};

/// The most decisions that a search tries one by one.
pub const MAX_ALTERNATIVES: usize = 1000;

pub trait Method {
    /// Whether it may be the default. Of those that may, the last in the registry is.
    fn suits(&self, _case: &Case, _space: &Space) -> bool {
        false
    }

    /// Refuses a problem that it cannot solve.
    fn check(&self, case: &Case, space: &Space, checks: &mut Checks);

    fn default_budget(&self, case: &Case, path_length: Option<usize>) -> Budget {
        case.surrogate_budget(path_length)
    }

    /// Whether it runs on scenario paths only.
    fn needs_paths(&self) -> bool {
        false
    }

    /// Whether it takes `objective.risk` and `objective.constraints`.
    fn models_outputs(&self) -> bool {
        false
    }

    /// Whether it takes `optimizer.acquisition`.
    fn has_acquisitions(&self) -> bool {
        false
    }

    /// Whether it takes `budget.schedule`.
    fn follows_schedule(&self) -> bool {
        false
    }

    fn is_local(&self) -> bool {
        false
    }

    fn variant(&self) -> Variant {
        Variant::Regimen
    }

    fn start(&self, task: Task) -> Box<dyn Optimizer>;
}

/// A problem, as far as the choice of an optimizer and of its budget depends on it.
pub struct Case<'a> {
    pub simulator: &'a dyn Simulator,
    pub approach: Approach,
    pub variables: &'a [Variable],
    pub series: usize,
    pub is_on_paths: bool,
}

impl Case<'_> {
    /// Whether calls cost next to nothing, as those of the built-in simulators do.
    pub fn is_cheap(&self) -> bool {
        self.simulator.external_name().is_none()
    }

    pub fn has_choice(&self) -> bool {
        self.variables.iter().any(|variable| variable.kind == VariableKind::Choice)
    }

    /// How many decisions there are, if they are few and the same in every stage.
    pub fn alternatives(&self, space: &Space) -> Option<usize> {
        let is_fixed = self.variables.iter().all(Variable::is_bounded);
        space.enumerate(MAX_ALTERNATIVES).filter(|_| is_fixed).map(|all| all.len())
    }

    /// So many calls and replications, after a first design that grows with the variables.
    pub fn budget(&self, evaluations: usize, replications: usize) -> Budget {
        let usual = Budget::default();
        Budget {
            initial_points: usual.initial_points.max(2 * self.variables.len()),
            evaluations,
            replications,
            ..usual
        }
    }

    /// One path is far noisier than one long run, so a cheap call on paths takes about 20,000 values.
    fn surrogate_budget(&self, path_length: Option<usize>) -> Budget {
        match path_length.filter(|_| self.is_cheap()) {
            Some(periods) => {
                self.budget(40, (20_000 / periods.max(1) / self.series.max(1)).clamp(20, 1000))
            }
            None => {
                self.budget(Budget::default().evaluations, self.simulator.default_replications())
            }
        }
    }
}
