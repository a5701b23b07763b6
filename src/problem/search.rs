//! The parts of a spec that steer the search: `budget`, `objective` and `optimizer`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Checks, Spec, VariableKind};
use crate::simulate::{Drive, InputScale, SimulatorSpec};

const MAX_OUTPUT_CONSTRAINTS: usize = 8;
/// The most alternatives that selection takes, and the most for which it is the default.
const MAX_ALTERNATIVES: usize = 1000;
const SHORT_LIST: usize = 12;
/// The most values that the paths of one call may hold.
const MAX_PATH_VALUES: usize = 2_000_000;

/// How much simulation a problem may spend. Every field has a default that suits the simulator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Budget {
    /// Decisions in the first design, each simulated under every regime.
    pub initial_points: usize,
    /// Simulator calls in each stage.
    pub evaluations: usize,
    /// Replications in each simulator call.
    pub replications: usize,
    /// With an external simulator, a stage decides on what has come back after this long.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadline_seconds: Option<f64>,
    /// For `saa`: lets the replications grow from stage to stage.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schedule: Option<Schedule>,
}

/// Stage t gets replications in proportion to t to the power `exponent`, with `budget.replications` as their
/// average over the first `stages`. After those, the number stays.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    pub exponent: f64,
    pub stages: usize,
}

/// Whether a decision may give up some expected cost to see what censoring hides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Exploration {
    #[default]
    None,
    /// While recent rows are censored, decide as if one random posterior draw were the truth.
    Thompson,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            initial_points: 10,
            evaluations: 30,
            replications: 10,
            deadline_seconds: None,
            schedule: None,
        }
    }
}

impl Budget {
    pub(super) fn check(&self, checks: &mut Checks) {
        checks.count("/budget/initial_points", self.initial_points, 1..=500);
        checks.count("/budget/evaluations", self.evaluations, 1..=100_000);
        checks.count("/budget/replications", self.replications, 1..=100_000);
        if let Some(Schedule { exponent, stages }) = self.schedule {
            checks.require(
                (0.0..=2.0).contains(&exponent),
                "/budget/schedule/exponent",
                "must be from 0 to 2",
            );
            checks.count("/budget/schedule/stages", stages, 1..=1_000_000);
        }
        let is_sane = self.deadline_seconds.is_none_or(|seconds| seconds > 0.0 && seconds <= 1e8);
        checks.require(is_sane, "/budget/deadline_seconds", "must be above 0 and at most 1e8");
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ObjectiveSpec {
    /// `minimize` by default, but `maximize` for `portfolio`.
    pub sense: Sense,
    pub risk: Risk,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<OutputConstraint>,
}

/// How the expected objectives under the possible regimes and parameters are summed up.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum Risk {
    /// Their mean.
    Mean {},
    /// The mean of their worst share 1 − `level`.
    Cvar { level: f64 },
}

impl Default for Risk {
    fn default() -> Self {
        Self::Mean {}
    }
}

/// Keeps the expected value of one of the simulator's outputs between `min` and `max`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OutputConstraint {
    pub output: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

impl OutputConstraint {
    pub fn limits(&self) -> (f64, f64) {
        (self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Sense {
    #[default]
    Minimize,
    Maximize,
}

impl Sense {
    /// The factor that turns the objective into a loss, and back.
    pub fn sign(self) -> f64 {
        match self {
            Self::Minimize => 1.0,
            Self::Maximize => -1.0,
        }
    }
}

/// How the simulation budget is spent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OptimizerSpec {
    pub kind: OptimizerKind,
    /// For `gp`: how it chooses each call. The default is `knowledge_gradient`, but `expected_improvement` if an
    /// output is constrained or no variable is real.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acquisition: Option<AcquisitionName>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum AcquisitionName {
    ExpectedImprovement,
    KnowledgeGradient,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum OptimizerKind {
    /// One Gaussian process over decisions and input parameters, which reuses earlier simulations.
    #[default]
    Gp,
    /// The same search exactly as Xia, Wang, Wang and Ng published it.
    Rsobso,
    /// The search of Wang, Wang, Xia and Xu: each decision is simulated under every regime.
    AggregatedEi,
    /// Classic expected improvement over the decisions alone, as if the inputs never changed.
    Ego,
    /// Ranking and selection among a short list of alternatives, by optimal computing budget allocation.
    Selection,
    /// Stochastic gradient descent on scenario paths, for cheap simulators with many variables.
    Spsa,
    /// Sample average approximation: one variable, or a finite set, on common scenario paths.
    Saa,
}

impl OptimizerKind {
    pub(super) fn needs_paths(self) -> bool {
        matches!(self, Self::Spsa | Self::Saa)
    }

    fn models_a_surface(self) -> bool {
        matches!(self, Self::Gp | Self::Rsobso | Self::AggregatedEi | Self::Ego)
    }
}

impl Spec {
    /// Fills in the defaults that depend on the simulator and the variables, where `is_given` says that the
    /// user left a field out.
    pub(super) fn complete_search(&mut self, is_given: impl Fn(&str) -> bool, checks: &mut Checks) {
        let simulator = self.simulator.get();
        if let Some(sense) = simulator.sense() {
            let contradicts = is_given("/objective/sense") && self.objective.sense != sense;
            checks.require(
                !contradicts,
                "/objective/sense",
                "this would seek the simulator's worst decision; leave `sense` out",
            );
            self.objective.sense = sense;
        }
        self.check_objective(checks);
        if checks.is_clean() {
            self.complete_optimizer(is_given("/optimizer/kind"), is_given("/budget"), checks);
        }
        self.complete_budget(is_given, checks);
    }

    fn complete_budget(&mut self, is_given: impl Fn(&str) -> bool, checks: &mut Checks) {
        let variables = self.decision.len();
        let is_cheap = self.external().is_none();
        let (evaluations, replications) = match (self.optimizer.kind, self.path_length()) {
            (OptimizerKind::Spsa, _) if is_cheap => {
                (400 + 40 * variables, self.simulator.get().default_batch())
            }
            (OptimizerKind::Spsa, _) => (100 + 20 * variables, 10),
            (OptimizerKind::Saa, Some(horizon)) if is_cheap => {
                (30, (48_000 / horizon.max(1)).clamp(200, 4000))
            }
            (OptimizerKind::Saa, _) => (30, 100),
            (_, Some(horizon)) if is_cheap => {
                (40, (20_000 / horizon.max(1) / self.input.series.len().max(1)).clamp(20, 1000))
            }
            _ => (30, self.simulator.get().default_replications()),
        };
        let Budget { initial_points, evaluations: calls, replications: each, .. } =
            &mut self.budget;
        for (field, value, default) in [
            ("initial_points", initial_points, (2 * variables).max(10)),
            ("evaluations", calls, evaluations),
            ("replications", each, replications),
        ] {
            if !is_given(&format!("/budget/{field}")) {
                *value = default;
            }
        }
        self.budget.check(checks);
        checks.require(
            self.budget.schedule.is_none() || self.optimizer.kind == OptimizerKind::Saa,
            "/budget/schedule",
            "only the `saa` optimizer follows a schedule",
        );
        let values =
            [self.budget.replications, self.path_length().unwrap_or(0), self.input.series.len()]
                .into_iter()
                .fold(1, usize::saturating_mul);
        checks.require(
            values <= MAX_PATH_VALUES,
            "/budget/replications",
            format!("replications × horizon × series must be at most {MAX_PATH_VALUES}"),
        );
    }

    /// The replications of each call in this stage, which counts from 1.
    pub fn scheduled_replications(&self, stage: u64) -> usize {
        let share = |Schedule { exponent, stages }| {
            (exponent + 1.0) * (stage as f64 / stages as f64).min(1.0).powf(exponent)
        };
        ((self.budget.replications as f64 * self.budget.schedule.map_or(1.0, share)).round()
            as usize)
            .max(1)
    }

    fn check_objective(&self, checks: &mut Checks) {
        if let Risk::Cvar { level } = self.objective.risk {
            checks.require(
                (0.0..1.0).contains(&level),
                "/objective/risk/level",
                "must be at least 0 and below 1, such as 0.9",
            );
        }
        let constraints = &self.objective.constraints;
        checks.require(
            constraints.len() <= MAX_OUTPUT_CONSTRAINTS,
            "/objective/constraints",
            format!("at most {MAX_OUTPUT_CONSTRAINTS} are allowed"),
        );
        checks.names(constraints.iter().map(|constraint| constraint.output.as_str()), |index| {
            format!("/objective/constraints/{index}/output")
        });
        for (index, constraint) in constraints.iter().enumerate() {
            let pointer = format!("/objective/constraints/{index}");
            checks.limits(&pointer, constraint.min, constraint.max);
            if let Some(known) = self
                .simulator
                .get()
                .outputs()
                .filter(|known| !known.contains(&constraint.output.as_str()))
            {
                checks.unknown(&format!("{pointer}/output"), "output", &constraint.output, known);
            }
        }
    }

    fn complete_optimizer(&mut self, is_given: bool, has_budget: bool, checks: &mut Checks) {
        let is_plain =
            self.objective.constraints.is_empty() && self.objective.risk == Risk::default();
        let is_fixed = self.decision.iter().all(|variable| {
            variable.kind == VariableKind::Choice || variable.min.and(variable.max).is_some()
        });
        let space = self.space(&vec![InputScale::UNIT; self.input.series.len()]);
        let alternatives =
            space.enumerate(MAX_ALTERNATIVES).filter(|_| is_fixed).map(|all| all.len());
        // Choices have no order for a Gaussian process to use.
        let is_short_list = alternatives.is_some_and(|count| count <= SHORT_LIST)
            && self.decision.iter().all(|variable| variable.kind == VariableKind::Choice);
        if !is_given && is_plain && is_short_list && self.optimizer.acquisition.is_none() {
            self.optimizer.kind = OptimizerKind::Selection;
        }
        let drive = self.simulator.get().drive(&self.input);
        let has_choice = self.decision.iter().any(|variable| variable.kind == VariableKind::Choice);
        // A Gaussian process needs many calls in many dimensions, and is no use when calls cost nothing.
        let suits_descent = match &self.simulator {
            SimulatorSpec::Production(_) => true,
            SimulatorSpec::Portfolio(_) => self.decision.len() > 3,
            _ => drive != Drive::Parameters && self.decision.len() > 10,
        };
        if !is_given
            && is_plain
            && suits_descent
            && !has_choice
            && self.optimizer.acquisition.is_none()
        {
            self.optimizer.kind = OptimizerKind::Spsa;
        }
        // One period of a newsvendor costs nothing, but a budget of the user's is in the calls of a Gaussian process.
        let suits_averaging = matches!(self.simulator, SimulatorSpec::Rack(_))
            || (matches!(self.simulator, SimulatorSpec::Newsvendor(_)) && !has_budget);
        if !is_given && is_plain && suits_averaging && self.optimizer.acquisition.is_none() {
            self.optimizer.kind = OptimizerKind::Saa;
        }
        let OptimizerSpec { kind, acquisition } = self.optimizer;
        checks.require(
            is_plain || kind.models_a_surface(),
            "/optimizer/kind",
            "`objective.risk` and `objective.constraints` need the `gp` optimizer",
        );
        checks.require(
            acquisition.is_none() || kind == OptimizerKind::Gp,
            "/optimizer/acquisition",
            "only the `gp` optimizer has this setting",
        );
        let is_blind = acquisition == Some(AcquisitionName::KnowledgeGradient)
            && !self.objective.constraints.is_empty();
        checks.require(
            !is_blind,
            "/optimizer/acquisition",
            "the knowledge gradient does not learn constraints on outputs; leave `acquisition` out",
        );
        let advice = format!(
            "selection needs integer or choice variables with stated bounds, and at most {MAX_ALTERNATIVES} combinations"
        );
        checks.require(
            kind != OptimizerKind::Selection || alternatives.is_some(),
            "/optimizer/kind",
            advice,
        );
        let advice = "it runs on scenario paths: give `inventory_ss` a `horizon`, or an external simulator `\"input\": \"paths\"`";
        checks.require(
            !kind.needs_paths() || drive != Drive::Parameters,
            "/optimizer/kind",
            advice,
        );
        checks.require(
            kind != OptimizerKind::Spsa || !has_choice,
            "/optimizer/kind",
            "`spsa` needs ordered variables, and a choice has no order",
        );
        let advice = format!(
            "`saa` takes one variable, or integers and choices with at most {MAX_ALTERNATIVES} combinations"
        );
        checks.require(
            kind != OptimizerKind::Saa || self.decision.len() == 1 || alternatives.is_some(),
            "/optimizer/kind",
            advice,
        );
        let is_averaged = self.path_length().is_some() && self.objective.risk != Risk::default();
        checks.require(!is_averaged, "/objective/risk", "CVaR is over regimes and parameters, which scenario paths mix; it needs a simulator that runs on parameters");
        let features = space.feature_ranges().len();
        checks.require(
            !kind.models_a_surface() || features <= 200,
            "/decision",
            "a Gaussian process takes at most 200 variables and choice values in all",
        );
    }
}

/// The alternatives of a space that selection accepts.
pub fn alternatives(space: &super::Space) -> Vec<Vec<f64>> {
    space.enumerate(MAX_ALTERNATIVES).unwrap_or_default()
}
