//! Families of distributions. Each is whole in its file, and is listed once, in `register!`.

mod exponential;
mod gamma;
mod inputs;
mod likelihood;
mod lognormal;
mod member;
mod negative_binomial;
mod normal;
mod poisson;
mod prior;
mod prior_spec;
mod series;

pub use inputs::Inputs;
pub use likelihood::Parameters;
pub use member::{Parametrization, Support};
pub use prior_spec::PriorSpec;
use serde::{Deserialize, Serialize};
pub use series::{Knowledge, SeriesModel};
use utoipa::ToSchema;

use self::member::{Family, Profile};
use crate::domain::{Cell, Sampler};
use crate::math::random::Rng;

macro_rules! register {
    ($($(#[$doc:meta])* $file:ident::$name:ident { $($field:ident),* }),* $(,)?) => {
        /// The distribution of a series within one regime.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum FamilyName {
            #[default]
            Auto,
            $($name,)*
            /// A vector autoregression over all the series.
            Var,
        }

        /// The distribution of one series.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(tag = "family", rename_all = "snake_case")]
        #[schema(as = Law)]
        pub enum Distribution {
            $($(#[$doc])* $name { $($field: f64),* }),*
        }

        $(impl From<$file::$name> for Distribution {
            fn from($file::$name { $($field),* }: $file::$name) -> Self {
                Self::$name { $($field),* }
            }
        })*

        /// Evaluates an expression on a distribution as its own family's type.
        macro_rules! as_member {
            ($distribution:expr, |$member:ident| $body:expr) => {
                match $distribution {
                    $(Distribution::$name { $($field),* } => {
                        let $member = $file::$name { $($field),* };
                        $body
                    })*
                }
            };
        }

        /// Evaluates an expression with a family's type under an alias. What names no family of one series is normal.
        macro_rules! as_type {
            ($family:expr, |$alias:ident| $body:expr) => {
                match $family {
                    $(FamilyName::$name => {
                        type $alias = $file::$name;
                        $body
                    })*
                    FamilyName::Auto | FamilyName::Var => {
                        type $alias = normal::Normal;
                        $body
                    }
                }
            };
        }

        #[cfg(test)]
        const REGISTERED: &[FamilyName] = &[$(FamilyName::$name),*];

        impl Distribution {
            pub fn family(self) -> FamilyName {
                match self { $(Self::$name { .. } => FamilyName::$name),* }
            }
        }
    };
}

register! {
    exponential::Exponential { mean },
    normal::Normal { mean, sd },
    poisson::Poisson { mean },
    /// Counts whose sd² exceeds their mean.
    negative_binomial::NegativeBinomial { mean, sd },
    gamma::Gamma { mean, sd },
    /// The mean and sd are those of the values, not of their logs.
    lognormal::Lognormal { mean, sd },
}

impl FamilyName {
    pub fn profile(self) -> Profile {
        let of_series = as_type!(self, |F| F::PROFILE);
        match self {
            Self::Auto => Profile { name: "auto", ..of_series },
            Self::Var => {
                Profile { name: "var", description: "a vector autoregression", ..of_series }
            }
            _named => of_series,
        }
    }

    pub fn is_count(self) -> bool {
        self.profile().support == Support::Counts
    }

    /// The family, bound to one series' values.
    pub fn bind(self, cells: &[Cell], knowledge: Knowledge) -> Box<dyn SeriesModel> {
        as_type!(self, |F| series::bind::<F>(cells, knowledge))
    }
}

impl Distribution {
    /// The member of a family with this mean and, as far as it can have it, this sd.
    pub fn with_moments(family: FamilyName, mean: f64, sd: f64) -> Self {
        as_type!(family, |F| F::with_moments(mean, sd))
    }

    pub fn mean(self) -> f64 {
        as_member!(self, |member| member.mean())
    }

    pub fn sd(self) -> f64 {
        as_member!(self, |member| member.sd())
    }

    /// Whether the sd is a parameter of its own, and not a function of the mean.
    pub fn has_own_sd(self) -> bool {
        self.family().profile().parametrization == Parametrization::MeanAndSd
    }

    /// The distribution on a day with `factor` times the usual demand.
    pub fn scaled(self, factor: f64) -> Self {
        as_member!(self, |member| member.scaled(factor.max(1e-9)).into())
    }

    /// The log-probability of a cell that is censored, or a count with an exposure.
    pub fn ln_likelihood(self, cell: &Cell) -> f64 {
        let value = cell.value.unwrap_or(0.0);
        let is_count = self.family().is_count();
        as_member!(self, |member| {
            let member = if is_count { member.scaled(cell.exposure) } else { member };
            if cell.censored {
                return member.ln_at_least(value);
            }
            // Under `auto`, such a count may stand among amounts. It gets the mass of counts with the same moments.
            let as_count = || negative_binomial::ln_mass(member.mean(), member.sd(), value);
            member.ln_mass(value).unwrap_or_else(as_count)
        })
    }

    pub fn draw(self, rng: &mut Rng) -> f64 {
        as_member!(self, |member| member.drawing()(rng))
    }

    /// For many draws.
    pub fn sampler(self) -> Sampler {
        as_member!(self, |member| member.sampler())
    }
}

#[cfg(test)]
mod tests;
