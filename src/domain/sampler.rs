//! What a built-in simulator draws its inputs from.

use nalgebra::DMatrix;

use crate::math::random::{Rng, standard_normal};

/// The distribution of one series, prepared for many draws.
pub enum Sampler {
    /// Apart from the others, as its draws can be mirrored and correlated.
    Normal {
        mean: f64,
        sd: f64,
    },
    Other(Box<dyn Fn(&mut Rng) -> f64 + Send + Sync>),
}

impl Sampler {
    #[inline]
    pub fn draw(&self, rng: &mut Rng) -> f64 {
        match self {
            Self::Normal { mean, sd } => mean + sd * standard_normal(rng),
            Self::Other(draw) => draw(rng),
        }
    }
}

/// The joint distribution of all series, prepared for many draws.
pub struct Source {
    pub samplers: Vec<Sampler>,
    /// The Cholesky factor of the correlation matrix, if the series are correlated normal ones.
    pub mixing: Option<DMatrix<f64>>,
}

impl Source {
    /// Two draws of Σ weightᵢ·seriesᵢ: mirror images where the series are normal, and otherwise independent.
    pub fn draw_sums_antithetic(&self, weights: &[f64], rng: &mut Rng) -> [f64; 2] {
        let (mut first, mut second) = (0.0, 0.0);
        let normals: Vec<f64> =
            self.mixing.iter().flat_map(|_| &self.samplers).map(|_| standard_normal(rng)).collect();
        for (series, (sampler, weight)) in self.samplers.iter().zip(weights).enumerate() {
            let (a, b) = match sampler {
                Sampler::Normal { mean, sd } => {
                    let mixed = |mixing: &DMatrix<f64>| {
                        mixing.row(series).iter().zip(&normals).map(|(share, z)| share * z).sum()
                    };
                    let z = self.mixing.as_ref().map_or_else(|| standard_normal(rng), mixed);
                    (mean + sd * z, mean - sd * z)
                }
                Sampler::Other(draw) => (draw(rng), draw(rng)),
            };
            (first, second) = (first + weight * a, second + weight * b);
        }
        [first, second]
    }
}
