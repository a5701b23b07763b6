//! The optimizers by name, and the choice among them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::local::{self, Strategy};
use super::method::{Case, Method};
use super::objective::ObjectiveSpec;
use super::search_spec::{AcquisitionName, Variant};
use super::{gp, rollout, saa, selection, spsa};
use crate::domain::{Checks, Space};
use crate::simulate::Drive;

macro_rules! register {
    ($($(#[$attribute:meta])* $kind:ident => $method:expr),* $(,)?) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum OptimizerKind {
            $($(#[$attribute])* $kind),*
        }

        impl OptimizerKind {
            const ALL: &[Self] = &[$(Self::$kind),*];

            pub fn method(self) -> &'static dyn Method {
                match self { $(Self::$kind => &$method),* }
            }
        }
    };
}

register! {
    /// One Gaussian process over decisions and input parameters, which reuses earlier simulations.
    #[default]
    Gp => gp::Registration(Variant::Regimen),
    /// The same search exactly as Xia, Wang, Wang and Ng published it.
    Rsobso => gp::Registration(Variant::Rsobso),
    /// The search of Wang, Wang, Xia and Xu: each decision is simulated under every regime.
    AggregatedEi => gp::Registration(Variant::AggregatedEi),
    /// Classic expected improvement over the decisions alone, as if the inputs never changed.
    Ego => gp::Registration(Variant::Ego),
    /// Local models in a trust region that lasts from stage to stage, on common random numbers. It suits many variables.
    TrustRegion => local::Registration(Strategy::TrustRegion),
    /// Response surface methodology: the same search, with second-order polynomials for its models.
    ResponseSurface => local::Registration(Strategy::ResponseSurface),
    /// Adaptive random search: moves to the best of random neighbours, in a region that adapts.
    RandomSearch => local::Registration(Strategy::RandomSearch),
    /// Ranking and selection among a short list of alternatives, by optimal computing budget allocation.
    Selection => selection::Registration,
    /// Stochastic gradient descent on scenario paths, for cheap simulators with many variables.
    Spsa => spsa::Registration,
    /// Sample average approximation: one variable, or a finite set, on common scenario paths.
    Saa => saa::Registration,
    /// For `replenishment`: each order is followed along the paths by a policy for the later ones.
    Rollout => rollout::Registration,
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

impl OptimizerSpec {
    /// Takes the kind that suits a problem whose spec names none.
    pub fn choose(&mut self, case: &Case, space: &Space, objective: &ObjectiveSpec) {
        let suits = |kind: &&OptimizerKind| {
            let mut checks = Checks::default();
            self.check_settings(kind.method(), objective, &mut checks);
            checks.is_clean() && kind.method().suits(case, space)
        };
        self.kind = OptimizerKind::ALL.iter().rfind(suits).copied().unwrap_or_default();
    }

    pub fn check(
        &self,
        case: &Case,
        space: &Space,
        objective: &ObjectiveSpec,
        drive: Drive,
        checks: &mut Checks,
    ) {
        if !rollout::check_pairing(self.kind == OptimizerKind::Rollout, case, checks) {
            return;
        }
        let method = self.kind.method();
        self.check_settings(method, objective, checks);
        let is_blind = self.acquisition == Some(AcquisitionName::KnowledgeGradient)
            && !objective.constraints.is_empty();
        let advice =
            "the knowledge gradient does not learn constraints on outputs; leave `acquisition` out";
        checks.require(!is_blind, "/optimizer/acquisition", advice);
        let advice = "it runs on scenario paths: give `inventory_ss` a `horizon`, or an external simulator `\"input\": \"paths\"`";
        checks.require(
            !method.needs_paths() || drive != Drive::Parameters,
            "/optimizer/kind",
            advice,
        );
        method.check(case, space, checks);
    }

    /// Refuses the settings that a method would have to ignore.
    fn check_settings(&self, method: &dyn Method, objective: &ObjectiveSpec, checks: &mut Checks) {
        let advice = "`objective.risk` and `objective.constraints` need an optimizer that models the outputs, such as `gp` or `trust_region`";
        checks.require(objective.is_plain() || method.models_outputs(), "/optimizer/kind", advice);
        let advice = "only the `gp` optimizer has this setting";
        checks.require(
            self.acquisition.is_none() || method.has_acquisitions(),
            "/optimizer/acquisition",
            advice,
        );
    }
}
