//! The choices in which the default search differs from the published ones.

use crate::domain::{Axis, Space};
use crate::optimize::search_spec::{AcquisitionName, SearchSpec, Variant};
use crate::surrogate::Kernel;

#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub kernel: Kernel,
    /// Whether each site has its own noise variance, or all share one.
    pub local_noise: bool,
    pub acquisition: Acquisition,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Acquisition {
    /// Expected improvement from one more call, which chooses the input parameters too.
    RegimeAware,
    /// The same, of one decision over another whose estimate the call moves too. On a lattice the plain form keeps
    /// repeating the best decision, though only its lead over a neighbour is in doubt.
    Paired,
    /// Expected improvement of the whole objective, which chooses the decision only.
    Aggregated,
    /// The expected fall of the lowest posterior mean, wherever that then lies.
    KnowledgeGradient,
}

impl Recipe {
    pub fn of(spec: &SearchSpec, space: &Space) -> Self {
        let published =
            |acquisition| Self { kernel: Kernel::Gaussian, local_noise: false, acquisition };
        let acquisition = match spec.acquisition {
            Some(AcquisitionName::KnowledgeGradient) => Acquisition::KnowledgeGradient,
            _ if space.axes.iter().all(Axis::is_discrete) => Acquisition::Paired,
            // Improvement crowds the calls around the best decision, where they say least about where that lies.
            None if spec.objective.constraints.is_empty() => Acquisition::KnowledgeGradient,
            Some(AcquisitionName::ExpectedImprovement) | None => Acquisition::RegimeAware,
        };
        match spec.variant {
            Variant::Rsobso => published(Acquisition::RegimeAware),
            Variant::AggregatedEi | Variant::Ego => published(Acquisition::Aggregated),
            Variant::Regimen => Self { kernel: Kernel::Matern52, local_noise: true, acquisition },
        }
    }
}
