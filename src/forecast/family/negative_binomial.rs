//! A Poisson count whose rate is gamma distributed.
//!
//! The spread is that rate's coefficient of variation, so the variance is mean + (spread·mean)², and the size is
//! r = 1/spread².

use rand_distr::Distribution as _;
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::ln_gamma;

use super::likelihood::{Datum, Likelihood, Parameters, Priors, relative_spread_prior};
use super::member::{Family, Parametrization, Profile, Support, positive_mean};
use super::normal::Normal;
use super::poisson::{Poisson, ln_count_at_least};
use super::{Distribution, gamma};
use crate::forecast::data::DataScale;
use crate::math::random::Rng;

#[derive(Clone, Copy)]
pub struct NegativeBinomial {
    pub mean: f64,
    pub sd: f64,
}

/// Σ ln Γ(y + r) has no sufficient statistic. So counts are binned, exactly up to 32 and 4% wide above, and
/// each bin keeps the moments for a second-order expansion.
#[derive(Default)]
pub struct Bins(Vec<Bin>);

/// Weighted sums of the offsets from the bin's lower edge.
#[derive(Clone, Copy)]
struct Bin {
    edge: f64,
    weight: f64,
    sum: f64,
    squares: f64,
}

impl Bin {
    fn mean(&self) -> f64 {
        self.edge + self.sum / self.weight
    }

    fn squared_deviations(&self) -> f64 {
        (self.squares - self.sum * self.sum / self.weight).max(0.0)
    }
}

/// The log mass is ln Γ(y + size) − ln y! + constant + slope·y.
struct Terms {
    size: f64,
    constant: f64,
    slope: f64,
}

fn terms(Parameters { mean, spread }: Parameters) -> Terms {
    let size = spread.powi(-2);
    Terms {
        size,
        constant: -ln_gamma(size) - size * (mean / size).ln_1p(),
        slope: -(size / mean).ln_1p(),
    }
}

fn size(mean: f64, sd: f64) -> f64 {
    mean.powi(2) / (sd.powi(2) - mean).max(1e-9 * mean.powi(2))
}

fn ln_mass(mean: f64, sd: f64, count: f64) -> f64 {
    let size = size(mean, sd);
    // Γ(y + r)/(Γ(r)·y!), as a product where that is quicker.
    let ln_ways = match count <= 12.0 && count.fract() == 0.0 && size < 1e15 {
        true => (0..count as u8)
            .map(f64::from)
            .map(|less| (size + less) / (less + 1.0))
            .product::<f64>()
            .ln(),
        false => ln_gamma(count + size) - ln_gamma(size) - ln_gamma(count + 1.0),
    };
    ln_ways - size * (mean / size).ln_1p() - count * (size / mean).ln_1p()
}

impl Family for NegativeBinomial {
    const PROFILE: Profile = Profile {
        name: "negative_binomial",
        description: "negative binomial counts",
        support: Support::Counts,
        parametrization: Parametrization::MeanAndSd,
    };

    /// Counts that spread no more than Poisson ones are those.
    fn with_moments(mean: f64, sd: f64) -> Distribution {
        let mean = positive_mean(mean, sd);
        if sd * sd > 1.001 * mean { Self { mean, sd }.into() } else { Poisson { mean }.into() }
    }

    fn mean(self) -> f64 {
        self.mean
    }

    fn sd(self) -> f64 {
        self.sd
    }

    fn scaled(self, factor: f64) -> Self {
        let Self { mean, sd } = self;
        Self {
            mean: factor * mean,
            sd: (factor * mean + factor * factor * (sd * sd - mean)).sqrt(),
        }
    }

    fn ln_at_least(self, bound: f64) -> f64 {
        let size = size(self.mean, self.sd);
        ln_count_at_least(self, bound, |count| {
            checked_beta_reg(count, size, self.mean / (self.mean + size)).ok()
        })
    }

    fn ln_at(self, count: f64) -> f64 {
        ln_mass(self.mean, self.sd, count)
    }

    fn drawing(self) -> impl Fn(&mut Rng) -> f64 + Send + Sync + 'static {
        let Self { mean, sd } = self;
        let rates = gamma::variates(mean, (sd * sd - mean).max(1e-12 * mean));
        let limit = Normal { mean, sd }.drawing();
        move |rng| {
            let Some(rates) = &rates else { return limit(rng) };
            let rate = rates.sample(rng);
            rand_distr::Poisson::new(rate).map_or(rate, |poisson| poisson.sample(rng))
        }
    }
}

impl Likelihood for NegativeBinomial {
    type Summary = Bins;
    const HAS_CONJUGATE_PRIOR: bool = false;

    fn datum(value: f64, scale: &DataScale) -> Datum {
        Poisson::datum(value, scale)
    }

    fn priors(scale: &DataScale) -> Priors {
        // What the noise has beyond a Poisson's, but at least a part of that.
        let mean = scale.mean.max(0.5);
        let excess = (scale.noise * scale.noise - mean).max(0.25 * mean).sqrt();
        Priors { spread: Some(relative_spread_prior(excess / mean)), ..Poisson::priors(scale) }
    }

    fn ln_density(parameters: Parameters) -> impl Fn(&Datum) -> f64 {
        let Terms { size, constant, slope } = terms(parameters);
        let small: [f64; 32] = std::array::from_fn(|count| ln_gamma(count as f64 + size));
        move |datum| {
            small.get(datum.value as usize).copied().unwrap_or_else(|| ln_gamma(datum.value + size))
                - datum.prepared
                + constant
                + slope * datum.value
        }
    }

    fn add(Bins(bins): &mut Bins, datum: &Datum, weight: f64) {
        // Keeps the exponent and the top four bits of the fraction.
        let edge = f64::from_bits(datum.value.to_bits() & (u64::MAX << 48));
        let position = bins.partition_point(|bin| bin.edge < edge);
        if bins.get(position).is_none_or(|bin| bin.edge != edge) {
            bins.insert(position, Bin { edge, weight: 0.0, sum: 0.0, squares: 0.0 });
        }
        let (bin, offset) = (&mut bins[position], datum.value - edge);
        *bin = Bin {
            edge,
            weight: bin.weight + weight,
            sum: bin.sum + weight * offset,
            squares: bin.squares + weight * offset * offset,
        };
    }

    fn ln_likelihood(Bins(bins): &Bins, parameters: Parameters) -> f64 {
        let Terms { size, constant, slope } = terms(parameters);
        let of_bin = |bin: &Bin| {
            let (mean, squares) = (bin.mean(), bin.squared_deviations());
            // The second derivative of ln Γ at a large x is about 1/(x − ½).
            bin.weight * (ln_gamma(mean + size) + constant + slope * mean)
                + 0.5 * squares / (mean + size - 0.5).max(1.0)
        };
        bins.iter().map(of_bin).sum()
    }

    /// The spread is from the moments.
    fn estimate(Bins(bins): &Bins) -> Parameters {
        let weight: f64 = bins.iter().map(|bin| bin.weight).sum();
        let mean = bins.iter().map(|bin| bin.weight * bin.mean()).sum::<f64>() / weight;
        let variance = bins
            .iter()
            .map(|bin| bin.squared_deviations() + bin.weight * (bin.mean() - mean).powi(2))
            .sum::<f64>()
            / weight;
        Parameters { mean, spread: (variance - mean).max(0.01 * mean).sqrt() / mean }
    }

    fn member(Parameters { mean, spread }: Parameters) -> Self {
        Self { mean, sd: (mean + (spread * mean).powi(2)).sqrt() }
    }
}
