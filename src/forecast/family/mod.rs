//! Families of distributions. Each is whole in its file, and is listed once, in `register!`.

mod exponential;
mod gamma;
mod grain;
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

pub use grain::Grain;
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

    /// The like of this one with these moments. Poisson counts that spread more become negative binomial ones.
    pub fn widened(self, mean: f64, sd: f64) -> Self {
        let family =
            if self.family().is_count() { FamilyName::NegativeBinomial } else { self.family() };
        Self::with_moments(family, mean, sd)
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

    pub fn ln_at_least(self, bound: f64) -> f64 {
        as_member!(self, |member| member.ln_at_least(bound))
    }

    /// The log-probability of a cell that is censored, or a count with an exposure.
    pub fn ln_likelihood(self, cell: &Cell) -> f64 {
        self.ln_probability(cell, Grain::Continuous)
    }

    /// The log of a cell's probability at this grain; of its density, if that is continuous. A missing value has 0.
    pub fn ln_probability(self, cell: &Cell, grain: Grain) -> f64 {
        let Some(value) = cell.value.filter(|_| cell.exposure > 0.0) else { return 0.0 };
        let is_count = self.family().is_count();
        let member = match cell.exposure {
            1.0 => self,
            share if is_count => self.scaled(share),
            // Under `auto`, such a count may stand among amounts. It is one of counts with the same moments.
            _ => {
                return Self::with_moments(FamilyName::NegativeBinomial, self.mean(), self.sd())
                    .ln_probability(cell, grain);
            }
        };
        let ln_at = |value| as_member!(member, |member| member.ln_at(value));
        let ln_below = |bound| (-member.ln_at_least(bound).exp_m1()).ln();
        match grain {
            Grain::Whole if cell.censored && !is_count && value > 0.0 => {
                member.ln_at_least(value.ceil() - 0.5)
            }
            _ if cell.censored => member.ln_at_least(value),
            _ if is_count => ln_at(value),
            Grain::Whole if value == 0.0 => ln_below(0.5),
            Grain::Zeros(bound) if value == 0.0 => ln_below(bound),
            // Where a density is flat across a unit, or the two tails cancel, it is as good as their difference.
            Grain::Whole
                if member.sd() < 5.0 && (value - member.mean()).abs() < 5.0 * member.sd() + 1.0 =>
            {
                let [from, to] = [value - 0.5, value + 0.5].map(|bound| member.ln_at_least(bound));
                from + (-(to - from).exp_m1()).max(1e-300).ln()
            }
            Grain::Whole | Grain::Zeros(_) | Grain::Continuous => ln_at(value),
        }
    }

    /// A draw on a day with this factor, if it has one.
    pub fn draw_scaled(self, factor: Option<&f64>, rng: &mut Rng) -> f64 {
        match factor {
            None | Some(1.0) => self.draw(rng),
            Some(0.0) => 0.0,
            Some(factor) => self.scaled(*factor).draw(rng),
        }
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
