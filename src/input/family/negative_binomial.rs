use statrs::function::gamma::ln_gamma;

use super::poisson::Poisson;
use super::{DataScale, Datum, Family, Law, Parameters, Prior, relative_spread_prior};

/// A Poisson count whose rate is gamma distributed. The spread is that rate's coefficient of variation, so
/// the variance is mean + (spread·mean)², and the size is r = 1/spread².
pub struct NegativeBinomial;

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
    /// The mean of its counts, and the sum of their squared deviations.
    fn moments(&self) -> (f64, f64) {
        (
            self.edge + self.sum / self.weight,
            (self.squares - self.sum * self.sum / self.weight).max(0.0),
        )
    }
}

/// The log mass is ln Γ(y + r) − ln y! + constant + slope·y. Returns r, the constant and the slope.
fn terms(Parameters { mean, spread }: Parameters) -> (f64, f64, f64) {
    let size = spread.powi(-2);
    (size, -ln_gamma(size) - size * (mean / size).ln_1p(), -(size / mean).ln_1p())
}

impl Family for NegativeBinomial {
    type Summary = Bins;
    const HAS_CONJUGATE_PRIOR: bool = false;

    fn datum(value: f64, scale: &DataScale) -> Datum {
        Poisson::datum(value, scale)
    }

    fn priors(scale: &DataScale) -> (Prior, Option<Prior>) {
        // What the noise has beyond a Poisson's, but at least a part of that.
        let mean = scale.mean.max(0.5);
        let excess = (scale.noise * scale.noise - mean).max(0.25 * mean).sqrt();
        (Poisson::priors(scale).0, Some(relative_spread_prior(excess / mean)))
    }

    fn ln_density(parameters: Parameters) -> impl Fn(&Datum) -> f64 {
        let (size, constant, slope) = terms(parameters);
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
        let (size, constant, slope) = terms(parameters);
        let of_bin = |bin: &Bin| {
            let (mean, squares) = bin.moments();
            // The second derivative of ln Γ at a large x is about 1/(x − ½).
            bin.weight * (ln_gamma(mean + size) + constant + slope * mean)
                + 0.5 * squares / (mean + size - 0.5).max(1.0)
        };
        bins.iter().map(of_bin).sum()
    }

    /// The spread is from the moments.
    fn estimate(Bins(bins): &Bins) -> Parameters {
        let weight: f64 = bins.iter().map(|bin| bin.weight).sum();
        let mean = bins.iter().map(|bin| bin.weight * bin.moments().0).sum::<f64>() / weight;
        let variance = bins
            .iter()
            .map(|bin| bin.moments().1 + bin.weight * (bin.moments().0 - mean).powi(2))
            .sum::<f64>()
            / weight;
        Parameters { mean, spread: (variance - mean).max(0.01 * mean).sqrt() / mean }
    }

    fn law(Parameters { mean, spread }: Parameters) -> Law {
        Law::NegativeBinomial { mean, sd: (mean + (spread * mean).powi(2)).sqrt() }
    }
}
