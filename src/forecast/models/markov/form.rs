//! The forms that a Markov-switching model can take, and which of them are worth trying.

use std::sync::Arc;

use super::independent::Independent;
use super::layered::Layered;
use super::seasonal_poisson::SeasonalPoisson;
use super::var::Autoregression;
use crate::domain::Cell;
use crate::forecast::data::{DataScale, plausible_values};
use crate::forecast::dynamic::Role;
use crate::forecast::family::{FamilyName, Grain};
use crate::forecast::hmm::emission::Emission;
use crate::forecast::models::{Description, Evidence};

#[derive(Clone, Debug, PartialEq)]
pub struct Form {
    /// One for each series.
    pub families: Vec<FamilyName>,
    pub structure: Structure,
}

/// What a regime's rows depend on, beside its own parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Structure {
    Steady,
    /// Seasons and effects, which all regimes share.
    Seasonal,
    /// Those and a drifting level.
    Drifting,
    /// The slot of the season, for which each regime has a rate of its own.
    SeasonalPoisson,
    /// The rows before.
    Autoregression,
}

/// The families that suit a series' values.
struct Suitable {
    /// One that fits any spread.
    flexible: FamilyName,
    /// One without a spread if that is plausible, and else the same.
    plain: FamilyName,
}

impl Suitable {
    fn to(cells: &[Cell]) -> Self {
        let scale = DataScale::of(&plausible_values(cells));
        let pair = |flexible, plain, is_plausible| Self {
            flexible,
            plain: if is_plausible { plain } else { flexible },
        };
        // The plain one is ruled out only where the noise is twice, or half, what it allows.
        if Grain::of(cells) == Grain::Whole {
            let is_tight = scale.noise * scale.noise < 4.0 * scale.mean + 1.0;
            pair(FamilyName::NegativeBinomial, FamilyName::Poisson, is_tight)
        } else if scale.min > 0.0 {
            pair(FamilyName::Gamma, FamilyName::Exponential, scale.relative_noise > 0.5)
        } else {
            Self::only(FamilyName::Normal)
        }
    }

    fn only(family: FamilyName) -> Self {
        Self { flexible: family, plain: family }
    }
}

impl Form {
    /// The forms to try. A family that the user names is taken as given.
    pub fn all(evidence: Evidence) -> Vec<Self> {
        let Evidence { spec, periods, fits, tries_regimes } = evidence;
        let suitable = |(series, cells): (usize, &Vec<Cell>)| match spec.family_of(series) {
            FamilyName::Auto => Suitable::to(cells),
            named => Suitable::only(named),
        };
        let suitable: Vec<Suitable> =
            periods.history.columns().iter().enumerate().map(suitable).collect();
        let flexible = |structure| Self {
            families: suitable.iter().map(|pair| pair.flexible).collect(),
            structure,
        };
        let layered = |structure| Self { families: evidence.families(), structure };
        if spec.has_auto_family() {
            if !tries_regimes {
                return Vec::new();
            }
            let plain = Self {
                families: suitable.iter().map(|pair| pair.plain).collect(),
                structure: Structure::Steady,
            };
            // The variance of the effects, over that of the noise.
            let strength =
                fits.get().iter().map(|outlook| outlook.blend.strength()).fold(0.0, f64::max);
            let mut forms =
                if strength < 2.0 { vec![plain, flexible(Structure::Steady)] } else { Vec::new() };
            forms.dedup();
            forms.extend((strength > 0.2).then(|| layered(Structure::Seasonal)));
            forms.extend(spec.insists_on_regimes().then(|| layered(Structure::Drifting)));
            return forms;
        }
        if spec.has_effects() {
            return vec![layered(Structure::Drifting)];
        }
        let has_own_rates = suitable.iter().all(|pair| pair.flexible == FamilyName::Poisson)
            && (spec.longest_season() > 1 || spec.decides_whole_seasons());
        vec![flexible(match spec.season {
            Some(_) if has_own_rates => Structure::SeasonalPoisson,
            Some(_) => Structure::Drifting,
            None if spec.family_of(0) == FamilyName::Var => Structure::Autoregression,
            None => Structure::Steady,
        })]
    }

    pub fn emission(&self, evidence: Evidence) -> Arc<dyn Emission> {
        let (spec, history) = (evidence.spec, &evidence.periods.history);
        match self.structure {
            Structure::Steady => {
                Arc::new(Independent::new(&self.families, history, spec.knowledge()))
            }
            Structure::Seasonal | Structure::Drifting => {
                Arc::new(Layered::new(evidence, self.structure == Structure::Drifting))
            }
            Structure::SeasonalPoisson => Arc::new(SeasonalPoisson::new(history, spec)),
            Structure::Autoregression => Arc::new(Autoregression::new(history, spec)),
        }
    }

    /// Whether each regime has one mean to take residuals from.
    pub fn has_steady_means(&self, Evidence { spec, .. }: Evidence) -> bool {
        match self.structure {
            Structure::Steady => true,
            Structure::Autoregression => spec.order.unwrap_or(0) == 0,
            Structure::Seasonal | Structure::Drifting | Structure::SeasonalPoisson => false,
        }
    }

    pub fn is_layered(&self) -> bool {
        matches!(self.structure, Structure::Seasonal | Structure::Drifting)
    }

    pub fn describe(&self, evidence: Evidence) -> Description {
        let level = if self.structure == Structure::Drifting {
            "a drifting level"
        } else {
            "a steady level"
        };
        let roles = match self.structure {
            Structure::Steady | Structure::Autoregression => Vec::new(),
            Structure::SeasonalPoisson => vec![Role::Season(evidence.spec.longest_season())],
            Structure::Seasonal | Structure::Drifting => evidence.roles(),
        };
        Description::of(&self.families, level, &roles, evidence.spec)
    }
}
