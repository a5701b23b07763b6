//! What a family must say of its members.

use super::Distribution;
use crate::domain::Sampler;
use crate::math::random::Rng;

/// The values that a family's members take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    Real,
    Positive,
    Counts,
}

/// The parameters by which a family's members are customarily told apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parametrization {
    /// One over the mean, which sets the spread too.
    Rate,
    /// The mean, which sets the spread too.
    Mean,
    /// The mean, where the user has fixed the sd.
    MeanWithKnownSd,
    MeanAndSd,
}

/// What holds for a whole family.
pub struct Profile {
    /// As in a spec.
    pub name: &'static str,
    /// What its values are called in a sentence.
    pub description: &'static str,
    pub support: Support,
    pub parametrization: Parametrization,
}

/// A family of distributions. A value of the type is one member.
pub trait Family: Copy + Send + Sync + 'static {
    const PROFILE: Profile;

    /// The member with this mean and, as far as it can have it, this sd.
    fn with_moments(mean: f64, sd: f64) -> Distribution;

    fn mean(self) -> f64;

    fn sd(self) -> f64;

    /// The member for `factor` times the demand. Amounts are stretched, and counts come at that many times the rate.
    fn scaled(self, factor: f64) -> Self;

    /// ln P(value ≥ bound). Where that underflows, it must still fall as the bound rises.
    fn ln_at_least(self, bound: f64) -> f64;

    /// The log of a count's mass, or of an amount's density.
    fn ln_at(self, value: f64) -> f64;

    /// A function that draws values, with all that they share computed once.
    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static;

    fn sampler(self) -> Sampler {
        Sampler::Other(Box::new(self.drawing()))
    }
}

/// A mean that a family of positive values can have. It keeps the spread of a forecast that has reached 0 within reason.
pub fn positive_mean(mean: f64, sd: f64) -> f64 {
    mean.max(0.1 * sd).max(1e-140)
}
