//! The choices in which the default search differs from the published ones.

use crate::problem::{OptimizerKind, OptimizerSpec};
use crate::surrogate::Kernel;

#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub kernel: Kernel,
    /// Whether each site has its own noise variance, or all share one.
    pub local_noise: bool,
    pub acquisition: Acquisition,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Acquisition {
    /// Expected improvement from one more call, which chooses the input parameters too.
    RegimeAware,
    /// Expected improvement of the whole objective, which chooses the decision only.
    Aggregated,
}

impl Style {
    pub fn of(optimizer: OptimizerSpec) -> Self {
        let published =
            |acquisition| Self { kernel: Kernel::Gaussian, local_noise: false, acquisition };
        match optimizer.kind {
            OptimizerKind::Gp => Self {
                kernel: Kernel::Matern52,
                local_noise: true,
                acquisition: Acquisition::RegimeAware,
            },
            OptimizerKind::Rsobso => published(Acquisition::RegimeAware),
            OptimizerKind::AggregatedEi | OptimizerKind::Ego => published(Acquisition::Aggregated),
        }
    }
}
