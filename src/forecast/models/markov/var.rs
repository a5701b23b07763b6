//! A vector autoregression in each regime (the IMS-VAR of Xie, Zhang and Ryzhov): yₜ = Bᵀ·uₜ + ε, with
//! uₜ = (1, yₜ₋₁, …, yₜ₋ₚ) and ε ~ N(0, Σ), under a normal-inverse-Wishart prior.
//!
//! With d series and k = 1 + d·p regressors, θ holds the k × d matrix B and then the Cholesky factor of Σ,
//! each column by column and in the units of the data. Fitting works on standardised series.

use std::ops::Range;

use nalgebra::{DMatrix, DMatrixView};
use statrs::consts::LN_SQRT_2PI;

use crate::forecast::data::{DataScale, History};
use crate::forecast::family::{Distribution, Inputs};
use crate::forecast::hmm::emission::{Emission, Generator, Theta};
use crate::forecast::settings::InputSpec;
use crate::math::random::{Rng, ln_gamma_variate, standard_normal};
use crate::math::simd::{add_scaled, dot};

pub struct Autoregression {
    series: usize,
    regressors: usize,
    /// Each row's (uₜ, yₜ), standardised; `None` unless all of them are known.
    rows: Vec<Option<Vec<f64>>>,
    scales: Vec<DataScale>,
    /// The last p rows, oldest first. A missing value is the one before it.
    recent: Vec<f64>,
    known_sd: Option<f64>,
}

/// B | Σ ~ MN(mean, precision⁻¹, Σ) and Σ ~ IW(degrees, scatter), standardised.
struct Conjugate {
    mean: DMatrix<f64>,
    precision_factor: DMatrix<f64>,
    scatter: DMatrix<f64>,
    degrees: f64,
}

/// The matrices here are positive definite by their priors, short of an overflow.
fn cholesky(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let diagonal =
        DMatrix::from_diagonal(&matrix.diagonal().map(|entry| entry.abs().max(1e-300).sqrt()));
    matrix.cholesky().map_or(diagonal, |factor| factor.unpack())
}

impl Autoregression {
    pub fn new(history: &History, spec: &InputSpec) -> Self {
        let (series, order) = (history.columns().len(), spec.order.unwrap_or(0));
        let scales: Vec<DataScale> = (0..series)
            .map(|index| DataScale::of(&history.values(index).collect::<Vec<_>>()))
            .collect();
        let standardized = |row: usize| {
            history
                .columns()
                .iter()
                .zip(&scales)
                .map(move |(cells, scale)| Some((cells[row].value? - scale.mean) / scale.sd))
        };
        let complete = |row: usize| {
            row.checked_sub(order)?;
            std::iter::once(Some(1.0))
                .chain((1..=order).chain([0]).flat_map(|lag| standardized(row - lag)))
                .collect()
        };
        let latest = |row: usize, index: usize| {
            history.columns()[index][..=row]
                .iter()
                .rev()
                .find_map(|cell| cell.value)
                .unwrap_or(scales[index].mean)
        };
        let recent = (history.len() - order..history.len())
            .flat_map(|row| (0..series).map(move |index| latest(row, index)))
            .collect();
        Self {
            series,
            regressors: 1 + series * order,
            rows: (0..history.len()).map(complete).collect(),
            recent,
            scales,
            known_sd: spec.fixed.sd,
        }
    }

    fn posterior(&self, members: &[usize], weights: Option<&[f64]>, prior_share: f64) -> Conjugate {
        let (d, k) = (self.series, self.regressors);
        let mut products = DMatrix::zeros(k + d, k + d);
        for (row, weight) in members.iter().filter_map(|&row| {
            Some((self.rows[row].as_ref()?, weights.map_or(1.0, |weights| weights[row])))
        }) {
            for (column, factor) in products.as_mut_slice().chunks_exact_mut(k + d).zip(row) {
                column
                    .iter_mut()
                    .zip(row)
                    .for_each(|(product, value)| *product += weight * factor * value);
            }
        }
        let count = products[(0, 0)];
        // The prior sd is about 2 for the intercept and 0.5/lag for the others, when Σ is of the size of the noise.
        let noises: Vec<f64> =
            self.scales.iter().map(|scale| (scale.noise / scale.sd).powi(2).max(1e-8)).collect();
        let noise = noises.iter().sum::<f64>() / d as f64;
        for index in 0..k {
            products[(index, index)] += prior_share
                * noise
                * if index == 0 { 0.25 } else { 4.0 * (index.div_ceil(d) as f64).powi(2) };
        }
        noises
            .iter()
            .enumerate()
            .for_each(|(index, noise)| products[(k + index, k + index)] += prior_share * noise);
        // The factor of the joint matrix holds the regression: [L 0; Mᵀ C] has mean L⁻ᵀ·M and scatter C·Cᵀ.
        let factor = cholesky(products);
        let precision_factor = factor.view((0, 0), (k, k)).into_owned();
        let mut mean = factor.view((k, 0), (d, k)).transpose();
        precision_factor.tr_solve_lower_triangular_mut(&mut mean);
        let residual = factor.view((k, k), (d, d));
        Conjugate {
            mean,
            precision_factor,
            scatter: residual * residual.transpose(),
            degrees: count + prior_share * (d + 2) as f64,
        }
    }

    fn error_factor(&self, covariance: impl FnOnce() -> DMatrix<f64>) -> DMatrix<f64> {
        match self.known_sd {
            Some(sd) => DMatrix::from_fn(self.series, self.series, |row, column| {
                if row == column { sd / self.scales[row].sd } else { 0.0 }
            }),
            None => cholesky(covariance()),
        }
    }

    /// θ from a standardised B and factor of Σ.
    fn pack(&self, mut coefficients: DMatrix<f64>, mut factor: DMatrix<f64>) -> Theta {
        for (index, scale) in self.scales.iter().enumerate() {
            factor.row_mut(index).scale_mut(scale.sd);
            coefficients.column_mut(index).scale_mut(scale.sd);
            coefficients[(0, index)] += scale.mean;
            for regressor in 1..self.regressors {
                let lagged = &self.scales[(regressor - 1) % self.series];
                coefficients[(regressor, index)] /= lagged.sd;
                coefficients[(0, index)] -= coefficients[(regressor, index)] * lagged.mean;
            }
        }
        [coefficients.as_slice(), factor.as_slice()].concat()
    }

    fn factor<'a>(&self, theta: &'a [f64]) -> DMatrixView<'a, f64> {
        DMatrixView::from_slice(&theta[self.regressors * self.series..], self.series, self.series)
    }

    /// Bᵀ·u for the period after the history and the simulated rows of `future`.
    fn means(&self, theta: &[f64], future: &[f64]) -> impl Iterator<Item = f64> {
        let mut regressors = vec![1.0];
        regressors.extend(
            self.recent
                .chunks(self.series)
                .chain(future.chunks(self.series))
                .rev()
                .flatten()
                .take(self.regressors - 1),
        );
        theta
            .chunks(self.regressors)
            .take(self.series)
            .map(move |coefficients| dot(coefficients, &regressors))
    }
}

impl Emission for Autoregression {
    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn parameter_count(&self) -> usize {
        self.series * self.regressors + self.series * (self.series + 1) / 2
    }

    fn add_log_likelihoods(&self, theta: &[f64], rows: Range<usize>, sums: &mut [f64]) {
        let (d, k) = (self.series, self.regressors);
        // The whitened errors are one linear map of a standardised row.
        let mut map = DMatrix::from_fn(d, k + d, |index, column| {
            if column < k {
                -theta[index * k + column]
            } else {
                f64::from(u8::from(column - k == index))
            }
        });
        for column in 1..k + d {
            let scale = &self.scales[(column - 1) % d];
            (0..d).for_each(|index| map[(index, 0)] += map[(index, column)] * scale.mean);
            map.column_mut(column).scale_mut(scale.sd);
        }
        let factor = self.factor(theta);
        factor.solve_lower_triangular_mut(&mut map);
        let map = map.transpose();
        let constant = -factor.diagonal().iter().map(|entry| entry.ln() + LN_SQRT_2PI).sum::<f64>();
        for (sum, row) in sums.iter_mut().zip(&self.rows[rows]) {
            let Some(row) = row else { continue };
            let whitened = map.as_slice().chunks_exact(k + d).map(|weights| {
                weights.iter().zip(row).map(|(weight, value)| weight * value).sum::<f64>()
            });
            *sum += constant - 0.5 * whitened.map(|error| error * error).sum::<f64>();
        }
    }

    fn estimate(&self, members: &[usize], weights: Option<&[f64]>) -> Theta {
        // A trace of the prior keeps the likelihood bounded; a few starting rows need all of it.
        let Conjugate { mean, scatter, degrees, .. } =
            self.posterior(members, weights, if weights.is_some() { 1e-3 } else { 1.0 });
        self.pack(mean, self.error_factor(|| scatter / degrees))
    }

    fn update(&self, theta: &mut Theta, members: &[usize], rng: &mut Rng) {
        let Conjugate { mean, precision_factor, scatter, degrees } =
            self.posterior(members, None, 1.0);
        let factor = self.error_factor(|| {
            // Bartlett: with A·Aᵀ ~ Wishart(degrees, I) and C·Cᵀ = scatter, Σ = C·(A·Aᵀ)⁻¹·Cᵀ.
            let bartlett =
                DMatrix::from_fn(self.series, self.series, |row, column| match row.cmp(&column) {
                    std::cmp::Ordering::Equal => {
                        (2.0 * ln_gamma_variate(0.5 * (degrees - row as f64), rng).exp()).sqrt()
                    }
                    std::cmp::Ordering::Greater => standard_normal(rng),
                    std::cmp::Ordering::Less => 0.0,
                });
            let mut root = cholesky(scatter).transpose();
            bartlett.solve_lower_triangular_mut(&mut root);
            root.tr_mul(&root)
        });
        let mut noise = DMatrix::from_fn(self.regressors, self.series, |_, _| standard_normal(rng));
        precision_factor.tr_solve_lower_triangular_mut(&mut noise);
        *theta = self.pack(mean + noise * factor.transpose(), factor);
    }

    fn next_inputs(&self, theta: &[f64]) -> Inputs {
        let covariance = self.factor(theta) * self.factor(theta).transpose();
        let sds = covariance.diagonal().map(f64::sqrt);
        let row = |row: usize| {
            (0..self.series)
                .map(|column| {
                    if row == column {
                        1.0
                    } else {
                        covariance[(row, column)] / sds[row] / sds[column]
                    }
                })
                .collect()
        };
        Inputs {
            marginals: self
                .means(theta, &[])
                .zip(&sds)
                .map(|(mean, &sd)| Distribution::Normal { mean, sd })
                .collect(),
            correlation: if self.series > 1 {
                (0..self.series).map(row).collect()
            } else {
                Vec::new()
            },
        }
    }

    fn is_autoregressive(&self) -> bool {
        true
    }

    fn generator<'a>(&'a self, _: &'a [f64]) -> Generator<'a> {
        Box::new(|theta, path, rng| {
            let mut row: Vec<f64> = self.means(theta, path).collect();
            for column in theta[self.regressors * self.series..].chunks_exact(self.series) {
                add_scaled(&mut row, standard_normal(rng), column);
            }
            path.extend(row);
        })
    }

    fn shortage(&self) -> Option<String> {
        let (usable, needed) =
            (self.rows.iter().flatten().count(), self.regressors + self.series + 1);
        (usable < needed).then(|| format!(
            "only {usable} rows are complete with their lags, where one regime needs {needed}; the fit is mostly the prior"
        ))
    }

    fn regression<'a>(&self, theta: &'a [f64], series: usize) -> &'a [f64] {
        if self.regressors > 1 {
            &theta[series * self.regressors..][..self.regressors]
        } else {
            &[]
        }
    }
}
