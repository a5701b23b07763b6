//! The forms that a Markov-switching model can take, and which of them are worth trying.

use std::sync::Arc;

use super::drifting::Drifting;
use super::independent::Independent;
use super::seasonal_poisson::SeasonalPoisson;
use super::var::Autoregression;
use crate::domain::Cell;
use crate::forecast::data::{DataScale, is_count, plausible_values};
use crate::forecast::family::FamilyName;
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
    /// A season and a drifting level, which all regimes share.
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
        if is_count(cells) {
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
    pub fn all(Evidence { spec, periods }: Evidence) -> Vec<Self> {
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
        if spec.has_auto_family() {
            let plain = Self {
                families: suitable.iter().map(|pair| pair.plain).collect(),
                structure: Structure::Steady,
            };
            let mut forms = vec![plain, flexible(Structure::Steady), flexible(Structure::Drifting)];
            forms.dedup();
            return forms;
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

    pub fn emission(&self, Evidence { spec, periods }: Evidence) -> Arc<dyn Emission> {
        let history = &periods.history;
        match self.structure {
            Structure::Steady => {
                Arc::new(Independent::new(&self.families, history, spec.knowledge()))
            }
            Structure::Drifting => Arc::new(Drifting::new(&self.families, periods, spec)),
            Structure::SeasonalPoisson => Arc::new(SeasonalPoisson::new(history, spec)),
            Structure::Autoregression => Arc::new(Autoregression::new(history, spec)),
        }
    }

    /// Whether each regime has one mean to take residuals from.
    pub fn has_steady_means(&self, Evidence { spec, .. }: Evidence) -> bool {
        match self.structure {
            Structure::Steady => true,
            Structure::Autoregression => spec.order.unwrap_or(0) == 0,
            Structure::Drifting | Structure::SeasonalPoisson => false,
        }
    }

    pub fn describe(&self, Evidence { spec, periods }: Evidence) -> Description {
        let mut names: Vec<&str> =
            self.families.iter().map(|family| family.profile().description).collect();
        names.sort_unstable();
        names.dedup();
        let steady = format!("{} at a steady level,", names.join(" and "));
        let (level, season) = match self.structure {
            Structure::Steady | Structure::Autoregression => (steady, None),
            Structure::SeasonalPoisson => (steady, Some(spec.longest_season())),
            Structure::Drifting => {
                let seasons = periods.smoothed().series.iter().map(|smoothing| smoothing.season());
                ("a drifting level".to_owned(), seasons.max())
            }
        };
        let season = season.filter(|length| *length > 1);
        let text = match season {
            Some(length) => format!("{level} with a season of {length} rows"),
            None => format!("{level} with no season"),
        };
        Description { text, season }
    }
}
