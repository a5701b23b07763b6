//! The parts of a spec that steer the search, whose defaults depend on the simulator and the variables.

use super::Spec;
use crate::domain::Checks;
use crate::optimize::{Budget, Case, Risk, SearchSpec};

/// The most values that the paths of one call may hold: 16 MB, and about 40 MB as a job.
const MAX_PATH_VALUES: usize = 2_000_000;

impl Spec {
    /// What its optimizer is told.
    pub fn search(&self) -> SearchSpec {
        SearchSpec {
            budget: self.budget,
            objective: self.objective.clone(),
            acquisition: self.optimizer.acquisition,
            variant: self.optimizer.kind.method().variant(),
            path_length: self.path_length(),
            parametrizations: (0..self.input.series.len())
                .map(|series| self.input.parametrization(series))
                .collect(),
            is_external: self.external().is_some(),
            is_local: self.optimizer.kind.method().is_local(),
            start: self.start(),
            replenishment: self.replenishment().cloned(),
        }
    }

    /// `is_given` says whether the user has stated the field at a pointer.
    pub(super) fn complete_search(&mut self, is_given: impl Fn(&str) -> bool, checks: &mut Checks) {
        let (simulator, input) = (self.simulator.get(), &self.input);
        self.objective.complete(simulator, is_given("/objective/sense"), checks);
        let case = Case {
            simulator,
            approach: simulator.approach(self.decision.len(), is_given("/budget")),
            variables: &self.decision,
            series: input.series.len(),
            is_on_paths: self.path_length().is_some(),
        };
        // Faulty variables span no space.
        if checks.is_clean() {
            let space = self.unit_space();
            if !is_given("/optimizer/kind") {
                self.optimizer.choose(&case, &space, &self.objective);
            }
            self.optimizer.check(&case, &space, &self.objective, simulator.drive(input), checks);
            let is_averaged =
                self.path_length().is_some() && self.objective.risk != Risk::default();
            checks.require(!is_averaged, "/objective/risk", "CVaR is over regimes and parameters, which scenario paths mix; it needs a simulator that runs on parameters");
        }
        let default = self.optimizer.kind.method().default_budget(&case, self.path_length());
        let Budget { initial_points, evaluations, replications, .. } = &mut self.budget;
        for (pointer, value, default) in [
            ("/budget/initial_points", initial_points, default.initial_points),
            ("/budget/evaluations", evaluations, default.evaluations),
            ("/budget/replications", replications, default.replications),
        ] {
            if !is_given(pointer) {
                *value = default;
            }
        }
        self.check_budget(checks);
    }

    fn check_budget(&self, checks: &mut Checks) {
        self.budget.check(checks);
        checks.require(
            self.budget.schedule.is_none() || self.optimizer.kind.method().follows_schedule(),
            "/budget/schedule",
            "only the `saa` optimizer follows a schedule",
        );
        let sizes =
            [self.budget.replications, self.path_length().unwrap_or(0), self.input.series.len()];
        checks.require(
            sizes.into_iter().fold(1, usize::saturating_mul) <= MAX_PATH_VALUES,
            "/budget/replications",
            format!("replications × horizon × series must be at most {MAX_PATH_VALUES}"),
        );
    }
}
